"""Which beats come on time, by limits that follow the person's own variation.

As in Lipponen and Tarvainen (2019), the limit on an interval is a multiple of the usual change over 91 beats.
"""

import numpy as np
from scipy import ndimage

from ..._utils.arrays import fill_gaps

# Limits are in log RR.
#: A premature beat's interval is so far below those around it.
_EARLY = 0.18
#: Under sinus arrhythmia, an atrial one may only dip so far below both of its neighbours.
_DIP = 0.14
#: A burst of false beats sets the local level itself. So a beat is also early if so far below a wider one.
_FAR_BELOW = np.log(1.55)
#: A late beat's interval, as an escape's, is so far above those around it.
_LATE = np.log(1.3)
#: One so far above them holds a missed or a blocked beat, even if the next does too.
_DOUBLED = np.log(1.8)
#: Breathing moves the level. So an interval also holds a missed beat if it is this far above its neighbours.
_ABOVE_NEIGHBOURS = np.log(1.65)
#: A mark that noise has displaced is off by this share of an interval, and by so many times what is usual.
_DISPLACED = 0.07
_USUAL_OFFSETS = 5
#: A paroxysmal atrial tachycardia begins and ends with such a step, and changes by less than this in between.
_RUN_STEP = 0.15
_RUN_CHANGE = 0.08
_LONGEST_RUN = 200
#: In a human heart's seconds: a run of longer intervals is no tachycardia.
_TACHYCARDIA_S = 0.6
#: Deep breathing is no ectopy, so the limits widen to so many of the person's usual changes.
_USUAL_CHANGES = 4
#: They widen no further than this, or a short strip full of ectopy would have no early beat.
_WIDEST = 0.35


def _running_median(values: np.ndarray, size: int) -> np.ndarray:
    """Over those that are not NaN; 0 if all are."""
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return np.zeros(len(values))
    medians = ndimage.median_filter(values[known], min(size, len(known)), mode="reflect")
    return np.interp(np.arange(len(values)), known, medians)


def _local_level(log_rr: np.ndarray, n_beats: int = 11) -> np.ndarray:
    """The mean of two intervals is normal in bigeminy too, where the median of single ones is not."""
    rr = np.exp(fill_gaps(log_rr))
    return np.log(_running_median((rr + np.append(rr[1:], rr[-1])) / 2, n_beats))


def _in_runs(log_rr: np.ndarray, is_normal: np.ndarray, variation: np.ndarray, tempo: float) -> np.ndarray:
    """The beats of steady tachycardias that start and stop at once, as the sinus node's do not.

    Such a run sets the local level itself, so it is compared with the normal intervals before it.
    """
    is_in_run = np.zeros(len(log_rr), bool)
    steps = np.diff(log_rr, prepend=np.nan)
    limits = np.maximum(_RUN_STEP, variation)
    normal = np.flatnonzero(is_normal)
    for start in np.flatnonzero(-steps > limits):
        before = normal[: np.searchsorted(normal, start)][-_LONGEST_RUN:]
        before = before[~is_in_run[before]][-5:]
        if len(before) < 3:
            continue
        falls = np.median(log_rr[before]) - log_rr[start : start + _LONGEST_RUN]
        stop = start + np.argmax(~(falls > 0.8 * limits[start]))
        if stop - start < 3 or not steps[stop] > limits[start]:
            continue
        is_slow = np.median(log_rr[start:stop]) > np.log(_TACHYCARDIA_S * tempo)
        if is_slow and np.median(falls[: stop - start]) > _FAR_BELOW:  # a 2:1 block has let up
            continue
        is_in_run[start:stop] |= np.median(np.abs(steps[start + 1 : stop])) < _RUN_CHANGE
    return is_in_run


def _is_displaced(rr: np.ndarray) -> np.ndarray:
    """For each beat, whether it alone lies off the smooth curve through the times of those around it."""
    padded = np.pad(rr, (1, 2), constant_values=np.nan)
    # From a cubic through two beats on each side, which follows breathing of any depth.
    offsets = np.diff(padded, 3) / 6
    limits = np.maximum(_DISPLACED * rr, _USUAL_OFFSETS * _running_median(np.abs(offsets), 91))
    # It bends its neighbours' curves too, which puts each of them off by two thirds as much the other way.
    recoils = -np.sign(offsets) * np.array([np.roll(offsets, 1), np.roll(offsets, -1)])
    is_alone = ((recoils > 0.4 * np.abs(offsets)) & (recoils < np.abs(offsets))).all(axis=0)
    return is_alone & (np.abs(offsets) > limits)


def is_premature(rr: np.ndarray) -> np.ndarray:
    """For each beat, by the plainest limit alone."""
    return np.log(rr) < _local_level(np.log(rr)) - _EARLY


def sort_by_timing(
    rr: np.ndarray, is_odd: np.ndarray, tempo: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From each beat's seconds since the one before, or NaN: `is_early`, `is_late` and `nn` of `Kinds`.

    `tempo` is the length of a human heart's second, in seconds.
    """
    if np.isnan(rr).all():
        return np.zeros(len(rr), bool), np.zeros(len(rr), bool), rr
    log_rr = np.log(rr)
    falls = _local_level(log_rr) - log_rr
    is_far_below = _local_level(log_rr, 31) - log_rr > _FAR_BELOW
    padded = np.pad(fill_gaps(log_rr), 1, "edge")
    dips = np.minimum(padded[:-2], np.append(padded[2:-1], np.inf)) - log_rr
    is_doubled = (log_rr - np.maximum(padded[:-2], padded[2:]) > _ABOVE_NEIGHBOURS) | (-falls > _DOUBLED)
    is_displaced = _is_displaced(rr)

    def sort(
        variation: np.ndarray | float, is_in_run: np.ndarray | bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        least_dip = np.maximum(_DIP, variation)
        is_early = (falls > np.maximum(_EARLY, variation)) | ((dips > least_dip) & (falls > 0.45 * least_dip))
        is_early |= is_in_run | is_far_below
        is_abnormal = is_early | is_odd
        # Only normal intervals to both sides can tell where a mark belongs.
        is_vouched = ~(np.roll(is_abnormal, 2) | np.roll(is_abnormal, 1) | np.roll(is_abnormal, -2))
        is_abnormal |= is_displaced & is_vouched
        follows_abnormal = np.append(False, is_abnormal[:-1])
        return is_early, np.where(is_abnormal | follows_abnormal | is_doubled, np.nan, 1000 * rr)

    # The variation is read from what passes the strictest limits, so that frequent ectopy cannot widen them.
    _, nn = sort(0)
    changes = np.abs(np.diff(np.log(nn), prepend=np.nan))
    variation = np.minimum(_USUAL_CHANGES * _running_median(changes, 91), _WIDEST)
    _, nn = sort(variation)
    is_early, nn = sort(variation, _in_runs(log_rr, ~np.isnan(nn), variation, tempo))
    return is_early, -falls > np.maximum(_LATE, variation), nn
