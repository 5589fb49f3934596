"""The onsets, peaks and offsets of each beat's waves."""

import numpy as np
from scipy import ndimage

from ..._ecg.beats import WAVE_COLUMNS
from ..._nn.network import MODELS, NETWORK_FS, blend_windows, run_each, split_bands, upright_signs
from ..._utils.arrays import fill_gaps, rate_ratio, resample, runs
from ..._utils.compile import compiled_when_worthwhile
from .p_waves import overlooked_p_waves, supported_p_waves

_MODEL = MODELS / "delineator.onnx"
_P = 1
_QRS = 2
_T = 3
# In seconds: the shortest wave, and how far a wave may lie from its QRS complex.
_SHORTEST = 0.03
_LONGEST_PR = 0.45
_LONGEST_ST = 0.55
_QRS_REACH = 0.06
#: A P wave is reported only if its probability, averaged over its length, is at least this.
_P_CONFIDENCE = 0.75
#: The network learned resting hearts, so one between these rates is also shown to it slowed down.
_FAST_BPM = 125
_FASTEST_BPM = 300
_SLOWED_BPM = 100


def _classify(windows: np.ndarray) -> np.ndarray:
    """Each class's probability, of shape (n, 4, length). Windows are turned upright, so polarity is moot."""
    bands = split_bands(windows)[0]
    bands *= upright_signs(bands)
    logits = run_each(_MODEL, bands)[0][..., : windows.shape[1]]
    logits = np.exp(logits - logits.max(axis=1, keepdims=True))
    return logits / logits.sum(axis=1, keepdims=True)


def wave_spans(x: np.ndarray, fs: float) -> list[np.ndarray]:
    """The (onset, offset) of every P wave, QRS complex and T wave, in samples of `x`."""
    up, down = rate_ratio(fs, NETWORK_FS, 200)
    resampled = resample(x, up, down)
    probabilities = np.empty((4, len(resampled)), np.float32)
    blend_windows(resampled, NETWORK_FS, _classify, probabilities)
    classes = ndimage.uniform_filter1d(probabilities, 5, mode="nearest").argmax(axis=0)
    waves = []
    for kind in (_P, _QRS, _T):
        spans = runs(classes == kind)
        spans = spans[spans[:, 1] - spans[:, 0] >= _SHORTEST * NETWORK_FS]
        if kind == _P and len(spans):
            summed = np.add.reduceat(np.append(probabilities[_P], np.float32(0)), spans.ravel())[::2]
            spans = spans[summed >= _P_CONFIDENCE * (spans[:, 1] - spans[:, 0])]
        waves.append(np.clip(np.rint((spans - [0.25, 0.75]) * down / up), 0, len(x) - 1).astype(np.int64))
    p_waves = np.vstack([waves[0], overlooked_p_waves(x, waves[0], waves[1], waves[2], fs)])
    return [p_waves[np.argsort(p_waves[:, 0])], *waves[1:]]


def mark_waves(x: np.ndarray, peaks: np.ndarray, rate: float) -> np.ndarray:
    """A row of `WAVE_COLUMNS` for each beat, in samples."""
    table = np.full((len(peaks), len(WAVE_COLUMNS)), np.nan)
    table[:, 4] = peaks
    if len(peaks):
        filled = fill_gaps(x)
        smooth = ndimage.gaussian_filter1d(filled, 0.008 * rate)
        _assign_waves(table, *wave_spans(filled, rate), smooth, rate)
        bpm = 60 * rate / np.median(np.diff(peaks)) if len(peaks) > 2 else 0
        if _FAST_BPM < bpm <= _FASTEST_BPM:
            _add_fast_p_waves(table, filled, smooth, rate * _SLOWED_BPM / bpm)
        table[~supported_p_waves(table, smooth, rate), :3] = np.nan
        _drop_cut_waves(table, np.isnan(x))
    return table


def _add_fast_p_waves(table: np.ndarray, x: np.ndarray, smooth: np.ndarray, slowed_rate: float) -> None:
    """Take the missing P waves from the lead played more slowly, unless they are the T waves before them."""
    slowed = np.full_like(table, np.nan)
    slowed[:, 4] = table[:, 4]
    _assign_waves(slowed, *wave_spans(x, slowed_rate), smooth, slowed_rate)
    previous_t_peaks = np.append(np.nan, table[:-1, 7])
    is_added = np.isnan(table[:, 0]) & (slowed[:, 1] < table[:, 3]) & ~(slowed[:, 0] <= previous_t_peaks)
    table[is_added, :3] = slowed[is_added, :3]
    table[is_added, 2] = np.minimum(table[is_added, 2], table[is_added, 3])
    table[:-1, 8] = np.minimum(table[:-1, 8], np.where(is_added, table[:, 0], np.inf)[1:])


@compiled_when_worthwhile
def _assign_waves(
    table: np.ndarray,
    p_waves: np.ndarray,
    complexes: np.ndarray,
    t_waves: np.ndarray,
    smooth: np.ndarray,
    fs: float,
) -> None:
    """Give each R peak its nearest QRS complex, the last P wave before that, and the first T wave after."""
    p = q = t = 0
    for beat in range(len(table)):
        row = table[beat]
        peak = table[beat, 4]
        previous = table[beat - 1, 4] if beat else -1.0
        following = table[beat + 1, 4] if beat + 1 < len(table) else np.inf
        while q < len(complexes) and (
            complexes[q, 0] <= previous or complexes[q, 1] <= peak - _QRS_REACH * fs
        ):
            q += 1
        nearest = 0.2 * fs
        for onset, offset in complexes[q : q + 3]:
            distance = abs((onset + offset) / 2 - peak)
            if onset < peak + _QRS_REACH * fs and offset < following and distance < nearest:
                nearest = distance
                row[3] = min(onset, peak - 1)
                row[5] = max(offset, peak + 1)
        if np.isnan(row[3]):
            continue
        while p < len(p_waves) and p_waves[p, 0] < row[3]:
            p += 1
        if p and p_waves[p - 1, 0] >= max(previous, row[3] - _LONGEST_PR * fs):
            _mark(row[:3], smooth, p_waves[p - 1, 0], min(p_waves[p - 1, 1], int(row[3])))
        while t < len(t_waves) and t_waves[t, 0] < row[5] - 0.02 * fs:
            t += 1
        if t < len(t_waves) and t_waves[t, 0] < min(following, row[5] + _LONGEST_ST * fs):
            _mark(row[6:], smooth, max(t_waves[t, 0], int(row[5])), t_waves[t, 1])


@compiled_when_worthwhile
def _mark(wave: np.ndarray, smooth: np.ndarray, onset: int, offset: int) -> None:
    """Fill in a wave's onset, its offset, and between them the point farthest from their chord."""
    farthest = -1.0
    for n in range(onset, offset + 1):
        chord = smooth[onset] + (smooth[offset] - smooth[onset]) * (n - onset) / max(offset - onset, 1)
        if abs(smooth[n] - chord) > farthest:
            farthest = abs(smooth[n] - chord)
            wave[0] = onset
            wave[1] = n
            wave[2] = offset


def _drop_cut_waves(table: np.ndarray, missing: np.ndarray) -> None:
    unseen = np.concatenate([[-1, 0], np.flatnonzero(missing), [len(missing) - 1, len(missing)]])
    for columns in ([0, 1, 2], [3, 5], [6, 7, 8]):
        onset = table[:, columns[0]]
        offset = table[:, columns[-1]]
        is_cut = np.searchsorted(unseen, onset - 1) < np.searchsorted(unseen, offset + 1, "right")
        table[np.ix_(is_cut, columns)] = np.nan
