"""Two-sided, local least squares: a filter whose weights are fitted anew for each block of samples.

`references` has the shape (n_references, n_taps - 1 + n_times), so that each sample has all its taps.
"""

import numpy as np

from ..._utils.compile import compiled


@compiled
def block_products(
    references: np.ndarray, target: np.ndarray, is_known: np.ndarray, n_taps: int, size: int
) -> np.ndarray:
    """For each block, the lower triangle of the products among the taps and, in the last row, the target."""
    n_weights = len(references) * n_taps
    products = np.zeros((-(-len(target) // size), n_weights + 1, n_weights))
    values = np.empty(n_weights + 1)
    for n in range(len(target)):
        if not is_known[n]:
            continue
        for channel in range(len(references)):
            for tap in range(n_taps):
                values[channel * n_taps + tap] = references[channel, n + tap]
        values[n_weights] = target[n]
        block = products[n // size]
        for row in range(n_weights + 1):
            for column in range(min(row + 1, n_weights)):
                block[row, column] += values[row] * values[column]
    return products


@compiled
def solve_blocks(products: np.ndarray, ridge: float) -> np.ndarray:
    """Each block's weights, by Cholesky's method in place. Each tap's power grows by the share `ridge`."""
    n_weights = products.shape[2]
    weights = np.zeros((len(products), n_weights))
    for block in range(len(products)):
        factor = products[block]
        for column in range(n_weights):
            factor[column, column] *= 1 + ridge
            for row in range(column, n_weights + 1):
                for earlier in range(column):
                    factor[row, column] -= factor[row, earlier] * factor[column, earlier]
            # A silent reference gets no weight.
            pivot = np.sqrt(factor[column, column]) if factor[column, column] > 0 else np.inf
            for row in range(column + 1, n_weights + 1):
                factor[row, column] /= pivot
            factor[column, column] = pivot
        for row in range(n_weights - 1, -1, -1):
            rest = factor[n_weights, row]
            for later in range(row + 1, n_weights):
                rest -= factor[later, row] * weights[block, later]
            weights[block, row] = rest / factor[row, row]
    return weights


@compiled
def filter_blocks(references: np.ndarray, weights: np.ndarray, n_taps: int, size: int) -> np.ndarray:
    """The filter's estimate, with weights that move in a line from the middle of one block to the next."""
    estimate = np.zeros(references.shape[1] - n_taps + 1)
    for n in range(len(estimate)):
        position = min(max((n + 0.5) / size - 0.5, 0.0), len(weights) - 1.0)
        before = int(position)
        after = min(before + 1, len(weights) - 1)
        for channel in range(len(references)):
            for tap in range(n_taps):
                first = weights[before, channel * n_taps + tap]
                second = weights[after, channel * n_taps + tap]
                estimate[n] += (first + (position - before) * (second - first)) * references[channel, n + tap]
    return estimate
