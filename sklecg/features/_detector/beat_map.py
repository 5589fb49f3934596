"""The detector's careful stage: a small network that gives each moment's chance of being a beat."""

import bisect

import numpy as np
from scipy import ndimage

from ..._nn.network import MODELS, STRIDE, load_network
from ..._utils.compile import compiled
from .candidates import MARGIN, RATE

#: The network sees `WINDOW` samples at the detector's rate, and is believed for the `SPAN` in their middle.
WINDOW, SPAN = 1280, 1024
_MODEL = MODELS / "beat_map.onnx"
_BATCH = 16
#: The chance that a beat needs, given the median of those around it.
_FAINT, _AROUND, _NEEDED = 0.2, (0.4, 0.7), (0.7, 0.3)
#: A heart is clear where so many beats with such a chance are so near.
_FAINTEST, _CLEAR, _MANY, _NEAR = 0.12, 0.9, 30, 150 * RATE
_CLOSEST = round(0.13 * RATE)


def network_input(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Three views of windows of shape (n, n_times), turned upright; and the sign that did that, (n, 1)."""
    level = windows - ndimage.uniform_filter1d(windows, 75)
    sharp = level - ndimage.uniform_filter1d(level, 13)
    size = sharp.std(axis=1, keepdims=True)
    # A ramp or a flat line leaves rounding errors only, which must not be blown up into a signal.
    size = np.where(size > 1e-7 * np.abs(windows).max(axis=1, keepdims=True), size, np.inf)
    level, sharp = (level / size).astype(np.float32), (sharp / size).astype(np.float32)
    signs = np.where(np.einsum("ij,ij,ij->i", sharp, sharp, sharp) < 0, -1, 1).astype(np.float32)[:, None]
    local_size = np.sqrt(np.abs(ndimage.uniform_filter1d(sharp**2, 201)) + 0.004)
    return np.stack([level / 2, sharp, sharp / local_size], axis=1) * signs[:, None], signs


def count_spans(lead: np.ndarray) -> int:
    """How many spans cover a lead from `at_detector_rate`. One window takes a short lead whole."""
    n_times = len(lead) - 2 * MARGIN
    return 1 if n_times <= WINDOW else -(-n_times // SPAN)


def span_of(places: np.ndarray, lead: np.ndarray) -> np.ndarray:
    return np.clip((places - MARGIN) // SPAN, 0, count_spans(lead) - 1)


def beat_chances(lead: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """The chance of a beat at each sample of a lead from `at_detector_rate`; 0 outside of those spans."""
    chances, inner = np.zeros(len(lead), np.float32), lead[MARGIN:-MARGIN]
    length, n_spans = min(len(inner), WINDOW), count_spans(lead)
    for first in range(0, len(spans), _BATCH):
        batch = spans[first : first + _BATCH]
        starts = np.clip(batch * SPAN - (WINDOW - SPAN) // 2, 0, len(inner) - length)
        views = network_input(inner[starts[:, None] + np.arange(length)])[0]
        padded = np.pad(views, ((0, 0), (0, 0), (0, -length % STRIDE))) if length % STRIDE else views
        odds = load_network(_MODEL).run(None, {"input": padded})[0]
        found = (0.5 + 0.5 * np.tanh(odds / 2)) * np.reshape(views.any(axis=(1, 2)), (-1, 1))
        for span, start, own in zip(batch, starts, found, strict=True):
            begin, end = span * SPAN, len(inner) if span == n_spans - 1 else (span + 1) * SPAN
            chances[MARGIN + begin : MARGIN + end] = own[begin - start : end - start]
    return chances


@compiled
def likely_places(chances: np.ndarray, least: float) -> np.ndarray:
    """The middle of each stretch in which a beat is at least so likely. Of two close ones, the likelier."""
    places, count, last_height = np.empty(len(chances) // _CLOSEST + 1, np.int64), 0, 0.0
    for at in range(3, len(chances) - 3):
        if chances[at] < least:
            continue
        near = chances[at - 3 : at + 4]
        height = (near[1] + 2 * near[2] + 3 * near[3] + 2 * near[4] + near[5]) / 9
        rise = near[3] + near[4] + near[5] - near[0] - near[1] - near[2]
        fall = near[4] + near[5] + near[6] - near[1] - near[2] - near[3]
        if height < least or rise <= 0 or fall > 0:
            continue
        if not count or at - places[count - 1] >= _CLOSEST:
            places[count], last_height = at, height
            count += 1
        elif height > last_height:
            places[count - 1], last_height = at, height
    return places[:count].copy()


def beats_in(chances: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The places of the beats, given those of the `others` that the lead is sure to have.

    A faint beat counts among clear ones, but not among other faint ones, which noise alone gives too. In the
    minutes around a clear heart, fainter ones still fill the holes in its rhythm.
    """
    places = likely_places(chances, _FAINTEST)
    if not len(places):
        return places
    heights, is_beat = chances[places], chances[places] >= _FAINT
    if is_beat.any():
        around = ndimage.median_filter(heights[is_beat], 9, mode="reflect")
        is_beat[is_beat] = heights[is_beat] >= np.interp(around, _AROUND, _NEEDED)
    clear = np.union1d(others, places[heights > _CLEAR])
    n_near = np.searchsorted(clear, places + _NEAR) - np.searchsorted(clear, places - _NEAR)
    faint = np.flatnonzero(~is_beat & (n_near >= _MANY))
    if len(faint):
        beats = np.union1d(others, places[is_beat]).tolist()
        room = 0.6 * np.median(np.diff(clear))
        for at in faint[np.argsort(-heights[faint])]:
            following = bisect.bisect(beats, places[at])
            if all(abs(beat - places[at]) > room for beat in beats[max(following - 1, 0) : following + 1]):
                beats.insert(following, places[at])
                is_beat[at] = True
    return places[is_beat]
