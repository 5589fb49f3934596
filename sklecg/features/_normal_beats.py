"""Which beats are the sinus node's, by limits that follow the person's own variation.

As in Lipponen and Tarvainen (2019), the limit on an interval is a multiple of the usual change over 91 beats.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from .._utils.arrays import fill_gaps, windows_around, zero_phase
from .._utils.compile import compiled
from ._sameness import usual_shapes
from ._usable import UsableBeats

#: A beat is early if log RR falls by so many usual changes, within these bounds.
_USUAL_CHANGES = 4
_LEAST_FALL = 0.14
_MOST_FALL = 0.35
#: In log RR: the least rise of a late interval, and that of one which holds a missed or a blocked beat.
_LEAST_RISE = np.log(1.3)
_DOUBLED = np.log(1.8)
#: After so many beats with no normal interval, the rhythm has changed, and is judged afresh.
_LONGEST_RUN = 60
#: A QRS complex that correlates less with the usual one is odd.
_ODD_CORRELATION = 0.85
#: Multiples of the usual beat's distance from the median beat. A changed beat need be only half as early.
_CHANGED = 3
_ODD_DISTANCE = 5


class BeatKinds(NamedTuple):
    """For each beat."""

    is_early: np.ndarray
    is_late: np.ndarray
    is_odd: np.ndarray
    correlation: np.ndarray
    #: The normal-to-normal interval that ends at it, in ms, or NaN.
    nn: np.ndarray

    @property
    def follows_abnormal(self) -> np.ndarray:
        return _next(self.is_early | self.is_odd)


def _next(is_chosen: np.ndarray) -> np.ndarray:
    return np.append(False, is_chosen[:-1])


def _running_median(values: np.ndarray, size: int) -> np.ndarray:
    """Over those that are not NaN; 0 if all are."""
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return np.zeros(len(values))
    medians = ndimage.median_filter(values[known], min(size, len(known)), mode="reflect")
    return np.interp(np.arange(len(values)), known, medians)


def _local_level(log_rr: np.ndarray) -> np.ndarray:
    """The mean of two intervals is normal in bigeminy too, where the median of single ones is not."""
    rr = np.exp(fill_gaps(log_rr))
    return np.log(_running_median((rr + np.append(rr[1:], rr[-1])) / 2, 11))


def _limits(log_rr: np.ndarray) -> np.ndarray:
    """Bigeminy and trigeminy repeat after 2 and 3 beats, so those changes show the variation beneath them."""
    usual = np.full(len(log_rr), np.inf)
    for lag, weight in ((1, 1), (2, 1), (3, 2)):
        changes = np.abs(log_rr - np.roll(log_rr, lag))
        changes[:lag] = np.nan
        usual = np.minimum(usual, weight * _running_median(changes, 91))
    return np.clip(_USUAL_CHANGES * usual, _LEAST_FALL, _MOST_FALL)


@compiled
def _expected_intervals(
    log_rr: np.ndarray, level: np.ndarray, falls: np.ndarray, is_odd: np.ndarray
) -> np.ndarray:
    """Each interval as the latest normal ones foretell it, so that a run of early beats stays early."""
    expected = np.empty(len(log_rr))
    latest = level[0]
    n_abnormal = 0
    follows_abnormal = False
    for beat in range(len(log_rr)):
        if n_abnormal > _LONGEST_RUN:
            latest = level[beat]
        expected[beat] = latest
        is_abnormal = is_odd[beat] or log_rr[beat] < latest - falls[beat]
        if is_abnormal or follows_abnormal or not log_rr[beat] < max(latest, level[beat]) + _DOUBLED:
            n_abnormal += _LONGEST_RUN + 1 if np.isnan(log_rr[beat]) else 1
        else:
            # One long interval must not make the next look early.
            latest = min(log_rr[beat], (log_rr[beat] + latest) / 2)
            n_abnormal = 0
        follows_abnormal = is_abnormal
    return expected


def sort_by_timing(
    rr: np.ndarray, is_odd: np.ndarray, is_changed: np.ndarray, correlation: np.ndarray
) -> BeatKinds:
    """From each beat's seconds since the one before, or NaN, and from what is known of its shape."""
    log_rr = np.log(rr)
    level = _local_level(log_rr)
    limits = _limits(np.where(is_odd | _next(is_odd), np.nan, log_rr))
    falls = np.where(is_changed, limits / 2, limits)
    expected = _expected_intervals(log_rr, level, falls, is_odd)
    is_early = log_rr < expected - falls
    rises = log_rr - np.maximum(expected, level)
    is_abnormal = is_early | is_odd
    nn = np.where(is_abnormal | _next(is_abnormal) | (rises > _DOUBLED), np.nan, 1000 * rr)
    return BeatKinds(is_early, rises > np.maximum(limits, _LEAST_RISE), is_odd, correlation, nn)


def _distances(shapes: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Each shape's distance from the usual one, over that of the closer beats around it."""
    distances = np.linalg.norm(shapes - usual, axis=1)
    # Without noise, the closer beats differ by rounding alone.
    least = 0.06 * np.linalg.norm(usual, axis=1) + np.finfo(float).tiny
    return distances / np.maximum(ndimage.percentile_filter(distances, 30, 61, mode="reflect"), least)


def _correlations(smooth: np.ndarray, peaks: np.ndarray, usual: np.ndarray, rate: float) -> np.ndarray:
    """The best over small shifts, as the peak may be R or S."""
    reach = round(0.1 * rate)
    best = np.full(len(peaks), -1.0)
    sizes = np.linalg.norm(usual, axis=1)
    for shift in np.unique(np.rint(np.linspace(-0.04, 0.04, 15) * rate).astype(int)):
        moved = windows_around(smooth, peaks + shift, reach, usual.shape[1] - reach)
        scale = np.maximum(np.linalg.norm(moved, axis=1) * sizes, np.finfo(float).tiny)
        best = np.maximum(best, np.einsum("ij,ij->i", moved, usual) / scale)
    return best


def sort_beats(x: np.ndarray, rate: float, beats: UsableBeats) -> BeatKinds:
    """By their timing, their QRS complexes and their P waves. Some must be readable."""
    peaks = beats.peaks
    filled = fill_gaps(x)
    reach = round(0.1 * rate)
    is_typical = beats.is_readable & ~(np.log(beats.rr) < _local_level(np.log(beats.rr)) - _LEAST_FALL)

    smooth = zero_phase(filled, rate, 3, 25)
    complexes = windows_around(smooth, peaks, reach, round(0.14 * rate))
    usual = usual_shapes(complexes, is_typical)
    correlation = _correlations(smooth, peaks, usual, rate)
    qrs_distances = _distances(complexes, usual)
    # Noise lowers every beat's correlation, so the limit falls with the usual beat's.
    limit = min(_ODD_CORRELATION, 1 - 4 * (1 - np.quantile(correlation[beats.is_readable], 0.6)))
    is_odd = (correlation < limit) | (qrs_distances > _ODD_DISTANCE)
    is_odd |= np.linalg.norm(complexes, axis=1) > 2.2 * np.linalg.norm(usual, axis=1)
    is_odd[(peaks < reach) | (peaks > len(x) - 0.14 * rate)] = False  # cut off by an end

    atrial = windows_around(zero_phase(filled, rate, 1.5, 15), peaks, round(0.28 * rate), round(-0.06 * rate))
    atrial = signal.detrend(atrial)
    p_distances = _distances(atrial, usual_shapes(atrial, is_typical & ~is_odd))
    is_changed = np.maximum(p_distances, qrs_distances) > _CHANGED
    return sort_by_timing(beats.rr, is_odd, is_changed, correlation)
