"""What the 16-bit writers need: each channel's range, and frames that hold the samples of every rate."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ._names import millivolts_per
from ._source import Source, Storage

#: The 16-bit code of a missing sample.
MISSING_CODE = -32768
#: Writing comes on top of the memory that earlier work still holds, so it takes few values at a time.
_VALUES_AT_A_TIME = 1 << 18


class Channel(NamedTuple):
    """A channel to write. Its range is never empty."""

    name: str
    unit: str | None
    fs: float
    low: float
    high: float
    has_gaps: bool
    storage: Storage | None

    def stored_codes(self) -> tuple[float, float] | None:
        """The gain and zero that turn its values into its original codes, if 16 bits hold those."""
        if self.storage is None:
            return None
        gain = self.storage.gain / (millivolts_per(self.storage.unit) or 1)
        ends = np.rint(np.array([self.low, self.high]) * gain + self.storage.zero)
        return (gain, self.storage.zero) if ends.min() >= MISSING_CODE and ends.max() <= 32767 else None


def _survey_one_rate(source: Source) -> list[Channel]:
    pieces = source.pieces(max(1, _VALUES_AT_A_TIME // len(source.channels)))
    found = [(np.fmin.reduce(p, axis=1), np.fmax.reduce(p, axis=1), p.max(axis=1)) for p in pieces]
    channels = []
    for at, (lows, highs, nan_if_gap) in enumerate(np.transpose(found, (2, 1, 0))):
        low, high = np.nan_to_num([np.fmin.reduce(lows), np.fmax.reduce(highs)])
        margin = (low == high) * max(1, 1e-3 * abs(low))
        has_gaps = bool(np.isnan(nan_if_gap).any())
        name = source.channels[at]
        unit = source.units[at]
        storage = source.storage[at]
        channels.append(Channel(name, unit, source.fs, low - margin, high + margin, has_gaps, storage))
    return channels


def survey(source: Source) -> list[Channel]:
    """The channels of every rate, in the file's order."""
    groups = [_survey_one_rate(one) for one in source.by_rate()]
    return [groups[group][at] for group, at in source.in_file_order()]


def smallest_frame(source: Source) -> int:
    """The fewest samples of the fastest rate in which every other rate has a whole number too."""
    rates = [one.fs for one in source.by_rate()]
    return math.lcm(*(Fraction(fs / max(rates)).limit_denominator(10**6).denominator for fs in rates))


def frames(source: Source, seconds: float, n_frames: int) -> Iterator[list[np.ndarray]]:
    """Some frames at a time: each channel as (n_frames, its samples in a frame), padded with NaN."""
    groups = source.by_rate()
    order = source.in_file_order()
    sizes = [round(one.fs * seconds) for one in groups]
    step = max(
        1, _VALUES_AT_A_TIME // sum(size * len(one.channels) for size, one in zip(sizes, groups, strict=True))
    )
    readers = [one.pieces(step * size) for size, one in zip(sizes, groups, strict=True)]
    for first in range(0, n_frames, step):
        count = min(step, n_frames - first)
        parts = []
        for one, size, reader in zip(groups, sizes, readers, strict=True):
            piece = next(reader, np.empty((len(one.channels), 0)))[:, : count * size]
            if piece.shape[1] < count * size:
                piece = np.pad(piece, ((0, 0), (0, count * size - piece.shape[1])), constant_values=np.nan)
            parts.append(piece.reshape(-1, count, size))
        yield [parts[group][at] for group, at in order]


def to_codes(values: np.ndarray, gain: float, zero: float, lowest: int = MISSING_CODE + 1) -> np.ndarray:
    scaled = np.clip(np.rint(values * gain + zero), lowest, 32767)
    scaled[np.isnan(scaled)] = MISSING_CODE
    return scaled.astype("<i2")
