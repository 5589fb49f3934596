"""One lead as the detector sees it. No span of it goes through the network twice."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..._utils.arrays import fill_gaps
from .beat_map import SMALL, SPAN, WINDOW, SpanMap, count_spans, map_spans, span_of, window_starts
from .candidates import RATE, at_detector_rate, find_candidates
from .quick import quick_beats

#: A lead's usual height is the greatest that so many beats in a row keep up, within so many seconds.
_IN_A_ROW = 7
_MEMORY_S = 300
#: Only beats count that are so many times as tall as the lead is before their P waves.
_ABOVE_REST = 11
#: The quick stage judges a wave beside its neighbours, so it takes the P waves of a standstill for beats.
#: It is not believed where all beats are small beside the usual height for so many seconds.
_LONGEST_SMALL_S = 1.9


class LeadMap:
    """Of a lead with its spikes bridged."""

    def __init__(self, x: np.ndarray, rate: float) -> None:
        self.x = x
        self.filled = np.require(fill_gaps(x), requirements=["C", "W"])
        self.signal = at_detector_rate(self.filled if len(x) else np.zeros(1), rate)
        self.n_spans = count_spans(self.signal)
        candidates = find_candidates(self.signal)
        #: Of the QRS band. Heights are read from it.
        self.envelope = candidates.envelope
        self.quick_beats, self.is_uncertain = quick_beats(candidates)
        spans = span_of(self.quick_beats, self.signal)
        self.usual_heights = self._usual_heights(spans)
        self.is_uncertain[spans[self._may_be_p_waves(spans)]] = True
        self._maps: dict[int, SpanMap] = {}

    def _usual_heights(self, spans: np.ndarray) -> np.ndarray:
        """For each span, given that of each quick beat; 0 if there are no beats near."""
        heights = np.zeros(self.n_spans)
        beats = self.quick_beats
        if len(beats):
            # The jolts of motion pass for beats too, but nothing rests between them.
            rests = beats - (0.35 * np.diff(beats, prepend=beats[0] - RATE)).astype(np.int64)
            is_distinct = self.envelope[beats] > _ABOVE_REST * self.envelope[rests]
            size = min(_IN_A_ROW, len(beats))
            np.maximum.at(heights, spans, ndimage.median_filter(self.envelope[beats] * is_distinct, size))
        return ndimage.maximum_filter1d(heights, 2 * (_MEMORY_S * RATE // SPAN) + 1)

    def _may_be_p_waves(self, spans: np.ndarray) -> np.ndarray:
        """For each quick beat, given its span."""
        beats = self.quick_beats
        is_small = self.envelope[beats] < SMALL * self.usual_heights[spans]
        if not is_small.any():
            return is_small
        tall = np.concatenate([[0], beats[~is_small], [len(self.signal)]])
        return is_small & (np.diff(tall)[np.searchsorted(tall, beats) - 1] > _LONGEST_SMALL_S * RATE)

    def maps(self, spans: np.ndarray) -> Iterator[SpanMap]:
        new = np.array([span for span in spans if span not in self._maps], np.int64)
        tallest = [self.envelope[start : start + WINDOW].max() for start in window_starts(new, self.signal)]
        usual = self.usual_heights[new]
        heights = np.divide(tallest, usual, out=np.ones(len(new)), where=usual > 0)
        self._maps.update(zip(new, map_spans(self.signal, new, heights), strict=True))
        return (self._maps[span] for span in spans)

    def beat_probabilities(self, spans: np.ndarray) -> np.ndarray:
        """Along `signal`; 0 outside of those spans."""
        probabilities = np.zeros(len(self.signal), np.float32)
        for place, beats, _ in self.maps(spans):
            probabilities[place] = beats
        return probabilities
