"""Which beats, and which intervals between them, a recording can vouch for."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._ecg.beats import check_peaks, human_rate
from .._ecg.dropouts import without_dropouts
from .._utils.arrays import fill_gaps, per_sample, zero_phase
from ..quality import READABLE, signal_quality
from ._detector.peaks import find_r_peaks

# In a human heart's seconds: a gap that could hide a beat, and an interval that is a pause.
_HIDING_GAP = 0.04
_PAUSE = 2.0
_LEAST_SHARE = 0.1
_LEAST_S = 5
_AMPLE_S = 60


class UsableBeats(NamedTuple):
    peaks: np.ndarray
    is_readable: np.ndarray
    #: Each beat's seconds since the one before; NaN if anything between them could not be read.
    rr: np.ndarray
    readable_share: float
    #: Whether enough could be read to describe the record.
    is_enough: bool
    #: Each second's `signal_quality`.
    quality: np.ndarray


def usable_beats(
    x: np.ndarray,
    fs: float,
    typical_bpm: float | None,
    r_peaks: ArrayLike | None = None,
    quality: np.ndarray | None = None,
) -> UsableBeats:
    rate = human_rate(fs, typical_bpm)
    peaks = find_r_peaks(x, fs, typical_bpm=typical_bpm) if r_peaks is None else check_peaks(r_peaks, len(x))
    if quality is None:
        quality = signal_quality(x, fs, typical_bpm=typical_bpm)
    is_unreadable = per_sample(quality < READABLE, len(x), fs)
    is_unreadable |= np.isnan(without_dropouts(x, rate))
    rr = np.diff(peaks, prepend=np.nan) / fs
    n_unreadable = np.diff(np.searchsorted(np.flatnonzero(is_unreadable), peaks), prepend=0)
    rr[n_unreadable > _HIDING_GAP * rate] = np.nan
    is_readable = ~is_unreadable[peaks]
    rr[~(is_readable & np.append(False, is_readable[:-1])[: len(peaks)])] = np.nan
    for beat in np.flatnonzero(rr * fs > _PAUSE * rate):
        if not _is_quiet(x, peaks[beat - 1], peaks[beat], rate):
            rr[beat] = np.nan
    share = 1 - is_unreadable.mean() if len(x) else 0.0
    seconds = share * len(x) / rate
    is_enough = seconds >= _AMPLE_S or share >= 0.5 or (share >= _LEAST_SHARE and seconds >= _LEAST_S)
    return UsableBeats(
        peaks, is_readable, rr, float(share), bool(is_enough and not np.isnan(rr).all()), quality
    )


def _is_quiet(x: np.ndarray, first: int, second: int, rate: float) -> bool:
    """Whether the heart rests between two beats, as it does not in ventricular fibrillation."""
    reach = round(0.1 * rate)
    start = max(first - reach, 0)
    band = zero_phase(fill_gaps(x[start : second + reach]), rate, 2.5, 20)
    height = max(np.ptp(band[: first - start + reach]), np.ptp(band[second - start - reach :]))
    return bool(band[first - start + 6 * reach : second - start - 2 * reach].std() < 0.08 * height)
