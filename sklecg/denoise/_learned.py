"""ECGDenoiser."""

import copy
import os
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._ecg.beats import human_rate
from .._ecg.dropouts import without_dropouts
from .._nn.errors import local_power
from .._nn.model import Model, load_model
from .._nn.network import window_and_hop
from .._nn.reading import ECG, ERROR_VARIANCE, QUALITY_LOGIT, ROUGH_VARIANCE, denoise_windows
from .._nn.scanning import scan_lead, score_per_second
from .._utils.arrays import second_starts
from .._utils.batch import Batch, Ragged, Signals, as_result
from .._utils.validation import check_choice, check_leads, check_number
from ..base import Context, SignalTransformer
from ._across_leads import combine_leads, variances_left


def noise_per_second(removed: np.ndarray, fs: float) -> np.ndarray:
    """The standard deviation within each second of one lead; NaN for a second with no sample."""
    starts = second_starts(len(removed), fs)
    present = ~np.isnan(removed)
    values = np.where(present, removed, 0).astype(np.float64)
    counts = np.add.reduceat(present, starts, dtype=np.int64)
    with np.errstate(invalid="ignore"):
        values -= np.repeat(np.add.reduceat(values, starts) / counts, np.diff(starts, append=len(values)))
        return np.sqrt(np.add.reduceat(values**2 * present, starts) / counts)


class Reading(NamedTuple):
    """Of one record. What was not asked for is empty."""

    #: These two are of shape (n_leads, n_times).
    denoised: np.ndarray
    errors: np.ndarray
    #: Of shape (n_leads, n_seconds).
    quality: np.ndarray


