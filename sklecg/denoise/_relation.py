"""How a user's truth relates to its input. This decides what a fit may assume."""

import numpy as np
from scipy.fft import dct

from .._evaluation.scores import decibels
from .._nn.model import Fit, load_model
from .._nn.network import NETWORK_FS
from .._nn.reading import ECG, denoise_windows
from .._utils.arrays import TINY
from ..features import find_r_peaks
from ._excerpts import Windows

#: The network makes up for a gain within this factor of 1.
_LARGEST_LEARNED_GAIN = 1.15
#: Means of less than about 3% of the ECG's size say nothing of what a truth does with an offset.
_SMALL_MEAN_POWER = 1e-3
_BAND_HZ = 5
#: Noise belongs to the heart if its size, or that of its slope, correlates so well with the truth's.
_BOUND_FROM = 0.25
#: Beats are looked for in so many windows, and such a share of those must have two.
_N_SEARCHED = 32
_SHARE_WITH_BEATS = 0.1
_LOWEST_FS = 40
#: The shipped denoiser returns a usual truth at this SNR or more.
_USUAL_FROM_DB = 13


def _centred(x: np.ndarray) -> np.ndarray:
    return x - x.mean(axis=1, keepdims=True)


def _gain(windows: Windows) -> float:
    """1, unless nearly all windows agree on another unit or sign."""
    noisy, clean = map(_centred, windows)
    # The input is regressed on the truth, since its noise would shrink the slope the other way round.
    slopes = np.sum(noisy * clean, axis=1) / (np.sum(clean**2, axis=1) + TINY)
    low, slope, high = np.quantile(slopes, [0.25, 0.5, 0.75])
    is_agreed = high - low < 0.5 * abs(slope)
    is_near_one = 1 / _LARGEST_LEARNED_GAIN < slope < _LARGEST_LEARNED_GAIN
    return float(1 / slope) if is_agreed and not is_near_one else 1.0


def _mean_gain(windows: Windows) -> float:
    sizes = windows.noisy.std(axis=1)
    is_live = sizes > 0
    noisy, clean = (part[is_live].mean(axis=1) / sizes[is_live] for part in windows)
    return float(noisy @ clean / (noisy @ noisy + _SMALL_MEAN_POWER * len(sizes)))


def _fast_gains(windows: Windows, gain: float, fs: float) -> tuple[float, ...]:
    """For each band, the Wiener filter's."""
    if fs <= NETWORK_FS:
        return (1.0,)
    sizes = windows.noisy.std(axis=1, keepdims=True)
    noisy, clean = (dct(_centred(part) / np.where(sizes > 0, sizes, 1)) for part in windows)
    n_bands = min(round(fs / 2 / _BAND_HZ), noisy.shape[1])
    starts = np.arange(n_bands) * noisy.shape[1] // n_bands
    shared = np.add.reduceat(np.sum(noisy * clean / gain, axis=0), starts)
    whole = np.add.reduceat(np.sum(noisy**2, axis=0), starts)
    return tuple(np.clip(shared / (whole + TINY), 0, 1).round(4).tolist())


def linear_part(windows: Windows, fs: float) -> Fit:
    """What the network cannot learn, since it sees no unit, no offset and nothing above 180 Hz."""
    gain = _gain(windows)
    return Fit(gain=gain, mean_gain=_mean_gain(windows), fast_gains=_fast_gains(windows, gain, fs), fs=fs)


def is_additive(windows: Windows, gain: float) -> bool:
    """Whether the input is the truth plus noise that would suit another heart as well."""
    clean = _centred(windows.clean / gain)
    noise = _centred(windows.noisy) - clean
    for parts in ((clean, noise), (np.diff(clean), np.diff(noise))):
        heart, other = (_centred(np.abs(part)) for part in parts)
        norms = np.linalg.norm(heart, axis=1) * np.linalg.norm(other, axis=1)
        if np.median(np.sum(heart * other, axis=1) / (norms + TINY)) > _BOUND_FROM:
            return False
    return True


def has_beats(clean: np.ndarray, fs: float) -> bool:
    """Whether the windows show a rhythm, as single beats and other signals do not."""
    if fs < _LOWEST_FS:
        return False
    counts = np.array([len(find_r_peaks(x, fs)) for x in clean[:_N_SEARCHED]])
    return bool(np.mean(counts >= 2) >= _SHARE_WITH_BEATS)


def is_usual_truth(clean: np.ndarray, fs: float) -> bool:
    """Whether the shipped denoiser leaves these windows as they are: a clean ECG, high-passed at 0.5 Hz."""
    clean = clean[:_N_SEARCHED]
    errors = denoise_windows(load_model(), fs, 1, clean)[:, ECG] - clean
    snr_db = decibels(clean.var(axis=1) + TINY, np.mean(errors**2, axis=1) + TINY)
    return bool(np.median(snr_db) > _USUAL_FROM_DB)
