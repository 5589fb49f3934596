"""Where the beats are irregularly irregular, from their intervals alone.

A small perceptron tells that from deep breathing, ectopic beats and blocks, which all have a pattern. It was
trained on these features, so a change to them needs `training.irregular`.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..._nn.perceptron import classify, load_weights
from ..._utils.arrays import TINY, runs
from ..._utils.spans import NO_SPANS, at_least

#: In intervals: a window, the fewest that a short recording needs, and the step between windows.
WINDOW = 32
FEWEST = 14
_STEP = 4
#: So many windows vote on each.
_VOTERS = 9
#: In a human heart's seconds: the shortest episode, and the longest hole that does not end one.
_SHORTEST_S = 30
_LONGEST_HOLE_S = 30
_END_S = 5


def steady_intervals(rr: np.ndarray, is_odd: np.ndarray) -> np.ndarray:
    """With NaN to both sides of an odd beat, as ventricular ectopy says nothing of the rhythm beneath."""
    return np.where(is_odd | np.append(False, is_odd[:-1]), np.nan, rr)


def _quantiles(values: np.ndarray, shares: list[float]) -> np.ndarray:
    return np.sort(values)[:, np.rint(np.multiply(shares, values.shape[1] - 1)).astype(int)]


def window_features(rr: np.ndarray) -> np.ndarray:
    """Of windows of intervals in a human heart's seconds, of shape (n_windows, n_intervals)."""
    log_rr = np.log(rr)
    level = np.median(log_rr, axis=1, keepdims=True)
    spread = _quantiles(log_rr - level, [0.05, 0.15, 0.3, 0.7, 0.85, 0.95])
    sizes = [np.abs(spread), _quantiles(np.abs(np.diff(log_rr)), [0.1, 0.25, 0.5, 0.75, 0.9])]
    correlations = []
    centred = log_rr - log_rr.mean(axis=1, keepdims=True)
    for lag in range(1, 6):
        products = np.sum(centred[:, lag:] * centred[:, :-lag], axis=1)
        correlations.append(products / (np.sum(centred**2, axis=1) + TINY))
    for lag in range(2, 6):
        sizes.append(_quantiles(np.abs(log_rr[:, lag:] - log_rr[:, :-lag]), [0.25, 0.5]))
    # Ectopy and blocks repeat their pairs of intervals, in whatever order.
    distances = np.abs(log_rr[:, :, None] - log_rr[:, None])
    pair_distances = np.maximum(distances[:, 1:, 1:], distances[:, :-1, :-1])
    sizes.append(_quantiles(np.sort(pair_distances)[..., len(rr.T) // 10], [0.25, 0.5, 0.75]))
    return np.column_stack([np.log(np.hstack(sizes) + 0.01) + 2.5, *np.multiply(correlations, 3), level])


def irregular_spans(rr: np.ndarray, times: np.ndarray, duration: float) -> np.ndarray:
    """From `steady_intervals`, their ends and the recording's, all in a human heart's seconds."""
    times = times[~np.isnan(rr)]
    rr = rr[~np.isnan(rr)]
    spans = [NO_SPANS]
    for own in np.split(np.arange(len(rr)), np.flatnonzero(np.diff(times) > _LONGEST_HOLE_S) + 1):
        if len(own) >= FEWEST:
            first, stop = own[0] + runs(_is_irregular(rr[own])).T
            spans.append(np.column_stack([times[first] - rr[first], times[stop - 1]]))
    found = np.vstack(spans).astype(float)
    # The time to a recording's ends counts too, or a watch's strip of 30 s would always be too short.
    found[found[:, 0] < _END_S, 0] = 0
    found[found[:, 1] > duration - _END_S, 1] = duration
    return at_least(found, _SHORTEST_S)


def _is_irregular(rr: np.ndarray) -> np.ndarray:
    length = min(WINDOW, len(rr))
    windows = sliding_window_view(rr, length)[::_STEP]
    weights = load_weights("irregular.npz")
    batches = np.array_split(windows, len(windows) // 512 + 1)
    logits = np.concatenate([classify(weights, "irregular", window_features(batch)) for batch in batches])
    votes = ndimage.uniform_filter1d(np.tanh(logits / 2), _VOTERS, mode="nearest")
    return np.interp(np.arange(len(rr)), _STEP * np.arange(len(votes)) + length / 2, votes) > 0
