"""A moving mean that compiled code can call."""

import numpy as np

from .compile import compiled


@compiled
def moving_mean(x: np.ndarray, reach: int) -> np.ndarray:
    """Over `reach` samples to each side, or as many as there are."""
    totals = np.zeros(len(x) + 1)
    means = np.empty(len(x))
    for at in range(len(x)):
        totals[at + 1] = totals[at] + x[at]
    # The middle has a loop of its own, which runs in vectors.
    width = 2 * reach + 1
    middle = means[reach:]
    ahead = totals[2 * reach + 1 :]
    for at in range(len(ahead)):
        middle[at] = (ahead[at] - totals[at]) / width
    for near in range(min(reach, len(x))):
        count = min(near + reach + 1, len(x))
        means[near] = totals[count] / count
        means[-1 - near] = (totals[-1] - totals[-1 - count]) / count
    return means