class ECGDenoiser(SignalTransformer):
    """Remove baseline wander, electrode motion, muscle noise and hum, with no reference and no tuning.

    A small neural network sees each lead in windows of 10 s, in which every beat informs the others. It works
    at any scale, offset and polarity, and returns the ECG as a 0.5 Hz high-pass would leave it. Where it can
    read no heart, it removes just the baseline and any hum, and it returns a dropout as exact zeros. It is
    not a medical device; docs/model-card.md shows where it fails.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz; at least 40.
    strength : float, default=1
        The share of the estimated noise that is removed, from 0 (no change) to 1.
    model : path or bytes, optional
        An ONNX file from :meth:`TrainableDenoiser.save` or ``python -m training.denoiser``, in place of the
        shipped one.
    n_jobs : int, optional
        Threads across records.
    across_leads : bool, default=False
        Whether a record's channels are simultaneous leads of one heart, in any number and order. They then
        correct each other, and linear identities among them, such as II = I + III, hold in the result.
    typical_bpm : float, optional
        For animals, as in :func:`~sklecg.features.find_r_peaks`. The high-pass moves with it.

    See Also
    --------
    TrainableDenoiser : The same network, fitted to your own noise.
    sklecg.quality.signal_quality : Which seconds to trust.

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

    search_ranges = {"strength": (0.0, 1.0)}
    fs: float
    handles_gaps = True

    def __init__(
        self,
        fs: float,
        strength: float = 1.0,
        *,
        model: str | os.PathLike[str] | bytes | None = None,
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
        reading = self._read(check_leads(x), QUALITY_LOGIT)
        return reading.denoised, reading.quality

    def _transform_with_errors(self, leads: np.ndarray) -> Reading:
        """For the file workflows: that, and `estimate_error`, in one pass."""
        return self._read(leads, ERROR_VARIANCE)

    def estimate_error(self, X: ArrayLike) -> Signals:
        """Estimate what is still wrong after :meth:`transform`: its standard deviation at each sample.

        About 95% of the true ECG, high-passed at 0.5 Hz, lies within 1.96 times this of the output. A wave
        that is no taller than that may be a guess. The estimate allows for `strength` and `across_leads`.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times)
            The noisy records, as :meth:`transform` takes them.

        Returns
        -------
        ndarray of the shape of X
            In the unit of `X`, and NaN in a gap. In a dropout the whole ECG is missing, so it is that lead's
            standard deviation; NaN if all of the lead is one.

        Examples
        --------
        >>> from sklecg.datasets import make_ecg
        >>> from sklecg.denoise import ECGDenoiser
        >>> from sklecg.noise import NoiseMixer
        >>> clean = make_ecg(4, fs=250, high_pass=0.5, random_state=0).data
        >>> noisy = NoiseMixer("muscle", 6, fs=250, random_state=0).fit_transform(clean)
        >>> denoiser = ECGDenoiser(fs=250).fit(noisy)
        >>> is_covered = abs(denoiser.transform(noisy) - clean) < 1.96 * denoiser.estimate_error(noisy)
        >>> bool(is_covered.mean() > 0.9)
        True
        """
        batch = self._check_fitted_input(X)
        return as_result(self._map_rows(lambda row: self._read(row, ERROR_VARIANCE).errors, batch))

    def estimate_noise(self, X: ArrayLike) -> Signals:
        """Measure what full strength removes: its standard deviation in each second.

        This says how much the denoiser did, not whether to trust it: little is removed where no heart can be
        read. For that, use :meth:`estimate_error`.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times)

        Returns
        -------
        ndarray of shape (n_records, n_seconds) or (n_records, n_channels, n_seconds)
            In the unit of `X`. The last second may be partial, and one that is all gap is NaN.
        """
        batch = self._check_fitted_input(X)
        at_full_strength = copy.copy(self)
        at_full_strength.strength = 1.0
        denoised = at_full_strength.transform(X)
        noise = [
            np.apply_along_axis(noise_per_second, -1, a - b, self.fs)
            for a, b in zip(batch, denoised, strict=True)
        ]
        return noise if isinstance(batch, Ragged) else np.array(noise)

    def context(self) -> Context:
        window, hop = window_and_hop(self._rate(), self._load_model().window_s)
        return Context(window, look_ahead=0.2, hop=hop)

    def _fit(self, X: Batch) -> None:
        self._rate()
        check_number("strength", self.strength, 0, 1)
        check_choice("across_leads", self.across_leads, (False, True))
        if self.across_leads and self._treats_leads_alone():
            raise ValueError("A model from TrainableDenoiser treats each lead alone. Leave out across_leads.")

    def _rate(self) -> float:
        """A fitted network has learned its own rate, however low."""
        return human_rate(self.fs, self.typical_bpm, 0 if self._load_model().fit else 40)

    def _file(self) -> str | os.PathLike[str] | bytes | None:
        return self.model

    def _load_model(self) -> Model:
        file = self._file()
        if file is None:
            return load_model()
        if isinstance(file, bytes):
            return load_model(file)
        try:
            return load_model(Path(file))
        except Exception as error:  # ONNX Runtime's errors share no other base
            raise ValueError(
                f"model={str(file)!r} is not a denoiser from TrainableDenoiser.save or `python -m "
                f"training.denoiser`: {error}"
            ) from None

    def _treats_leads_alone(self) -> bool:
        """The gates across leads were trained for the shipped network, and would undo what a fit learned."""
        return self._load_model().fit is not None

    def transform_record(self, x: np.ndarray) -> np.ndarray:
        if self.strength == 0:
            return x.copy()
        return self._read(x, ECG).denoised

    def _read(self, row: np.ndarray, last_wanted: int) -> Reading:
        """With what follows from the rows of `denoise_windows`, up to this one."""
        model = self._load_model()
        rate = self._rate()
        leads = [without_dropouts(lead, rate) if model.is_guarded else lead for lead in row]
        is_joint = self.across_leads and len(row) > 1
        n_rows = 1 + max(last_wanted, ROUGH_VARIANCE if is_joint else ECG)
        dtype = np.float32 if is_joint else row.dtype  # the network's own, to keep long chunks small
        denoised = np.empty(row.shape, row.dtype)
        scores = []
        rough = []
        variances = []

        def denoise_alone(lead: np.ndarray, result: np.ndarray) -> None:
            rows = np.empty((n_rows, len(lead)), dtype) if n_rows > 1 else result[None]
            scan_lead(lead, rate, partial(denoise_windows, model, rate, n_rows), rows, model.window_s)
            result[:] = rows[ECG]
            if last_wanted >= QUALITY_LOGIT:
                scores.append(score_per_second(rows[QUALITY_LOGIT], self.fs))
            if is_joint:
                rough.append(rows[ROUGH_VARIANCE].copy())
            if last_wanted == ERROR_VARIANCE:
                variances.append(rows[ERROR_VARIANCE].copy())

        for lead, result in zip(leads, denoised, strict=True):
            denoise_alone(lead, result)
        if is_joint:
            alone = denoised.copy() if variances else None
            combine_leads(leads, denoised, rough, rate)
            if alone is not None:
                variances = list(variances_left(np.array(variances), denoised - alone, rate))
        errors = [self._error(*parts, rate) for parts in zip(row, denoised, variances, strict=False)]
        for given, lead, result in zip(row, leads, denoised, strict=True):
            result[np.isnan(lead)] = 0  # a dropout stays constant, so that later steps still know it
            if self.strength < 1:
                result *= self.strength
                result += (1 - self.strength) * given
            result[np.isnan(given)] = np.nan
        return Reading(denoised, np.array(errors), np.array(scores))

    def _error(
        self, given: np.ndarray, denoised: np.ndarray, variance: np.ndarray, rate: float
    ) -> np.ndarray:
        """Of one lead, from its result at full strength, which is NaN in gaps and dropouts."""
        is_unseen = np.isnan(variance)
        if is_unseen.all():
            return variance
        if self.strength < 1:
            removed = np.where(is_unseen, np.nan, given - denoised)
            variance = variance + (1 - self.strength) ** 2 * local_power(removed - np.nanmean(removed), rate)
        variance = np.where(is_unseen, denoised[~is_unseen].var(), variance)
        return np.where(np.isnan(given), np.nan, np.sqrt(variance))
