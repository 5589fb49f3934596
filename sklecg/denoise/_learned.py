"""ECGDenoiser."""

import copy
import os
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from scipy.special import expit
from sklearn.utils.validation import check_is_fitted

from .._ecg.beat_rows import KeepsBeatTiming
from .._ecg.beats import human_rate
from .._ecg.dropouts import without_dropouts
from .._nn.network import load_network
from .._nn.reading import (
    at_each_sample,
    judge_windows,
    quality_logits,
    read_windows,
    scan_lead,
    score_per_second,
    shipped_network,
)
from .._utils.arrays import second_starts, zero_phase
from .._utils.batch import Batch, Ragged
from .._utils.validation import check_choice, check_leads, check_number
from ..base import SignalTransformer, Traits
from ._across_leads import combine_leads

#: Where the logit of a readable heart are below this, the network's answer gives way to a high-pass.
#: It is above even odds, because a clean-looking guess misleads later steps more than honest noise does.
_UNREADABLE = 1.0
_LONGEST_DOUBTFUL_PAUSE_S = 4


@lru_cache(maxsize=8)  # once for each network, not for each stretch of signal
def _check_is_denoiser(network: Any) -> None:
    if network.run(None, {"input": np.zeros((1, 4, 64), np.float32)})[0].shape != (1, 64):
        raise ValueError("its output has another shape")


def _false_asystole(ecg: np.ndarray, is_unreadable: np.ndarray, fs: float) -> np.ndarray:
    """From 0 to 1, where the network drew a long flat line through seconds that are mostly unreadable."""
    size = int(_LONGEST_DOUBTFUL_PAUSE_S * fs)
    highest = ndimage.maximum_filter1d(ecg, size, mode="constant", cval=np.inf)
    is_flat = highest - ndimage.minimum_filter1d(ecg, size) < 0.15 * np.ptp(ecg)
    centres = is_flat & (ndimage.uniform_filter1d(is_unreadable, size) > 0.5)
    covered = ndimage.maximum_filter1d(centres, size).astype(float)
    return np.clip(ndimage.uniform_filter1d(covered, int(0.1 * fs)), 0, 1).round(6)


def _denoise_windows(network: Any, fs: float, n_rows: int, windows: np.ndarray) -> np.ndarray:
    """For each window, up to three rows: the ECG, its `quality_logits`, and its expected squared error."""
    ecg, confidence = read_windows(network, fs, windows)
    n_times = windows.shape[1]
    if confidence is None and n_rows == 1:
        return ecg[:, None]
    gives_way = confidence is not None
    if confidence is None:  # a network without a confidence of its own borrows the shipped one's
        confidence = judge_windows(fs, windows)
    rows = np.zeros((len(windows), 3, n_times))
    logits = quality_logits(confidence)
    rows[:, 0] = ecg
    if n_rows > 1:
        rows[:, 1] = at_each_sample(logits, n_times, fs)
    if n_rows > 2:
        rows[:, 2] = at_each_sample(ecg.var(axis=1, keepdims=True) * 10 ** -confidence[:, 2], n_times, fs)
    unread = np.clip(1.1 * expit(3 * (_UNREADABLE - confidence[:, 0])) - 0.05, 0, 1) * gives_way
    is_unreadable = (logits < 0) * gives_way
    for at in np.flatnonzero((unread + is_unreadable).any(axis=1)):
        share, unreadable = at_each_sample(np.array([unread[at], is_unreadable[at]]), n_times, fs)
        share = np.maximum(share, _false_asystole(ecg[at], unreadable, fs))
        if not share.any():
            continue
        plain = zero_phase(windows[at] - windows[at, 0], fs, 0.5, None)
        rows[at, 0] += share * (plain - ecg[at])
        rows[at, 2] += share * plain.var()
    return rows[:, :n_rows]


def noise_per_second(removed: np.ndarray, fs: float) -> np.ndarray:
    """The standard deviation within each second of one lead; NaN for a second with no sample."""
    starts = second_starts(len(removed), fs)
    present = ~np.isnan(removed)
    values = np.where(present, removed, 0).astype(np.float64)
    counts = np.add.reduceat(present, starts, dtype=np.int64)
    with np.errstate(invalid="ignore"):
        values -= np.repeat(np.add.reduceat(values, starts) / counts, np.diff(starts, append=len(values)))
        return np.sqrt(np.add.reduceat(values**2 * present, starts) / counts)


