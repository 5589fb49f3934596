"""The default R-peak detector."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._compile import compiled
from .._signal import fill_gaps
from .._validation import check_fs, check_signal
from ._candidates import Candidates, find_candidates, rhythm_features, select, shape_features

#: Places whose shape scores less than this are not looked at again.
LOWEST_SHAPE_SCORE = -5.0
_ROWS_AT_ONCE = 2048
_SEARCH_S = 0.06


@cache
def _shipped_weights() -> dict[str, np.ndarray]:
    with np.load(Path(__file__).with_name("detector.npz")) as arrays:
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


@compiled
def _extremes(x: np.ndarray, centres: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The highest and the lowest sample near each centre, and how far each lies from the local level."""
    places, sizes = np.empty((2, len(centres)), np.int64), np.empty((2, len(centres)))
    last = len(x) - 1
    for i, centre in enumerate(centres):
        high = low = min(max(centre - reach, 0), last)
        for k in range(high, min(centre + reach, last) + 1):
            high = k if x[k] > x[high] else high
            low = k if x[k] < x[low] else low
        level = (x[max(centre - 2 * reach, 0)] + x[min(centre + 2 * reach, last)]) / 2
        places[0, i], places[1, i] = high, low
        sizes[0, i], sizes[1, i] = x[high] - level, level - x[low]
    return places, sizes


def _on_main_deflection(x: np.ndarray, centres: np.ndarray, fs: float) -> np.ndarray:
    """Move to the lead's usual side, unless a beat clearly points the other way: RR must not jitter."""
    places, sizes = _extremes(x, centres, max(1, round(_SEARCH_S * fs)))
    usual = int(np.median(sizes[0] - sizes[1]) < 0)
    return np.where(sizes[1 - usual] > 2 * sizes[usual], places[1 - usual], places[usual])


def find_r_peaks(x: ArrayLike, fs: float) -> np.ndarray:
    """Find the heartbeats in one lead, at any scale, offset and polarity.

    Peaks of the QRS band's energy are judged by two small learned classifiers: the first sees each
    peak's shape, and the second how it fits the beats around it.

    Parameters
    ----------
    x : array-like of shape (n_times,)
        NaN marks gaps, in which no beat is found.
    fs : float
        The sampling rate, in Hz; at least 40.

    Returns
    -------
    ndarray of int, of shape (n_beats,)
        The sample of each QRS complex's main deflection, in order. Beats are about 0.2 s apart at least.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import find_r_peaks
    >>> ecg = make_ecg(fs=250, duration=5, random_state=0)
    >>> find_r_peaks(ecg.data[0], fs=250).tolist() == ecg.beats[0].tolist()
    True
    """
    x, fs = check_signal(x), check_fs(fs, 40)
    filled = np.require(fill_gaps(x), requirements="W")
    if len(x) < 0.2 * fs:
        return np.empty(0, np.int64)
    found, rhythm = screen(_shipped_weights(), find_candidates(filled, fs))
    beats = select(found.places, classify(_shipped_weights(), "rhythm", rhythm).astype(np.float64))
    if not len(beats):
        return beats
    peaks = _on_main_deflection(filled, np.rint(found.samples(fs)[beats]).astype(np.int64), fs)
    return peaks[~np.isnan(x[peaks]) & (peaks > 0) & (peaks < len(x) - 1)]  # an end is no peak
