"""The detector's quick stage: two small classifiers over the peaks of the QRS band, and their doubts."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from ..._nn.network import MODELS
from ..._utils.compile import compiled
from .beat_map import SPAN, count_spans
from .candidates import MARGIN, RATE, Candidates, find_candidates, rhythm_features, select, shape_features

#: Places whose shape scores less than this are not looked at again.
LOWEST_SHAPE_SCORE = -5.0
_ROWS_AT_ONCE = 1024
#: Log-odds between these leave a place in doubt.
_SURELY_NOT, _SURELY = -1.2, 0.3
# At the detector's rate. Beats outside of these intervals could be missed or merged ones.
_SHORTEST_RR, _LONGEST_RR = int(0.34 * RATE), int(2.1 * RATE)
_SAME_BEAT = int(0.13 * RATE)


@cache
def _shipped_weights() -> dict[str, np.ndarray]:
    with np.load(MODELS / "detector.npz") as arrays:
        return dict(arrays)


def classify(weights: Mapping[str, np.ndarray], stage: str, features: np.ndarray) -> np.ndarray:
    """The log-odds of a beat, from a perceptron with two hidden layers."""
    for layer in range(3):
        features = features @ weights[f"{stage}_weights{layer}"]
        features += weights[f"{stage}_bias{layer}"]
        if layer < 2:
            np.maximum(features, 0, out=features)
    return features[:, 0]


def screen(weights: Mapping[str, np.ndarray], found: Candidates) -> tuple[Candidates, np.ndarray]:
    """Keep the places whose shape could be a beat's, and return their rhythm features too."""
    scores = np.empty(len(found.places))
    for start in range(0, len(scores), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        shapes = shape_features(found.signal, found.envelope, found.places[part], found.levels[part])
        scores[part] = classify(weights, "shape", shapes)
    kept = scores > LOWEST_SHAPE_SCORE
    found = found._replace(places=found.places[kept], levels=found.levels[kept])
    return found, rhythm_features(found.signal, found.envelope, found.places, np.minimum(scores[kept], 12))


def quick_beats(lead: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places of the beats in a lead from `at_detector_rate`, and for each span whether it is in doubt."""
    found, rhythm = screen(_shipped_weights(), find_candidates(lead))
    odds = classify(_shipped_weights(), "rhythm", rhythm).astype(np.float64)
    beats = select(found.places, odds)
    return found.places[beats], _doubts(found.places, odds, beats, len(lead) - 2 * MARGIN, count_spans(lead))


@compiled
def _doubts(
    places: np.ndarray, odds: np.ndarray, beats: np.ndarray, n_times: int, n_spans: int
) -> np.ndarray:
    is_doubted, n_short = np.zeros(n_spans, np.bool_), np.zeros(n_spans, np.int64)
    following = 0
    for at in range(len(places)):
        while following < len(beats) and places[beats[following]] < places[at] - _SAME_BEAT:
            following += 1
        is_beside_beat = (
            following < len(beats)
            and beats[following] != at
            and places[beats[following]] <= places[at] + _SAME_BEAT
        )
        is_beat = following < len(beats) and beats[following] == at
        if not is_beside_beat and odds[at] > _SURELY_NOT and (odds[at] < _SURELY or not is_beat):
            is_doubted[min((places[at] - MARGIN) // SPAN, n_spans - 1)] = True
    previous = 0
    for at in range(len(beats) + 1):
        place = places[beats[at]] - MARGIN if at < len(beats) else n_times - 1
        span = min(place // SPAN, n_spans - 1)
        if place - previous > _LONGEST_RR:
            is_doubted[min(previous // SPAN, span) : span + 1] = True
        n_short[span] += place - previous < _SHORTEST_RR
        previous = place
    return is_doubted | (n_short > 3)
