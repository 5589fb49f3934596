"""The detector's quick stage: two small classifiers over the peaks of the QRS band, and their doubts."""

from collections.abc import Mapping

import numpy as np

from ..._nn.perceptron import classify, load_weights
from ..._utils.compile import compiled_when_worthwhile
from .beat_map import SPAN, count_spans
from .candidates import (
    MARGIN,
    RATE,
    REFRACTORY,
    Candidates,
    rhythm_features,
    select,
    shape_features,
)

#: Candidates whose shape scores less than this are not looked at again.
LOWEST_SHAPE_SCORE = -5.0
_ROWS_AT_ONCE = 1024
#: Logits between these leave a candidate in doubt, as a small ectopic beat or an artefact does.
_SURELY_NOT = -1.2
_SURELY = 0.3
#: A tachycardia above 176 a minute may hide beats, and so may a pause. Both go to the network.
_SHORTEST_RR = int(0.34 * RATE)
_LONGEST_RR = int(2.1 * RATE)
#: A candidate so near a beat is its other lobe, and no cause for doubt.
_SAME_BEAT = int(0.13 * RATE)


def screen(weights: Mapping[str, np.ndarray], found: Candidates) -> tuple[Candidates, np.ndarray]:
    """Keep the candidates whose shape could be a beat's, and return their rhythm features too."""
    scores = np.empty(len(found.indices))
    for start in range(0, len(scores), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        shapes = shape_features(found.signal, found.envelope, found.indices[part], found.levels[part])
        scores[part] = classify(weights, "shape", shapes)
    kept = scores > LOWEST_SHAPE_SCORE
    found = found._replace(indices=found.indices[kept], levels=found.levels[kept])
    return found, rhythm_features(found.signal, found.envelope, found.indices, np.minimum(scores[kept], 12))


def quick_beats(candidates: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the beats, and whether each span is uncertain."""
    weights = load_weights("detector.npz")
    found, rhythm = screen(weights, candidates)
    logits = classify(weights, "rhythm", rhythm).astype(np.float64)
    beats = select(found.indices, logits, REFRACTORY)
    n_times = len(found.signal) - 2 * MARGIN
    is_uncertain = _uncertain_spans(found.indices, logits, beats, n_times, count_spans(found.signal))
    return found.indices[beats], is_uncertain


@compiled_when_worthwhile
def _uncertain_spans(
    indices: np.ndarray, logits: np.ndarray, beats: np.ndarray, n_times: int, n_spans: int
) -> np.ndarray:
    is_uncertain = np.zeros(n_spans, np.bool_)
    n_short = np.zeros(n_spans, np.int64)
    following = 0
    for at in range(len(indices)):
        while following < len(beats) and indices[beats[following]] < indices[at] - _SAME_BEAT:
            following += 1
        is_beside_beat = (
            following < len(beats)
            and beats[following] != at
            and indices[beats[following]] <= indices[at] + _SAME_BEAT
        )
        is_beat = following < len(beats) and beats[following] == at
        if not is_beside_beat and logits[at] > _SURELY_NOT and (logits[at] < _SURELY or not is_beat):
            is_uncertain[min((indices[at] - MARGIN) // SPAN, n_spans - 1)] = True
    previous = 0
    for at in range(len(beats) + 1):
        index = indices[beats[at]] - MARGIN if at < len(beats) else n_times - 1
        span = min(index // SPAN, n_spans - 1)
        if index - previous > _LONGEST_RR:
            is_uncertain[min(previous // SPAN, span) : span + 1] = True
        n_short[span] += index - previous < _SHORTEST_RR
        previous = index
    return is_uncertain | (n_short > 3)
