"""Which leads share their beats. A file may hold two people, or a fetus."""

import numpy as np

from ..quality import Quality
from .detector import detect_beats
from .lead_map import LeadMap

#: Two leads are of one heart if this share of the shorter list of beats coincides with the other.
_SAME_HEART = 0.7
#: One QRS complex peaks within so many seconds in all leads.
_TOLERANCE_S = 0.1
_FEWEST_BEATS = 5


def group_by_heart(leads: list[LeadMap], quality: list[Quality], fs: float, rate: float) -> list[list[int]]:
    """The leads in groups, by their readable beats. One that shows too few goes with the first group."""
    if len(leads) == 1:
        return [[0]]
    peaks = []
    for lead, seconds in zip(leads, quality, strict=True):
        alone, _ = detect_beats([lead], [lead.x], fs, rate)
        peaks.append(alone[~seconds.is_poor()[alone]])
    agreements = np.array([[_agreement(own, other, rate) for other in peaks] for own in peaks])
    is_left = np.array([len(own) >= _FEWEST_BEATS for own in peaks])
    hearts = [np.flatnonzero(~is_left).tolist()]
    while is_left.any():
        is_member = is_left & (agreements[np.argmax(is_left * (agreements @ is_left))] >= _SAME_HEART)
        hearts.append(np.flatnonzero(is_member).tolist())
        is_left &= ~is_member
    return [sorted(sum(hearts[:2], [])), *hearts[2:]]


def _agreement(own: np.ndarray, other: np.ndarray, rate: float) -> float:
    """Over the beats of the lead with fewer, where the other lead has any near."""
    fewer, more = sorted((own, other), key=len)
    if len(fewer) < _FEWEST_BEATS:
        return 0.0
    following = np.clip(np.searchsorted(more, fewer), 1, len(more) - 1)
    distances = np.minimum(np.abs(more[following] - fewer), np.abs(more[following - 1] - fewer))
    usual = np.median(np.diff(more))
    distances = distances[distances < 1.5 * usual]
    return float(np.mean(distances <= min(_TOLERANCE_S * rate, 0.2 * usual))) if len(distances) else 1.0
