"""Turn a record's channels into what the kernels take, a block at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._compile import compiled

# Small enough that a block stays in the processor's cache from its checks to its kernel.
_BLOCK = 1 << 15
_ONES = np.ones(_BLOCK)
# eps="auto" is this share of the mean power of the taps so far.
_AUTO_EPS = 0.1


class Block(NamedTuple):
    """A finite, float64 piece of one lead and its references."""

    span: slice
    primary: np.ndarray
    #: Earlier samples, then the block's, oldest first, with the references interleaved.
    line: np.ndarray
    #: What multiplies each sample's update; 0 where the filter may not learn.
    rates: np.ndarray
    #: Where the lead or a reference is missing, or None if nowhere.
    missing: np.ndarray | None


class DelayLine:
    """The past of one lead's references, which lets a record be cut anywhere with the same result."""

    def __init__(
        self, n_references: int, n_taps: int, n_kept: int, normalized: bool, eps: float | None
    ) -> None:
        self.n_references, self.n_taps = n_references, n_taps
        self.normalized, self.eps = normalized, eps
        self.past = np.zeros(n_kept)
        self.since_gap = n_taps
        self.power_so_far = np.zeros(2)
        self.primary_peak = 0.0

    def blocks(self, primary: np.ndarray, references: list[np.ndarray]) -> Iterator[Block]:
        for start in range(0, len(primary), _BLOCK):
            span = slice(start, start + _BLOCK)
            yield self._prepare(span, primary[span], [reference[span] for reference in references])

    def _prepare(self, span: slice, primary: np.ndarray, references: list[np.ndarray]) -> Block:
        line = np.empty(len(self.past) + len(primary) * self.n_references)
        line[: len(self.past)] = self.past
        fresh = line[len(self.past) :].reshape(-1, self.n_references)
        for column, reference in enumerate(references):
            fresh[:, column] = reference
        primary = np.require(primary, np.float64, "CAW")  # one array type, so one compilation
        rates, missing, size = _ONES[: len(primary)], None, largest_size(primary)
        if np.isnan(size) or np.isnan(line.max()) or self.since_gap < self.n_taps:
            missing = np.isnan(primary) | np.isnan(fresh).any(axis=1)
            rates = (self._hold_over_gaps(fresh) & ~missing).astype(np.float64)
            primary = np.where(missing, 0.0, primary)
            size = largest_size(primary)
        if self.normalized:
            share, eps = (_AUTO_EPS, 0.0) if self.eps is None else (0.0, self.eps)
            n_weights = self.n_taps * self.n_references
            rates = _normalize(line, rates, self.n_references, n_weights, eps, share, self.power_so_far)
        self.past = line[-len(self.past) :].copy()
        self.primary_peak = max(self.primary_peak, size)
        return Block(span, primary, line, rates, missing)

    def _hold_over_gaps(self, fresh: np.ndarray) -> np.ndarray:
        """Repeat each reference's last value over its gaps, and return where no tap is such a repeat."""
        absent, times = np.isnan(fresh), np.arange(len(fresh))
        source = np.maximum.accumulate(np.where(absent, 0, times[:, None] + 1), axis=0)
        fresh[:] = np.take_along_axis(np.vstack([self.past[-self.n_references :], fresh]), source, axis=0)
        age = times - np.maximum.accumulate(np.where(absent.any(axis=1), times, -1 - self.since_gap))
        self.since_gap = int(age[-1])
        return age >= self.n_taps


def largest_size(x: np.ndarray) -> float:
    """The largest absolute value; NaN if any is."""
    return float(max(x.max(), -x.min()))


@compiled
def _normalize(
    line: np.ndarray,
    rates: np.ndarray,
    n_references: int,
    n_weights: int,
    eps: float,
    share: float,
    so_far: np.ndarray,
) -> np.ndarray:
    result = np.zeros(len(rates))
    first = len(line) - len(rates) * n_references + n_references - n_weights
    summed, count = so_far[0], so_far[1]
    for n in range(len(rates)):
        if rates[n]:
            power = 0.0
            for k in range(n_weights):
                power += line[np.uintp(first + n * n_references + k)] ** 2
            summed, count = summed + power, count + 1
            divisor = eps + share * summed / count + power
            result[n] = 1 / divisor if divisor > 1e-300 else 0.0
    so_far[0], so_far[1] = summed, count
    return result
