"""What a lead does in each quarter of a second, in so few numbers that a day of them can be kept."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._nn.network import STRIDE
from ..._utils.arrays import runs
from ..._utils.spans import at_least
from ...quality import READABLE
from ..beats.candidates import MARGIN, RATE
from ..beats.lead_map import LeadMap
from ..quality import Quality
from ..rows import Stretches

#: No lead's logit of an oscillation counts for more than this, for or against.
_SURE = 6.0
#: In a human heart's seconds: the least time at an end of the range, and the span that holds both ends.
_CLIPPED_S = 0.01
_OVERLOAD_S = 7


@dataclass(frozen=True)
class Activity(Stretches):
    """A row for each block of the detector's network. Sizes are in the lead's unit."""

    #: The peak of the QRS band's envelope, and the lead's own range and mean.
    sharpness: np.ndarray
    swing: np.ndarray
    level: np.ndarray
    #: Whether the leads together show an oscillation with no complexes.
    is_oscillating: np.ndarray
    #: Whether it runs into both ends of the recorder's range around then.
    is_overloaded: np.ndarray


def _oscillation_logits(lead: LeadMap, n_blocks: int) -> np.ndarray:
    """Where the quick stage is sure of its beats, there is none."""
    logits = np.full(n_blocks, -_SURE)
    for place, _, own in lead.maps(np.flatnonzero(lead.is_uncertain)):
        logits[(place.start - MARGIN) // STRIDE :][: len(own)] = own
    return logits.clip(-_SURE, _SURE)


def _is_oscillating(leads: list[LeadMap], quality: list[Quality], middles: np.ndarray) -> np.ndarray:
    """A lead with distinct complexes outvotes a tremor in another. One that noise hides has no vote."""
    votes = np.zeros(len(middles))
    for lead, seconds in zip(leads, quality, strict=True):
        logits = _oscillation_logits(lead, len(middles))
        scores = np.interp(middles, seconds.samples, seconds.scores)
        votes += logits * ((scores >= READABLE) | ((logits > 0) & (scores > 0)))
    return votes > 0


def _is_overloaded(x: np.ndarray, starts: np.ndarray, rate: float) -> np.ndarray:
    is_overloaded = np.ones(len(starts), bool)
    for rail in (x.min(), x.max()):
        clipped = at_least(runs(x == rail), max(_CLIPPED_S * rate, 3))
        is_near = np.zeros(len(starts), bool)
        is_near[np.searchsorted(starts, clipped[:, 0], "right") - 1] = True
        is_overloaded &= ndimage.maximum_filter1d(is_near, round(_OVERLOAD_S * RATE / STRIDE) | 1)
    return is_overloaded


def measure_activity(leads: list[LeadMap], quality: list[Quality], rate: float) -> list[Activity]:
    """Of simultaneous leads."""
    n_times = len(leads[0].x)
    if not n_times:
        nothing = np.empty(0, np.int64)
        return [Activity(nothing, nothing, nothing, nothing, nothing, nothing > 0, nothing > 0)] * len(leads)
    firsts = np.arange(0, len(leads[0].signal) - 2 * MARGIN, STRIDE)
    starts = (firsts * rate / RATE).astype(np.int64)
    lengths = np.diff(starts, append=n_times)
    is_oscillating = _is_oscillating(leads, quality, starts + lengths / 2)
    activities = []
    for lead in leads:
        signal = lead.signal[MARGIN:-MARGIN]
        sharpness = np.maximum.reduceat(lead.envelope[MARGIN:-MARGIN], firsts)
        swing = np.maximum.reduceat(signal, firsts) - np.minimum.reduceat(signal, firsts)
        level = np.add.reduceat(lead.filled, starts) / lengths
        sizes = np.array([sharpness, swing, level], np.float32)
        is_overloaded = _is_overloaded(lead.filled, starts, rate)
        activities.append(
            Activity(starts, lengths, sizes[0], sizes[1], sizes[2], is_oscillating, is_overloaded)
        )
    return activities
