"""Give ventricular fibrillation back a share of what the network took from it.

Its waves look like those of gait and of a moving electrode, so the best guess under noise is a smaller wave.
But coarse fibrillation must not be drawn as fine. All is at the network's rate.
"""

import numpy as np
from scipy import ndimage

#: The signal is judged in blocks of so many samples, over so many blocks to each side: 3 s in all.
_BLOCK = 8
_REACH = 67
#: Evenness is 1 if all slopes are equally steep. Even a runner's beats stay below the first of these.
_EVEN_FROM = 0.64
_EVEN_TO = 0.76
#: With this share of what was removed, coarse fibrillation keeps four fifths of its height.
_RETURNED_SHARE = 0.4
# Half the lengths of two moving means, in samples, whose difference keeps about 1.5 to 15 Hz.
_SMOOTH = 5
_BASELINE = 60


def moving_mean(x: np.ndarray, reach: int) -> np.ndarray:
    return ndimage.uniform_filter1d(x, 2 * reach + 1)


def _likeness_to_fibrillation(ecg: np.ndarray) -> np.ndarray:
    """For each block, from 0 to 1: whether the waves around it are large and never rest."""
    slopes = (ecg[:, _BLOCK::_BLOCK] - ecg[:, :-_BLOCK:_BLOCK]) ** 2
    steepness = moving_mean(slopes, 2)
    around = moving_mean(steepness, _REACH) + 1e-12
    evenness = moving_mean(np.sqrt(np.abs(steepness)), _REACH) ** 2 / around
    # The ripples of a pause are even too.
    is_large = np.clip(around / (0.1 * around.mean(axis=1, keepdims=True)) - 1, 0, 1)
    return is_large * np.clip((evenness - _EVEN_FROM) / (_EVEN_TO - _EVEN_FROM), 0, 1)


def restore_fibrillation(ecg: np.ndarray, removed: np.ndarray) -> None:
    """Correct denoised windows in place, given the noise that was `removed`: both (n_windows, n_times)."""
    n_times = ecg.shape[1]
    if n_times < _BLOCK * _REACH:
        return
    likeness = _likeness_to_fibrillation(ecg)
    centres = (np.arange(likeness.shape[1]) + 0.5) * _BLOCK
    for at in np.flatnonzero(likeness.any(axis=1)):
        waves = moving_mean(removed[at], _SMOOTH) - moving_mean(removed[at], _BASELINE)
        ecg[at] += _RETURNED_SHARE * waves * np.interp(np.arange(n_times), centres, likeness[at])
