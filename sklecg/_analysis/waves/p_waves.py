"""Check the delineator's P waves against the lead. A network marks one only where one usually is."""

import numpy as np
from scipy import ndimage

from ..._ecg.alignment import blocks_of
from ..._utils.arrays import medians_along, windows_around

#: So many beats to each side vouch for a P wave.
_NEIGHBOURS = 5
#: Conducted P waves, unlike those of a complete block or the waves of fibrillation, keep their distance: this
#: share of the beats has one within so many seconds of the median.
_STEADY_SHARE = 0.38
_STEADY_S = 0.022
#: In Wenckebach's block, each beat has a P wave, mostly up to so many seconds earlier than the last.
_LENGTHENING_S = 0.1
#: An overlooked P wave is sought in so many seconds before so many beats. A lower one is a bend of the line.
_SEARCHED_S = 0.42
_BLOCK = 12
_PLAIN_HEIGHT = 0.015
#: A denoiser's guess is low and has no noise on it. As shares of the QRS complex's height, these bound its
#: height and its mean bend from sample to sample. Such a wave needs this mean probability.
_GUESS_HEIGHT = 0.05
_GUESS_BEND = 0.0015
_GUESS_CONFIDENCE = 0.85


def _reduced_over(spans: np.ndarray, reduce: np.ufunc, values: np.ndarray) -> np.ndarray:
    edges = np.minimum(spans.ravel(), len(values))
    return reduce.reduceat(np.append(values, values[-1:]), edges)[::2]


def means_over(spans: np.ndarray, values: np.ndarray) -> np.ndarray:
    return _reduced_over(spans, np.add, values) / np.maximum(spans[:, 1] - spans[:, 0], 1)


def may_be_guesses(
    x: np.ndarray, p_waves: np.ndarray, complexes: np.ndarray, probabilities: np.ndarray
) -> np.ndarray:
    """For each P wave, at the network's rate. A table behind a denoiser has no recorded lead to look at."""
    if not len(complexes):
        return np.zeros(len(p_waves), bool)

    def heights(spans: np.ndarray) -> np.ndarray:
        return _reduced_over(spans, np.maximum, x) - _reduced_over(spans, np.minimum, x)

    qrs_heights = heights(complexes).take(np.searchsorted(complexes[:, 0], p_waves[:, 0]), mode="clip")
    is_low = heights(p_waves) < _GUESS_HEIGHT * qrs_heights
    is_smooth = means_over(p_waves, np.abs(np.diff(x, 2))) < _GUESS_BEND * qrs_heights
    return is_low & is_smooth & (means_over(p_waves, probabilities) < _GUESS_CONFIDENCE)


def are_conducted(distances: np.ndarray) -> np.ndarray:
    """For each beat's seconds from its P wave, or NaN: whether the P waves around it lead to their beats."""
    size = min(2 * _NEIGHBOURS + 1, len(distances))
    firsts = np.clip(np.arange(len(distances)) - _NEIGHBOURS, 0, len(distances) - size)
    around = windows_around(distances, firsts, 0, size)
    n_steady = np.sum(np.abs(around - medians_along(around, axis=1)[:, None]) <= _STEADY_S, axis=1)
    n_marked = np.sum(~np.isnan(around), axis=1)
    changes = np.diff(around)
    n_lengthening = np.sum((changes > 0) & (changes < _LENGTHENING_S), axis=1)
    n_resets = np.sum(changes < -_STEADY_S, axis=1)
    is_cyclic = (n_marked >= size - 1) & (n_lengthening >= 0.45 * size) & (n_resets >= 2)
    return (n_steady >= _STEADY_SHARE * size) | is_cyclic


def overlooked_p_waves(
    x: np.ndarray, p_waves: np.ndarray, complexes: np.ndarray, t_waves: np.ndarray, fs: float
) -> np.ndarray:
    """The (onset, offset) of plain P waves before complexes that have none, as wide ones seldom do."""
    found = [np.empty((0, 2), np.int64)]
    length = round(_SEARCHED_S * fs)
    onsets = complexes[complexes[:, 0] > length, 0]
    has_p = np.searchsorted(p_waves[:, 0], onsets) > np.searchsorted(p_waves[:, 0], onsets - length)
    t_offsets = np.append(-np.inf, t_waves[:, 1])
    rests = onsets - t_offsets[np.searchsorted(t_waves[:, 0], onsets)]
    for block in blocks_of(len(onsets), _BLOCK):
        lacking = block[~has_p[block] & (rests[block] > 0.7 * length) & (rests[block] < 5 * length)]
        if len(lacking) < max(0.5 * len(block), 2):
            continue
        room = int(min(np.median(rests[lacking]) - 0.04 * fs, length))
        before = ndimage.gaussian_filter1d(windows_around(x, onsets[lacking], room, 0), 0.008 * fs)
        height = np.median(np.ptp(windows_around(x, onsets[lacking], 0, round(0.12 * fs)), axis=1))
        if span := _repeated_wave(before, height, fs):
            found.append(onsets[lacking, None] - room + span)
    return np.vstack(found)


def _repeated_wave(stretches: np.ndarray, qrs_height: float, fs: float) -> tuple[int, int] | None:
    """The ends of a wave that rises from a level line at the same place in each of these stretches."""
    end = stretches.shape[1] - round(0.015 * fs)
    level = stretches[:, :end] - np.linspace(stretches[:, 0], stretches[:, end - 1], end, axis=1)
    usual = np.median(level, axis=0)
    peak = int(np.abs(usual).argmax())
    wave = usual * np.sign(usual[peak])
    first = max(peak - round(0.1 * fs), 0)
    last = min(peak + round(0.1 * fs), end - 1)
    # Each end is the corner that lies farthest below the line from the peak outwards.
    onset = first + np.argmax(np.linspace(wave[first], wave[peak], peak - first + 1) - wave[first : peak + 1])
    offset = peak + np.argmax(np.linspace(wave[peak], wave[last], last - peak + 1) - wave[peak : last + 1])
    height = wave[peak] - max(wave[onset], wave[offset])
    unrest = np.median(np.std(level - usual, axis=1))
    is_plain = height > max(_PLAIN_HEIGHT * qrs_height, 4 * unrest) and 0.06 * fs < offset - onset
    is_alone = onset > 0.06 * fs and np.ptp(wave[: onset + 1]) < 0.5 * height  # unlike a wave of flutter
    return (int(onset), int(offset)) if is_plain and is_alone else None
