"""A moving mean that compiled code can call."""

import numpy as np

from ._compile import compiled


@compiled
def moving_mean(x: np.ndarray, reach: int) -> np.ndarray:
    """Over `reach` samples to each side, or as many as there are."""
    totals, means = np.zeros(len(x) + 1), np.empty(len(x))
    for at in range(len(x)):
        totals[at + 1] = totals[at] + x[at]
    for at in range(len(x)):
        start, stop = max(at - reach, 0), min(at + reach + 1, len(x))
        means[at] = (totals[stop] - totals[start]) / (stop - start)
    return means
