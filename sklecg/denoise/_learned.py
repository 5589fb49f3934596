"""ECGDenoiser."""

import os
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dct, idct

from .._base import LeadTransformer
from .._network import NETWORK_FS, blend_windows, load_network, split_bands
from .._validation import check_fs, check_number
from ._powerline import PowerlineRemover

_SHIPPED = Path(__file__).with_name("denoiser.onnx")
# Above the network's band, only what is this many times the median size is kept.
_SPIKE_RATIO = 10
# Noise of more than this times the ECG's size, or -9.5 dB, is rare in training.
_LOUDEST = 3


@lru_cache(maxsize=8)  # once for each network, not for each stretch of signal
def _check_is_denoiser(network: Any) -> None:
    if network.run(None, {"input": np.zeros((1, 4, 64), np.float32)})[0].shape != (1, 64):
        raise ValueError("its output has another shape")


def _tamed_bands(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The network's input, once any hum or drift far beyond what it was trained on is taken out."""
    bands, scale = split_bands(windows)
    drift, slow, fast, high = bands.std(axis=2).T
    has_hum = high > 2 * np.hypot(slow, fast)  # a quarter of a 50 Hz sine lies in the band below
    is_loud = has_hum | (drift > _LOUDEST * np.hypot(slow, fast))
    if not is_loud.any():
        return bands, scale
    windows = windows.copy()
    if has_hum.any():
        windows[has_hum] = PowerlineRemover(NETWORK_FS, n_harmonics=2).fit_transform(windows[has_hum])
    times = np.linspace(-1, 1, windows.shape[1])
    degree = min(2 + round(windows.shape[1] / NETWORK_FS), len(times) - 1)
    for x in (windows[at] for at in np.flatnonzero(is_loud)):
        trend = np.polynomial.Legendre.fit(times, x, degree)(times)
        if trend.std() > _LOUDEST * (x - trend).std():
            x -= trend * (1 - _LOUDEST * (x - trend).std() / trend.std())
    return split_bands(windows)


def _denoise_at_network_rate(network: Any, windows: np.ndarray) -> np.ndarray:
    bands, scale = _tamed_bands(windows)
    # Averaging over both polarities makes the result exactly odd, and a little better.
    upright, inverted = (network.run(None, {"input": signed})[0] for signed in (bands, -bands))
    return (upright - inverted)[:, : windows.shape[1]] / 2 * scale


def _denoise_windows(network: Any, fs: float, windows: np.ndarray) -> np.ndarray:
    n_native = windows.shape[1]
    n_network = max(1, round(n_native * NETWORK_FS / fs))
    windows = windows - windows[:, :1]
    if n_network == n_native:
        return _denoise_at_network_rate(network, windows)
    # The cosine transform resamples by any ratio, and back again without loss.
    spectrum = dct(windows, norm="forward")
    clean = _denoise_at_network_rate(network, idct(spectrum, n=n_network, norm="forward"))
    clean = idct(dct(clean, norm="forward"), n=n_native, norm="forward")
    if n_network < n_native:  # up there an ECG has only pacemaker spikes
        spectrum[:, :n_network] = 0
        high = idct(spectrum, norm="forward")
        limit = _SPIKE_RATIO * np.median(np.abs(high), axis=1, keepdims=True)
        clean += high - np.clip(high, -limit, limit)
    return clean


def noise_per_second(removed: np.ndarray, fs: float) -> np.ndarray:
    """The standard deviation within each second of one lead; NaN for a second with no sample."""
    starts = np.rint(np.arange(0, len(removed) / fs, 1) * fs).astype(int)
    starts = starts[starts < len(removed)]
    present = ~np.isnan(removed)
    values = np.where(present, removed, 0).astype(np.float64)
    counts = np.add.reduceat(present, starts, dtype=np.int64)
    with np.errstate(invalid="ignore"):
        values -= np.repeat(np.add.reduceat(values, starts) / counts, np.diff(starts, append=len(values)))
        return np.sqrt(np.add.reduceat(values**2 * present, starts) / counts)


class ECGDenoiser(LeadTransformer):
    """Remove baseline wander, electrode motion, muscle noise and hum, with no reference and no tuning.

    A small neural network sees each lead in windows of 10 s, in which every beat informs the others. It works
    at any scale, offset and polarity, and returns the ECG as a 0.5 Hz high-pass would leave it. It is not a
    medical device; docs/model-card.md shows where it fails.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz; at least 100.
    strength : float, default=1
        The share of the estimated noise that is removed, from 0 (no change) to 1.
    model : path, optional
        An ONNX file from ``python -m training.denoiser``, in place of the shipped one.
    n_jobs : int, optional
        Threads across records.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.denoise import ECGDenoiser
    >>> from sklecg.metrics import snr
    >>> from sklecg.noise import NoiseMixer
    >>> clean = make_ecg(2, fs=250, random_state=0).data
    >>> noisy = NoiseMixer(["muscle", "wander"], 0, fs=250, random_state=0).fit_transform(clean)
    >>> snr(clean, ECGDenoiser(fs=250).fit_transform(noisy), remove_mean=True) > 12
    True
    """

    def __init__(
        self,
        fs: float,
        strength: float = 1.0,
        *,
        model: str | os.PathLike[str] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.strength = strength
        self.model = model
        self.n_jobs = n_jobs

    def estimate_noise(self, X: ArrayLike) -> np.ndarray:
        """Estimate the noise in each second, to show which stretches not to trust.

        It is the standard deviation of what full strength removes. Where that exceeds the denoised lead's
        own, the waves are more inferred than seen.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times)

        Returns
        -------
        ndarray of shape (n_records, n_seconds) or (n_records, n_channels, n_seconds)
            In the unit of `X`. The last second may be partial, and one that is all gap is NaN.
        """
        X = self._check_fitted_input(X)
        removed = ECGDenoiser(self.fs, model=self.model, n_jobs=self.n_jobs).fit_transform(X)
        np.subtract(X, removed, out=removed)
        return np.apply_along_axis(noise_per_second, -1, removed, self.fs)

    def _fit(self, X: np.ndarray) -> None:
        check_fs(self.fs, 100)
        check_number("strength", self.strength, 0, 1)
        self._network()

    def _network(self) -> Any:
        if self.model is None:
            return load_network(_SHIPPED)
        try:
            network = load_network(Path(self.model))
            _check_is_denoiser(network)
        except Exception as error:  # ONNX Runtime's errors share no other base
            raise ValueError(
                f"model={str(self.model)!r} is not a denoiser from `python -m training.denoiser`: {error}"
            ) from None
        return network

    def _longest_bridged_gap(self) -> int:
        return int(0.5 * self.fs)

    def _transform_stretch(self, x: np.ndarray, out: np.ndarray) -> None:
        if self.strength == 0:
            out[:] = x
            return
        blend_windows(x, self.fs, partial(_denoise_windows, self._network(), self.fs), out)
        if self.strength < 1:
            out *= self.strength
            out += (1 - self.strength) * x
