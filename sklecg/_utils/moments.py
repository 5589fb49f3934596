"""A long signal's mean, variance and range, with no temporary of its size."""

from typing import NamedTuple

import numpy as np

_BLOCK = 1 << 20


class Moments(NamedTuple):
    """Of the samples that are not NaN."""

    n_samples: int
    mean: float
    variance: float
    lowest: float
    highest: float


def moments(x: np.ndarray) -> Moments:
    rows = []
    for start in range(0, len(x), _BLOCK):
        block = x[start : start + _BLOCK]
        block = block[~np.isnan(block)].astype(np.float64, copy=False)
        if len(block):
            rows.append((len(block), block.mean(), block.var(), block.min(), block.max()))
    if not rows:
        return Moments(0, 0.0, 0.0, 0.0, 0.0)
    counts, means, variances, lowest, highest = np.transpose(rows)
    shares = counts / counts.sum()
    mean = shares @ means
    variance = shares @ (variances + (means - mean) ** 2)
    return Moments(int(counts.sum()), float(mean), float(variance), float(lowest.min()), float(highest.max()))
