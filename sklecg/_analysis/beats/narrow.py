"""Give back the narrow QRS complexes that were taken for pacing spikes."""

import numpy as np

from ..._utils.arrays import fill_gaps
from ..preparation import Spikes
from ..preparation.pacing import RESOLVING_HZ
from .beat_map import map_spans, span_of
from .candidates import MARGIN, RATE, at_detector_rate


def without_narrow_complexes(spikes: Spikes, x: np.ndarray, rate: float) -> Spikes:
    """At a low rate the two have one shape. The network tells them by the waves around them."""
    if rate >= RESOLVING_HZ or not len(spikes.samples):
        return spikes
    lead = at_detector_rate(np.require(fill_gaps(x), requirements=["C", "W"]), rate)
    indices = MARGIN + (spikes.samples * RATE / rate).astype(int)
    spans = np.unique(span_of(indices, lead))
    probabilities = np.zeros(len(lead))
    for place, beats, _ in map_spans(lead, spans, np.ones(len(spans))):
        probabilities[place] = beats
    return spikes[probabilities[indices] < 0.5]
