"""How wrong each sample of the network's reading may be. Training shares this.

The network's confidence changes slowly and counts in decibels. A small perceptron turns it into a variance,
and allows for where in the beat a sample lies and for what was removed around it.
"""

from collections.abc import Mapping

import numpy as np

from .fibrillation import moving_mean
from .network import NETWORK_FS, at_each_sample
from .perceptron import classify

#: The error is judged in blocks of so many samples, at the network's rate. Reaches count in blocks.
BLOCK = 4
_BLOCK_FS = NETWORK_FS / BLOCK
#: Moving means of these reaches split what was removed at about 13, 3 and 0.6 Hz.
_BAND_REACHES = (1, 6, 33)
_NEAR = 10
_FAR = 70
#: A power that is 50 dB below the ECG's is as good as none.
_FLOOR = 1e-5


def in_blocks(x: np.ndarray) -> np.ndarray:
    """The mean of each block, from (n_windows, n_times)."""
    starts = np.arange(0, x.shape[1], BLOCK)
    return np.add.reduceat(x, starts, axis=1, dtype=np.float32) / np.float32(BLOCK)


def ecg_power(ecg: np.ndarray) -> np.ndarray:
    """Of each window, of shape (n_windows, 1). Features and errors are relative to it."""
    return ecg.var(axis=1, keepdims=True) + np.finfo(float).tiny


def error_features(given: np.ndarray, ecg: np.ndarray, confidence: np.ndarray) -> np.ndarray:
    """From windows before and after the network, at its rate, to (n_windows, n_blocks, n_features)."""
    size = np.sqrt(ecg_power(ecg))
    removed = given - ecg
    removed = ((removed - removed.mean(axis=1, keepdims=True)) / size).clip(-1e4, 1e4)
    ecg = ecg / size
    slopes = in_blocks(np.diff(ecg, prepend=ecg[:, :1]) ** 2)
    heights = in_blocks(ecg**2)
    powers = [slopes, moving_mean(slopes, 2), moving_mean(slopes, _NEAR), heights, moving_mean(heights, _FAR)]

    blocks = in_blocks(removed)
    smooth = [blocks, *(moving_mean(blocks, reach) for reach in _BAND_REACHES)]
    bands = [in_blocks(removed**2) - blocks**2, *np.diff(smooth, axis=0) ** 2, smooth[-1] ** 2]
    for band in bands:
        powers += [moving_mean(band, _NEAR), moving_mean(band, _FAR)]
        powers.append(np.broadcast_to(band.mean(axis=1, keepdims=True), band.shape))

    n_blocks = blocks.shape[1]
    from_end = np.minimum(np.arange(n_blocks), np.arange(n_blocks)[::-1]) / _BLOCK_FS
    powers.append(np.broadcast_to(np.minimum(from_end + 0.05, 1) ** 2, blocks.shape))
    logs = np.log10(np.abs(np.array(powers, np.float32)) + np.float32(_FLOOR)) / 2 + 1
    verdicts = at_each_sample(confidence.reshape(-1, confidence.shape[2]), n_blocks, _BLOCK_FS)
    verdicts = verdicts.reshape(len(ecg), -1, n_blocks).clip(-6, 6) / 3
    return np.concatenate([logs.transpose(1, 2, 0), verdicts.swapaxes(1, 2)], axis=2, dtype=np.float32)


def error_variances(
    weights: Mapping[str, np.ndarray], given: np.ndarray, ecg: np.ndarray, confidence: np.ndarray
) -> np.ndarray:
    """Of shape (n_windows, n_blocks), in the square of the windows' unit."""
    features = error_features(given, ecg, confidence)
    logs = classify(weights, "error", features.reshape(-1, features.shape[2])).reshape(features.shape[:2])
    return np.exp(logs.clip(-20, 5)) * ecg_power(ecg)


def local_power(x: np.ndarray, fs: float) -> np.ndarray:
    """Of what is known to be wrong, along the last axis. Over a few seconds, a baseline's swing evens out."""
    is_known = ~np.isnan(x)
    reach = round(2 * fs)
    sums = moving_mean(np.where(is_known, x, 0) ** 2, reach)
    return np.abs(sums) / np.maximum(moving_mean(is_known.astype(float), reach), 1 / (2 * reach + 1))
