"""Give back the narrow QRS complexes that were taken for pacing spikes."""

import numpy as np

from ..._utils.arrays import fill_gaps, windows_around
from ..preparation import Spikes
from .beat_map import likely_indices, map_spans, span_of
from .candidates import MARGIN, RATE, at_detector_rate

#: In a human heart's seconds: how far a QRS complex reaches to each side of its tip, and its T wave after it.
_REACH_S = 0.07
_T_WAVE_S = 0.45
#: Of a complex that is cut out, less than this share of its height is left, though its T wave is taller. A
#: spike that dwarfs its whole beat is a pacemaker's.
_LEFT = 0.25
#: Below this rate, in Hz, any sharp tip of a complex may pass for a spike, as it falls between the samples.
_COARSE_HZ = 300


def _leaves_no_complex(spikes: Spikes, x: np.ndarray, rate: float) -> np.ndarray:
    reach = round(_REACH_S * rate)
    whole = np.ptp(windows_around(x, spikes.samples, reach, reach), axis=1)
    bridged = spikes.bridge(x)
    left = np.ptp(windows_around(bridged, spikes.samples, reach, reach), axis=1)
    t_wave = np.ptp(windows_around(bridged, spikes.samples, -reach, round(_T_WAVE_S * rate)), axis=1)
    return (left < _LEFT * whole) & (t_wave > _LEFT * whole)


def without_narrow_complexes(spikes: Spikes, x: np.ndarray, rate: float) -> Spikes:
    """The two can have one shape, so the network says which spikes lie within a beat.

    A pacemaker's may too, but a complex is then left without it, and most beats have one.
    """
    if not len(spikes.samples):
        return spikes
    x = np.require(fill_gaps(x), requirements=["C", "W"])
    is_alone = _leaves_no_complex(spikes, x, rate)
    is_doubted = is_alone | (rate < _COARSE_HZ)
    if not is_doubted.any():
        return spikes
    lead = at_detector_rate(x, rate)
    indices = MARGIN + (spikes.samples * RATE / rate).astype(int)
    spans = np.unique(span_of(indices[is_doubted], lead))
    probabilities = np.zeros(len(lead))
    for place, beats, _ in map_spans(lead, spans, np.ones(len(spans))):
        probabilities[place] = beats
    is_in_beat = is_doubted & (probabilities[indices] > 0.5)
    are_few = 2 * is_in_beat.sum() < len(likely_indices(probabilities, 0.5))
    return spikes[~(is_in_beat & (is_alone | are_few))]
