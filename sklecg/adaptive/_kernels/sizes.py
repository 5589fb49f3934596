"""The size of a signal's largest sample, which also shows whether all are finite."""

import numpy as np

from ..._utils.compile import compiled


@compiled
def largest_size(x: np.ndarray) -> float:
    """The largest absolute value; NaN if any is. Without their sign, floats order as their bits do."""
    bits = x.view(np.int64)
    most = 0
    for n in range(len(bits)):
        most = max(most, bits[n] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(most).view(np.float64)
