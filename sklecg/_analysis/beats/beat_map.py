"""The detector's careful stage: a small network that maps the beats, and oscillations that have none."""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..._nn.network import MODELS, STRIDE, load_network
from ..._utils.arrays import windows_around
from .candidates import MARGIN, RATE, select

#: The network sees `WINDOW` samples at the detector's rate, and is believed for the `SPAN` in their middle.
WINDOW = 1280
SPAN = 1024
_MODEL = MODELS / "beat_map.onnx"
_BATCH = 16
#: A window is shown at full size from this height on, and never below this share of that size.
_FULL_HEIGHT = 0.6
_SMALLEST = 0.2
#: Muscle noise and electrode motion give rows of faint beats. So the probability that a beat needs falls as
#: the median of those around it rises.
_FAINT = 0.2
_AROUND = (0.4, 0.7)
_NEEDED = (0.7, 0.3)
#: Under a burst of motion, true beats are this faint. They count where so many clear ones are so near.
_FAINTEST = 0.12
_CLEAR = 0.9
_MANY = 30
_NEAR = 150 * RATE
#: A P wave has less than this share of a beat's height, and so has all that is next to it in a standstill.
SMALL = 0.35
_NEXT_TO = round(0.3 * RATE)
#: Two peaks that are closer lie on one wide complex.
_CLOSEST = round(0.13 * RATE)


def network_input(windows: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Three views of windows of shape (n, n_times), turned upright; and the sign that did that, (n, 1).

    `heights` has each window's beside that of the beats in the minutes around it. A faint window is shown
    small, since P waves alone, at full size, would look like wide complexes.
    """
    level = windows - ndimage.uniform_filter1d(windows, 75)
    sharp = level - ndimage.uniform_filter1d(level, 13)
    size = sharp.std(axis=1, keepdims=True) / np.clip(heights[:, None] / _FULL_HEIGHT, _SMALLEST, 1)
    # A ramp or a flat line leaves rounding errors only, which must not be blown up into a signal.
    size = np.where(size > 1e-7 * np.abs(windows).max(axis=1, keepdims=True), size, np.inf)
    level = (level / size).astype(np.float32)
    sharp = (sharp / size).astype(np.float32)
    signs = np.where(np.einsum("ij,ij,ij->i", sharp, sharp, sharp) < 0, -1, 1).astype(np.float32)[:, None]
    local_size = np.sqrt(np.abs(ndimage.uniform_filter1d(sharp**2, 201)) + 0.004)
    return np.stack([level / 2, sharp, sharp / local_size], axis=1) * signs[:, None], signs


def count_spans(lead: np.ndarray) -> int:
    """How many spans cover a lead from `at_detector_rate`. One window takes a short lead whole."""
    n_times = len(lead) - 2 * MARGIN
    return 1 if n_times <= WINDOW else -(-n_times // SPAN)


def span_of(indices: np.ndarray, lead: np.ndarray) -> np.ndarray:
    return np.clip((indices - MARGIN) // SPAN, 0, count_spans(lead) - 1)


def window_starts(spans: np.ndarray, lead: np.ndarray) -> np.ndarray:
    """Where in the lead the network's window for each span starts."""
    last = max(len(lead) - 2 * MARGIN - WINDOW, 0)
    return MARGIN + np.clip(spans * SPAN - (WINDOW - SPAN) // 2, 0, last)


class SpanMap(NamedTuple):
    #: Where the span lies in the lead, and for each of its samples the probability of a beat.
    place: slice
    beats: np.ndarray
    #: For each `STRIDE` of its samples, the logit of an oscillation with no complexes.
    oscillation: np.ndarray


def map_spans(lead: np.ndarray, spans: np.ndarray, heights: np.ndarray) -> Iterator[SpanMap]:
    """Of a lead from `at_detector_rate`, with the `heights` of `network_input` for these spans."""
    length = min(len(lead) - 2 * MARGIN, WINDOW)
    for first in range(0, len(spans), _BATCH):
        batch = slice(first, first + _BATCH)
        starts = window_starts(spans[batch], lead)
        views = network_input(lead[starts[:, None] + np.arange(length)], heights[batch])[0]
        padded = np.pad(views, ((0, 0), (0, 0), (0, -length % STRIDE))) if length % STRIDE else views
        logits, oscillations = load_network(_MODEL).run(None, {"input": padded})
        found = (0.5 + 0.5 * np.tanh(logits / 2)) * np.reshape(views.any(axis=(1, 2)), (-1, 1))
        for span, start, beats, oscillation in zip(spans[batch], starts, found, oscillations, strict=True):
            begin = MARGIN + span * SPAN
            end = len(lead) - MARGIN if span == count_spans(lead) - 1 else begin + SPAN
            own = slice(begin - start, end - start)
            yield SpanMap(slice(begin, end), beats[own], oscillation.repeat(STRIDE)[own][::STRIDE])


def likely_indices(probabilities: np.ndarray, least: float) -> np.ndarray:
    """The middle of each stretch in which a beat is at least so likely. Of two close ones, the likelier."""
    indices = np.flatnonzero(probabilities >= least)
    near = windows_around(probabilities, indices, 3, 4).astype(np.float64)
    heights = near @ [0, 1, 2, 3, 2, 1, 0] / 9
    has_risen = near[:, 3:6].sum(axis=1) > near[:, 0:3].sum(axis=1)
    will_rise = near[:, 4:7].sum(axis=1) > near[:, 1:4].sum(axis=1)
    return indices[select(indices, heights * ((heights >= least) & has_risen & ~will_rise), _CLOSEST)]


def beats_in(probabilities: np.ndarray, others: np.ndarray, envelope: np.ndarray) -> np.ndarray:
    """The indices of the beats, given those of the `others` that the lead is sure to have.

    A faint beat counts among clear ones, but not among other faint ones, which noise alone gives too. In the
    minutes around a clear heart, fainter ones still fill the holes in its rhythm. That is for beats which
    noise blurs: a small wave on a calm baseline must be likely in itself, or P waves would fill a standstill.
    """
    indices = likely_indices(probabilities, _FAINTEST)
    clear = np.union1d(others, indices[probabilities[indices] > _CLEAR])
    if len(clear):
        tallest = windows_around(envelope, indices, _NEXT_TO, _NEXT_TO + 1).max(axis=1)
        indices = indices[(probabilities[indices] >= 0.5) | (tallest >= SMALL * np.median(envelope[clear]))]
    if not len(indices):
        return indices
    heights = probabilities[indices]
    is_beat = probabilities[indices] >= _FAINT
    if is_beat.any():
        around = ndimage.median_filter(heights[is_beat], 9, mode="reflect")
        is_beat[is_beat] = heights[is_beat] >= np.interp(around, _AROUND, _NEEDED)
    n_near = np.searchsorted(clear, indices + _NEAR) - np.searchsorted(clear, indices - _NEAR)
    faint = np.flatnonzero(~is_beat & (n_near >= _MANY))
    if len(faint):
        beats = np.union1d(others, indices[is_beat]).tolist()
        room = 0.6 * np.median(np.diff(clear))
        for at in faint[np.argsort(-heights[faint])]:
            following = bisect.bisect(beats, indices[at])
            if all(abs(beat - indices[at]) > room for beat in beats[max(following - 1, 0) : following + 1]):
                beats.insert(following, indices[at])
                is_beat[at] = True
    return indices[is_beat]
