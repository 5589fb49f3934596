"""What time stamps say of the samples: which are lost, which only came late, and whether the rate holds.

A stamp may be late, but never early. After late samples the next ones catch up, and after a gap they never
do. Nothing here depends on the stamps' unit.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

#: A stamp was late if later samples come so much faster than their rate. A loop that stamps each sample may
#: change its pace, but a sensor that sends packets has a crystal.
_CATCHING_UP = {"rows": 0.2, "packets": 0.04}
_SPANS = (1, 2, 4, 8, 16, 32, 64)
_MOST_SPANS = 100_000


class _Spans(NamedTuple):
    """The times that some number of packets take, all along the clock."""

    step: float
    #: Their interquartile range, and the same as their shorter half shows it, which no gap can widen.
    spread: float
    spread_below: float
    #: No gap makes a span shorter, so the shortest bounds what rounding and jitter can do.
    most_early: float


def fit_line(stamps: np.ndarray, numbers: np.ndarray) -> tuple[float, np.ndarray]:
    """The slope of the least-squares line, and what it leaves."""
    at = numbers - numbers.mean()
    rest = np.subtract(stamps, stamps[0], dtype=float)
    rest -= rest.mean()
    slope = float(at @ rest / (at @ at))
    at *= slope  # in place, as a day's clock is long
    rest -= at
    return slope, rest


def _packet_ends(stamps: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The last stamp of each bunch, which is the least late. A stamp that stands alone is a packet too."""
    span = int(np.clip(len(stamps) // 4, 1, 2000))
    slopes = (stamps[span:] - stamps[:-span]) / (numbers[span:] - numbers[:-span])
    rough_step = np.quantile(slopes, 0.5, method="lower")
    steps = np.diff(stamps) / np.diff(numbers)
    is_end = steps > 0.5 * max(rough_step, 0)
    if is_end.mean() < 0.01:  # so long a run may be a piece of recording between two pauses
        is_end = steps > 0.2 * max(rough_step, 0)
    return np.append(np.flatnonzero(is_end), len(stamps) - 1)


class Stamps:
    """Times that advance, and the numbers of the samples that they stamp."""

    def __init__(self, stamps: np.ndarray, numbers: np.ndarray) -> None:
        self.stamps = stamps - stamps[0]
        self.numbers = numbers
        self.ends = _packet_ends(self.stamps, numbers)
        self.sizes = np.diff(numbers[self.ends])
        self.packet_size = float(np.median(self.sizes))
        self.has_packets = self.packet_size > 2
        self.sizes_vary = np.mean(self.sizes != self.packet_size) > 0.05
        self.step, self.jitter = self._step_and_jitter()
        self.period = self.step * self.packet_size
        self._slack = _CATCHING_UP["packets" if self.has_packets else "rows"]

    def _spans_of(self, n_packets: int) -> _Spans:
        stride = 1 + 2 * (len(self.ends) // _MOST_SPANS)
        first = self.ends[:-n_packets:stride]
        last = self.ends[n_packets::stride]
        times = self.stamps[last] - self.stamps[first]
        counts = self.numbers[last] - self.numbers[first]
        step = np.quantile(times / counts, 0.5, method="lower")
        excess = times - step * counts
        low, high = np.quantile(excess, [0.25, 0.75])
        # Where stamps are rounded, the median is off, and the mean of the spans with no gap is not.
        is_usual = np.abs(excess) <= max(0.6 * step * self.packet_size, -2 * low)
        return _Spans(times[is_usual].sum() / counts[is_usual].sum(), high - low, -2 * low, abs(excess.min()))

    def _step_and_jitter(self) -> tuple[float, float]:
        """Longer spans even out jitter, until they start to hold gaps, which shows in their spread."""
        spans = [self._spans_of(n) for n in _SPANS if n <= max(len(self.ends) // 4, 1)]

        def longest_within(spread: float) -> int:
            limit = 1.5 * spread + 0.1 * spans[0].step * self.packet_size
            return next((at for at, longer in enumerate(spans[1:]) if longer.spread > limit), len(spans) - 1)

        chosen = longest_within(spans[0].spread)
        if chosen < min(_SPANS.index(16), len(spans) - 1):  # gaps are so many that they widen even the first
            chosen = longest_within(spans[0].spread_below)
        return spans[chosen].step, min(3 * spans[chosen].spread, 1.2 * spans[chosen].most_early)

    @cached_property
    def punctual(self) -> np.ndarray:
        """The ends of the packets that were not late."""
        lags = self.stamps[self.ends] - (1 - self._slack) * self.step * self.numbers[self.ends]
        return self.ends[lags <= np.minimum.accumulate(lags[::-1])[::-1]]

    def may_be_delays(self) -> bool:
        """Whether a link's changing delay would explain the stamps, if a counter vouches for the samples."""
        are_arrivals = self.sizes_vary or len(self.punctual) < 0.99 * len(self.ends)
        return bool(are_arrivals and self.wander() < 2 + 0.002 * len(self.ends))

    def gaps(self) -> dict[int, int]:
        """The stamps before which samples are lost, and how many."""
        waits = np.diff(self.stamps)
        times = np.diff(self.stamps[self.punctual])
        counts = np.diff(self.numbers[self.punctual])
        is_gap = times - self.step * counts > self._least_gap(counts)
        if not is_gap.any() or is_gap.all():
            return {}
        # Nothing could catch up after the last packets, and the very last may be cut short.
        longest_waits = np.maximum.reduceat(waits[: self.punctual[-1]], self.punctual[:-1])
        is_gap[-4:] &= longest_waits[-4:] > 1.3 * longest_waits[~is_gap].max()
        step = self._step_between(is_gap)
        gaps = {}
        for at in np.flatnonzero(is_gap):
            first, last = self.punctual[at : at + 2]
            n_lost = self._in_whole_packets(times[at] / step - counts[at])
            if n_lost > 0:
                gaps[int(first + waits[first:last].argmax() + 1)] = n_lost
        return gaps

    def _least_gap(self, counts: np.ndarray) -> np.ndarray:
        """How much later than the one before a punctual stamp may be, with so many samples between them."""
        jitter = self.jitter
        if self.has_packets:  # to pass for punctual, a late packet needs a long run of late ones after it
            jitter = min(jitter, 3.5 * np.sqrt(self._slack * self.period * jitter))
        is_whole = np.abs(counts / self.packet_size - np.rint(counts / self.packet_size)) < 0.05
        return np.where(is_whole, max(0.6 * self.period, jitter), max(3 * self.step, self.jitter))

    def _step_between(self, is_gap: np.ndarray) -> float:
        """The one slope that best fits all the pieces between the gaps."""
        piece = np.append(0, np.cumsum(is_gap))

        def centred(values: np.ndarray) -> np.ndarray:
            return values - (np.bincount(piece, values) / np.bincount(piece))[piece]

        numbers = centred(self.numbers[self.punctual])
        return float(numbers @ centred(self.stamps[self.punctual]) / (numbers @ numbers))

    def _in_whole_packets(self, n_samples: float) -> int:
        """Unless the stamps are exact enough to say otherwise."""
        whole = max(round(n_samples / self.packet_size), 1) * self.packet_size
        is_one_size = np.mean(self.sizes == self.packet_size) > 0.6
        is_near = abs(n_samples - whole) < 1 + 2 * self.jitter / self.step
        return round(whole if is_one_size and is_near else n_samples)

    @cached_property
    def _lags(self) -> tuple[float, np.ndarray]:
        is_last_cut = self.packet_size > 1 and len(self.ends) > 2  # or it may be
        ends = self.ends[:-1] if is_last_cut else self.ends
        return fit_line(self.stamps[ends], self.numbers[ends])

    def mean_step(self) -> float:
        """By the whole clock, as if no sample were lost."""
        return self._lags[0]

    def wander(self) -> float:
        """How far the punctual stamps stray from one line, in packets."""
        lags = self._lags[1]
        least = [part.min() for part in np.array_split(lags, np.clip(len(lags) // 10, 1, 8))]
        return float(np.ptp(least) / self.period)

    def local_steps(self, precision: float) -> np.ndarray:
        """The step over each stretch, of a length that shows it to this share in spite of the jitter."""
        step, lags = self._lags
        jitter = np.quantile(np.abs(np.diff(lags, 2)), 0.98) if len(lags) > 2 else 0
        n_packets = np.ceil((2 + jitter / step) / precision / self.sizes.mean())
        n_stretches = int(len(lags) // n_packets)
        if n_stretches < 3:
            return np.array([step])
        length = len(lags) // n_stretches
        stretches = lags[: length * n_stretches].reshape(n_stretches, length)
        middles = self.numbers[self.ends[length // 2 :: length][:n_stretches]]
        return step + np.diff(stretches.min(axis=1)) / np.diff(middles)

    def times_of(self, numbers: np.ndarray) -> np.ndarray:
        """The times of these samples from the first of them, by the stamps that are in order."""
        latest = np.maximum.accumulate(self.stamps[self.ends])
        known = self.ends[np.diff(latest, prepend=-np.inf) > 0]
        lags = self.stamps[known] - self.step * self.numbers[known]
        times = self.step * numbers + np.interp(numbers, self.numbers[known], lags)
        return times - times[0]
