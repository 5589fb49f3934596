"""The onsets, peaks and offsets of each beat's waves."""

import numpy as np
from scipy import ndimage

from ..._nn.network import MODELS, NETWORK_FS, blend_windows, run_each, split_bands, upright_signs
from ..._utils.arrays import fill_gaps, rate_ratio, resample, runs
from ..._utils.compile import compiled_when_worthwhile
from .p_waves import are_conducted, may_be_guesses, means_over, overlooked_p_waves

_MODEL = MODELS / "delineator.onnx"
#: The network's classes, and the columns of a table of waves.
_P, _QRS, _T = range(1, 4)
_P_ONSET, _P_PEAK, _P_OFFSET, _QRS_ONSET, _R_PEAK, _QRS_OFFSET, _T_ONSET, _T_PEAK, _T_OFFSET = range(9)
_WAVES = ([_P_ONSET, _P_PEAK, _P_OFFSET], [_QRS_ONSET, _QRS_OFFSET], [_T_ONSET, _T_PEAK, _T_OFFSET])
#: In seconds. A shorter run of one class is a flicker within another wave.
_SHORTEST_S = 0.03
#: A wave that is farther from the QRS complex is not its own, as a blocked P wave or a U wave is not.
LONGEST_PR_S = 0.45
LONGEST_ST_S = 0.55
#: The R peak may be marked so far outside of its complex.
_QRS_REACH_S = 0.06
#: Averaged over its length, a wave of fibrillation or flutter is a P wave with less than this probability.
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
        spans = spans[spans[:, 1] - spans[:, 0] >= _SHORTEST_S * NETWORK_FS]
        if kind == _P:
            spans = spans[means_over(spans, probabilities[_P]) >= _P_CONFIDENCE]
        waves.append(np.clip(np.rint((spans - [0.25, 0.75]) * down / up), 0, len(x) - 1).astype(np.int64))
    p_waves = np.vstack([waves[0], overlooked_p_waves(x, waves[0], waves[1], waves[2], fs)])
    p_waves = p_waves[np.argsort(p_waves[:, 0])]
    p_spans, complexes = (np.rint(spans * up / down).astype(np.int64) for spans in (p_waves, waves[1]))
    return [p_waves[~may_be_guesses(resampled, p_spans, complexes, probabilities[_P])], *waves[1:]]


def mark_waves(x: np.ndarray, peaks: np.ndarray, rate: float) -> np.ndarray:
    """A row of `WAVE_COLUMNS` for each beat, in samples."""
    if not len(peaks):
        return np.empty((0, _T_OFFSET + 1))
    filled = fill_gaps(x)
    smooth = ndimage.gaussian_filter1d(filled, 0.008 * rate)
    table = _assign_waves(*wave_spans(filled, rate), peaks, smooth, rate)
    bpm = 60 * rate / np.median(np.diff(peaks)) if len(peaks) > 2 else 0
    if _FAST_BPM < bpm <= _FASTEST_BPM:
        slowed_rate = rate * _SLOWED_BPM / bpm
        _add_p_waves(table, _assign_waves(*wave_spans(filled, slowed_rate), peaks, smooth, slowed_rate))
    p_middles = (table[:, _P_ONSET] + table[:, _P_OFFSET]) / 2
    table[~are_conducted((table[:, _QRS_ONSET] - p_middles) / rate), :_QRS_ONSET] = np.nan
    _drop_cut_waves(table, np.isnan(x))
    return table


def _add_p_waves(table: np.ndarray, slowed: np.ndarray) -> None:
    """Take the missing P waves from the lead played more slowly, unless they are the T waves before them."""
    is_t_wave = slowed[:, _P_ONSET] <= np.append(np.nan, table[:-1, _T_PEAK])
    is_added = np.isnan(table[:, _P_ONSET]) & (slowed[:, _P_PEAK] < table[:, _QRS_ONSET]) & ~is_t_wave
    table[is_added, :_QRS_ONSET] = slowed[is_added, :_QRS_ONSET]
    table[is_added, _P_OFFSET] = np.minimum(table[is_added, _P_OFFSET], table[is_added, _QRS_ONSET])
    next_p_onsets = np.where(is_added, table[:, _P_ONSET], np.inf)[1:]
    table[:-1, _T_OFFSET] = np.minimum(table[:-1, _T_OFFSET], next_p_onsets)


@compiled_when_worthwhile
def _assign_waves(
    p_waves: np.ndarray,
    complexes: np.ndarray,
    t_waves: np.ndarray,
    peaks: np.ndarray,
    smooth: np.ndarray,
    fs: float,
) -> np.ndarray:
    """Give each R peak its nearest QRS complex, the last P wave before that, and the first T wave after."""
    table = np.full((len(peaks), _T_OFFSET + 1), np.nan)
    p = q = t = 0
    for beat, peak in enumerate(peaks):
        row = table[beat]
        row[_R_PEAK] = peak
        previous = peaks[beat - 1] if beat else -1.0
        following = peaks[beat + 1] if beat + 1 < len(peaks) else np.inf
        reach = _QRS_REACH_S * fs
        while q < len(complexes) and (complexes[q, 0] <= previous or complexes[q, 1] <= peak - reach):
            q += 1
        nearest = 0.2 * fs
        for onset, offset in complexes[q : q + 3]:
            distance = abs((onset + offset) / 2 - peak)
            if onset < peak + reach and offset < following and distance < nearest:
                nearest = distance
                row[_QRS_ONSET] = min(onset, peak - 1)
                row[_QRS_OFFSET] = max(offset, peak + 1)
        if np.isnan(row[_QRS_ONSET]):
            continue
        while p < len(p_waves) and p_waves[p, 0] < row[_QRS_ONSET]:
            p += 1
        if p and p_waves[p - 1, 0] >= max(previous, row[_QRS_ONSET] - LONGEST_PR_S * fs):
            _mark(row[:_QRS_ONSET], smooth, p_waves[p - 1, 0], min(p_waves[p - 1, 1], int(row[_QRS_ONSET])))
        while t < len(t_waves) and t_waves[t, 0] < row[_QRS_OFFSET] - 0.02 * fs:
            t += 1
        if t < len(t_waves) and t_waves[t, 0] < min(following, row[_QRS_OFFSET] + LONGEST_ST_S * fs):
            _mark(row[_T_ONSET:], smooth, max(t_waves[t, 0], int(row[_QRS_OFFSET])), t_waves[t, 1])
    return table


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
    for columns in _WAVES:
        onset = table[:, columns[0]]
        offset = table[:, columns[-1]]
        is_cut = np.searchsorted(unseen, onset - 1) < np.searchsorted(unseen, offset + 1, "right")
        table[np.ix_(is_cut, columns)] = np.nan
