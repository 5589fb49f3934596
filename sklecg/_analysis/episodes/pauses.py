"""Tell a heart that rests from one that noise hides.

The quality score cannot: with no beat in sight, it sees no heart. So a baseline can be read if it is calm
beside the beats around it, however far away those are, since one more like them would stand out.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from ..._utils.spans import NO_SPANS, at_least, difference, overlaps, union, within
from .activity import Activity

# Seconds are a human heart's.
#: From so long without a QRS complex on, there is a pause.
PAUSE_S = 2.0
#: A beat's own waves reach so far to each side of its R peak.
_BEFORE_S = 0.2
_AFTER_S = 0.75
#: So many beats on each side give the size of a QRS complex.
_N_AROUND = 5
#: P waves stay below these shares of its sharpness and its swing.
_CALM_SHARPNESS = 0.5
_CALM_SWING = 0.6
#: Between them, the noise's swing stays below this share.
_FLOOR = 0.2
#: An amplifier that has been overloaded shows no beats. It leaves the baseline within the first of these
#: times, and creeps back within the second.
_SETTLING_S = 3
_RECOVERY_S = 10
#: Beyond its shortest length, so much of a pause may be a constant.
_SHARE_CONSTANT = 1 / 3


def _blocks_from(activity: Activity, samples: ArrayLike) -> np.ndarray:
    """The first block that starts at or after each sample."""
    return np.searchsorted(activity.samples, np.asarray(samples).astype(np.int64))


def _qrs_sizes(activity: Activity, peaks: np.ndarray, hole: np.ndarray, rate: float) -> tuple[float, float]:
    """The sharpness and the swing of the beats beside a hole, on the side where they are smaller."""
    following = int(np.searchsorted(peaks, hole[1]))
    sizes = []
    for side in (peaks[max(following - _N_AROUND, 0) : following], peaks[following : following + _N_AROUND]):
        if len(side):
            # A complex may lie across two blocks.
            blocks = (_blocks_from(activity, np.add.outer([-0.04 * rate, 0.04 * rate], side)) - 1).clip(0)
            each = np.array([activity.sharpness[blocks], activity.swing[blocks]]).max(axis=1)
            sizes.append(np.sort(each)[:, len(side) // 2])
    sharpness, swing = np.min(sizes, axis=0)
    return sharpness, swing


def _drift(activity: Activity, last_beat: int, start: int, rate: float) -> float:
    """The range of the baseline, from before the last beat to some seconds past the `start` of the calm."""
    before, beat, first, stop = _blocks_from(
        activity, [last_beat - 1.5 * rate, last_beat + 1, start, start + _SETTLING_S * rate]
    )
    baseline = ndimage.median_filter(activity.level[first:stop], 3)  # without the next beat's waves
    return float(np.ptp(np.append(baseline, np.median(activity.level[before:beat]))))


def _calm_spans(
    activity: Activity, peaks: np.ndarray, hole: np.ndarray, stretches: np.ndarray, rate: float
) -> np.ndarray:
    """The parts of a hole's `stretches` that are long and calm enough for a pause."""
    sharpness, swing = _qrs_sizes(activity, peaks, hole, rate)
    first, stop = _blocks_from(activity, hole + [_AFTER_S * rate, -_BEFORE_S * rate])
    inside = activity[first : stop - 1]
    is_loud = (inside.sharpness >= _CALM_SHARPNESS * sharpness) | (inside.swing >= _CALM_SWING * swing)
    spoilt = [inside.spans[is_loud]]
    for start, stop in at_least(difference(stretches, *spoilt), PAUSE_S * rate):
        swings = np.sort(inside.swing[slice(*_blocks_from(inside, [start, stop]))])
        if swings[len(swings) // 4] > _FLOOR * swing:
            spoilt.append(np.array([[start, stop]]))
        elif _drift(activity, hole[0], start, rate) > _CALM_SWING * swing:
            spoilt.append(np.array([[start, start + round(_RECOVERY_S * rate)]]))
    return at_least(difference(stretches, *spoilt), PAUSE_S * rate)


def find_holes(activity: Activity, peaks: np.ndarray, rate: float) -> np.ndarray:
    """The stretches with no beat that are long enough for a pause. Two may touch."""
    edges = np.concatenate([activity.samples[:1], peaks, activity.spans[-1:, 1]])
    return at_least(np.column_stack([edges[:-1], edges[1:]]), PAUSE_S * rate)


def find_pauses(
    activity: Activity,
    peaks: np.ndarray,
    is_readable: np.ndarray,
    barriers: np.ndarray,
    oscillations: np.ndarray,
    rate: float,
) -> np.ndarray:
    """The calm parts of the holes. None reaches across a barrier or an oscillation."""
    if not len(peaks):
        return NO_SPANS
    others = union(barriers, oscillations)
    calm = [NO_SPANS]
    for hole in find_holes(activity, peaks, rate):
        stretches = difference(hole[None], within(others, *hole))
        calm.append(_calm_spans(activity, peaks, hole, stretches, rate))
    spans = np.vstack(calm)
    # A calm line between two artefacts is a lead that is off.
    return spans[np.isin(spans, peaks[is_readable]).any(axis=1) | np.isin(spans[:, 0], oscillations[:, 1])]


def cut_at_gaps(pauses: np.ndarray, gaps: np.ndarray, constants: np.ndarray, rate: float) -> np.ndarray:
    """A gap may hide a beat. But a coarse converter writes a calm baseline as `constants` now and then."""
    is_cut = overlaps(pauses, gaps)
    pieces = [pauses[~is_cut]]
    for start, stop in pauses[is_cut]:
        own = within(gaps, start, stop)
        is_spare = np.diff(own).sum() < _SHARE_CONSTANT * (stop - start - PAUSE_S * rate)
        cuts = difference(own, constants) if is_spare else own
        pieces.append(at_least(difference(np.array([[start, stop]]), cuts), PAUSE_S * rate))
    return np.sort(np.vstack(pieces), axis=0)
