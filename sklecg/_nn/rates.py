"""Take windows to the network's rate and back. The cosine transform resamples by any ratio, without loss."""

from functools import lru_cache

import numpy as np
from scipy import ndimage
from scipy.fft import dct, idct

from .network import NETWORK_FS

#: A faster recording fades out of the network's view from this frequency on. A sharp edge would ring.
_FADE_FROM_HZ = 110
#: At the network's rate, the samples over which it is seen to keep or remove a spike.
_SPIKE_SPAN = 7
#: A fourth difference. A lower one would see the QRS complex, and keep the muscle noise within it.
_FASTEST = [1, -4, 6, -4, 1]


@lru_cache(maxsize=4)
def _fade(n_times: int) -> np.ndarray:
    hz = np.arange(n_times) * NETWORK_FS / (2 * n_times)
    return np.cos(np.interp(hz, [_FADE_FROM_HZ, NETWORK_FS / 2], [0, np.pi / 2])) ** 2


def to_network_rate(windows: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray | None]:
    """The windows less their offset; and the cosine spectrum of what is too fast for the network, if any."""
    windows = windows - windows[:, :1]
    n_network = max(1, round(windows.shape[1] * NETWORK_FS / fs))
    if n_network == windows.shape[1]:
        return windows, None
    spectrum = dct(windows, norm="forward")
    if n_network > windows.shape[1]:
        return idct(spectrum, n=n_network, norm="forward"), None
    seen = spectrum[:, :n_network] * _fade(n_network)
    spectrum[:, :n_network] -= seen
    return idct(seen, norm="forward"), spectrum


def to_native_rate(windows: np.ndarray, n_times: int) -> np.ndarray:
    if n_times == windows.shape[1]:
        return windows
    return idct(dct(windows, norm="forward"), n=n_times, norm="forward")


def band_gains(gains: tuple[float, ...], own_fs: float, n_times: int, fs: float) -> np.ndarray:
    """For a cosine spectrum at `fs`, the gains of even bands from 0 to half of `own_fs`."""
    centres = (np.arange(len(gains)) + 0.5) * own_fs / (2 * len(gains))
    return np.interp(np.arange(n_times) * fs / (2 * n_times), centres, gains)


def kept_above_the_band(unseen: np.ndarray, given: np.ndarray, ecg: np.ndarray) -> np.ndarray:
    """What the network could not see, in the share that it kept of the fastest that it saw at that moment.

    So a pacing spike stays whole and a glitch goes whole. Either half would ring without the other.
    """
    before = ndimage.convolve1d(given, _FASTEST)
    after = ndimage.convolve1d(ecg, _FASTEST)
    span = np.hanning(_SPIKE_SPAN + 2)[1:-1]
    power = ndimage.convolve1d(before**2, span) + np.finfo(float).tiny
    shares = np.clip(ndimage.convolve1d(before * after, span), 0, power) / power
    shares **= 2  # what is half kept is noise on a wave, and no spike
    nearest = (np.arange(unseen.shape[1]) + 0.5) * given.shape[1] / unseen.shape[1]
    return idct(unseen, norm="forward") * shares[:, nearest.astype(np.intp)]
