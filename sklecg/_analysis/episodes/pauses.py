"""Tell a heart that rests from one that noise hides.

The quality score cannot: with no beat in sight, it sees no heart. So a baseline can be read if it is calm
beside the beats around it, however far away those are, since one more like them would stand out.
"""

import numpy as np

from ..._utils.spans import NO_SPANS, at_least, difference, overlaps, union
from .activity import Activity

# Seconds are a human heart's.
#: From so long without a QRS complex on, there is a pause.
PAUSE_S = 2.0
#: A beat's own waves reach so far to each side of its R peak.
_BEFORE_S = 0.2
_AFTER_S = 0.6
#: So many beats on each side give the size of a QRS complex.
_N_AROUND = 5
#: P waves stay below these shares of its sharpness and its swing. A recovering amplifier does not.
_CALM_SHARPNESS = 0.5
_CALM_SWING = 0.6


def _loud_spans(activity: Activity, peaks: np.ndarray, hole: np.ndarray, rate: float) -> np.ndarray:
    following = np.searchsorted(peaks, hole[1])
    around = peaks[max(following - _N_AROUND, 0) : following + _N_AROUND]
    # A complex may lie across two blocks.
    blocks = np.searchsorted(activity.samples, np.add.outer([-0.04 * rate, 0.04 * rate], around)) - 1
    blocks = blocks.clip(0)
    sharpness = np.median(activity.sharpness[blocks].max(axis=0))
    swing = np.median(activity.swing[blocks].max(axis=0))
    first, stop = np.searchsorted(activity.samples, hole + [_AFTER_S * rate, -_BEFORE_S * rate])
    inside = activity[first : stop - 1]
    return inside.spans[
        (inside.sharpness >= _CALM_SHARPNESS * sharpness) | (inside.swing >= _CALM_SWING * swing)
    ]


def sort_holes(
    activity: Activity, peaks: np.ndarray, gaps: np.ndarray, oscillations: np.ndarray, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """Of the long stretches with no beat, gap or oscillation: the pauses, and what cannot be read."""
    edges = np.concatenate([activity.samples[:1], peaks, activity.spans[-1:, 1]])
    holes = at_least(np.column_stack([edges[:-1], edges[1:]]), PAUSE_S * rate)
    pauses = [NO_SPANS]
    unreadable = [NO_SPANS]
    for hole in holes:
        others = [spans[overlaps(spans, hole[None])] for spans in (gaps, oscillations)]
        stretches = difference(hole[None], *others)
        loud = _loud_spans(activity, peaks, hole, rate) if len(peaks) else stretches
        calm = at_least(difference(stretches, loud), PAUSE_S * rate)
        # A calm line between two artefacts is a lead that is off.
        is_beside_heart = np.isin(calm, peaks).any(axis=1) | np.isin(calm[:, 0], others[1][:, 1])
        pauses.append(calm[is_beside_heart])
        # From the last beat to a gap may be an ordinary interval.
        is_ordinary = np.isin(stretches, peaks).any(axis=1) & (np.diff(stretches)[:, 0] < PAUSE_S * rate)
        unreadable.append(difference(stretches[~is_ordinary], pauses[-1]))
    return np.vstack(pauses), union(*unreadable)