class ECGDenoiser(KeepsBeatTiming, SignalTransformer):
    """Remove baseline wander, electrode motion, muscle noise and hum, with no reference and no tuning.

    A small neural network sees each lead in windows of 10 s, in which every beat informs the others. It works
    at any scale, offset and polarity, and returns the ECG as a 0.5 Hz high-pass would leave it. Where it can
    read no heart, it returns just that high-pass, and it returns a dropout as exact zeros. It is not a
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
    across_leads : bool, default=False
        Whether a record's channels are simultaneous leads of one heart, in any number and order. They then
        correct each other, and linear identities among them, such as II = I + III, hold in the result.
    typical_bpm : float, optional
        For animals, as in :func:`~sklecg.features.find_r_peaks`. The high-pass moves with it.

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

    fs: float
    handles_gaps = True

    def __init__(
        self,
        fs: float,
        strength: float = 1.0,
        *,
        model: str | os.PathLike[str] | None = None,
        n_jobs: int | None = None,
        across_leads: bool = False,
        typical_bpm: float | None = None,
    ) -> None:
        self.fs = fs
        self.strength = strength
        self.model = model
        self.n_jobs = n_jobs
        self.across_leads = across_leads
        self.typical_bpm = typical_bpm

    def transform_with_quality(self, x: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Denoise one record, and score its seconds in the same pass through the network.

        Parameters
        ----------
        x : array-like of shape (n_leads, n_times)

        Returns
        -------
        denoised : ndarray of shape (n_leads, n_times)
        quality : ndarray of shape (n_leads, n_seconds)
            The :func:`~sklecg.quality.signal_quality` of each lead of `x`.
        """
        check_is_fitted(self)
        leads = check_leads(x)
        denoised = np.empty(leads.shape)
        return denoised, score_per_second(self._denoise(leads, denoised, with_quality=True)[:, 1], self.fs)

    def estimate_noise(self, X: ArrayLike) -> Any:
        """Measure what full strength removes: its standard deviation in each second.

        This says how much the denoiser did, not whether to trust it: little is removed where no heart can be
        read. For that, use :func:`sklecg.quality.signal_quality`.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times)

        Returns
        -------
        ndarray of shape (n_records, n_seconds) or (n_records, n_channels, n_seconds)
            In the unit of `X`. The last second may be partial, and one that is all gap is NaN.
        """
        batch = self._check_fitted_input(X)
        denoised = copy.copy(self).set_params(strength=1.0).transform(X)
        noise = [
            np.apply_along_axis(noise_per_second, -1, a - b, self.fs)
            for a, b in zip(batch, denoised, strict=True)
        ]
        return noise if isinstance(batch, Ragged) else np.array(noise)

    def traits(self) -> Traits:
        return replace(super().traits(), is_local=True)

    def _fit(self, X: Batch) -> None:
        human_rate(self.fs, self.typical_bpm, 100)
        check_number("strength", self.strength, 0, 1)
        check_choice("across_leads", self.across_leads, (False, True))
        self._network()

    def _network(self) -> Any:
        if self.model is None:
            return shipped_network()
        try:
            network = load_network(Path(self.model))
            _check_is_denoiser(network)
        except Exception as error:  # ONNX Runtime's errors share no other base
            raise ValueError(
                f"model={str(self.model)!r} is not a denoiser from `python -m training.denoiser`: {error}"
            ) from None
        return network

    def transform_record(self, x: np.ndarray) -> np.ndarray:
        if self.strength == 0:
            return x.copy()
        denoised = np.empty(x.shape, x.dtype)
        self._denoise(x, denoised, with_quality=False)
        return denoised

    def _denoise(self, row: np.ndarray, out: np.ndarray, with_quality: bool) -> np.ndarray:
        """Fill `out`, and return the rows of `_denoise_windows` that were needed, for each lead."""
        rate = human_rate(self.fs, self.typical_bpm, 100)
        leads = [without_dropouts(lead, rate) for lead in row]
        is_joint = self.across_leads and len(row) > 1
        n_rows = 3 if is_joint else 2 if with_quality else 1
        results = np.empty((len(row), n_rows, row.shape[1]), out.dtype) if n_rows > 1 else out[:, None]
        for lead, result in zip(leads, results, strict=True):
            scan_lead(lead, rate, partial(_denoise_windows, self._network(), rate, n_rows), result)
        if is_joint:
            combine_leads(np.array(leads), results[:, 0], results[:, 2], rate, out)
        elif with_quality:
            out[:] = results[:, 0]
        for given, lead, result in zip(row, leads, out, strict=True):
            result[np.isnan(lead)] = 0  # a dropout stays constant, so that later steps still know it
            if self.strength < 1:
                result *= self.strength
                result += (1 - self.strength) * given
            result[np.isnan(given)] = np.nan
        return results
