"""Intervals and amplitudes, per beat and per record."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._base import RecordEstimator, with_channel_axis
from .._parallel import map_rows
from .._validation import check_fs, check_signal, reject_infinity
from ._delineate import delineate

_RHYTHM = ("heart_rate_bpm", "rr_mean_ms", "rr_sd_ms", "rmssd_ms", "pnn50", "p_wave_share")
_MEDIANS = (
    *("p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qtc_fridericia_ms", "st_ms"),
    *("st_level", "p_amplitude", "r_amplitude", "t_amplitude"),
)
FEATURE_NAMES = _RHYTHM + _MEDIANS


def measure_beats(x: ArrayLike, fs: float, *, r_peaks: ArrayLike | None = None) -> pd.DataFrame:
    """Measure each beat of one lead.

    Parameters
    ----------
    x, fs, r_peaks
        As in :func:`delineate`.

    Returns
    -------
    DataFrame of shape (n_beats, 13)
        ``time_s`` of the R peak and ``rr_ms`` since the previous one (NaN across a gap); ``p_ms``, ``pr_ms``,
        ``qrs_ms``, ``qt_ms``, ``qtc_ms`` (Bazett), ``qtc_fridericia_ms`` and ``st_ms`` (from QRS offset to
        T onset); and, in the unit of `x` above the level just before the QRS onset, ``st_level`` (60 ms
        after the QRS offset), ``p_amplitude``, ``r_amplitude`` and ``t_amplitude``.
    """
    x = check_signal(x)
    waves = {name: column.to_numpy() for name, column in delineate(x, fs, r_peaks=r_peaks).items()}
    peaks = waves["r_peak"]
    gaps_before = np.searchsorted(np.flatnonzero(np.isnan(x)), peaks)
    rr = np.diff(peaks, prepend=np.nan) / fs
    rr[np.diff(gaps_before, prepend=0) > 0.04 * fs] = np.nan  # such a gap could hide a beat
    smooth = ndimage.convolve1d(x, np.ones(int(0.016 * fs) | 1)) / (int(0.016 * fs) | 1)

    def value(signal: np.ndarray, at: np.ndarray) -> np.ndarray:
        inside = (at >= 0) & (at <= len(x) - 1)
        return np.where(inside, signal[np.where(inside, np.rint(at), 0).astype(int)], np.nan)

    def span(start: str, stop: str) -> np.ndarray:
        return (waves[stop] - waves[start]) * 1000 / fs

    level, qt = value(smooth, waves["qrs_onset"] - 0.012 * fs), span("qrs_onset", "t_offset")
    return pd.DataFrame(
        {
            "time_s": peaks / fs,
            "rr_ms": 1000 * rr,
            "p_ms": span("p_onset", "p_offset"),
            "pr_ms": span("p_onset", "qrs_onset"),
            "qrs_ms": span("qrs_onset", "qrs_offset"),
            "qt_ms": qt,
            "qtc_ms": qt / np.sqrt(rr),
            "qtc_fridericia_ms": qt / np.cbrt(rr),
            "st_ms": span("qrs_offset", "t_onset"),
            "st_level": value(smooth, waves["qrs_offset"] + 0.06 * fs) - level,
            "p_amplitude": value(smooth, waves["p_peak"]) - level,
            "r_amplitude": value(x, peaks) - level,
            "t_amplitude": value(smooth, waves["t_peak"]) - level,
        }
    )


def summarize_beats(beats: pd.DataFrame) -> np.ndarray:
    """The values of `FEATURE_NAMES`, from a table of `measure_beats`."""
    rr = beats["rr_ms"]
    changes = rr.diff().abs().dropna()
    p_share = beats["pr_ms"].notna().mean()
    rhythm = [
        60_000 / rr.mean(),
        rr.mean(),
        rr.std(),
        (changes**2).mean() ** 0.5,
        (changes > 50).mean(),
        p_share,
    ]
    medians = beats[list(_MEDIANS)].median()
    if p_share < 0.25:  # a few false P waves in fibrillation make no PR interval
        medians[["p_ms", "pr_ms", "p_amplitude"]] = np.nan
    return np.array([*rhythm, *medians], dtype=float)


class IntervalFeatures(TransformerMixin, RecordEstimator):
    """Describe each record by its heart rate, RR statistics, intervals and amplitudes.

    The features are ``heart_rate_bpm``; the mean, standard deviation and root mean square change of RR
    (``rr_mean_ms``, ``rr_sd_ms``, ``rmssd_ms``); the share of RR changes above 50 ms (``pnn50``) and of beats
    with a P wave (``p_wave_share``); and the median of each other column of :func:`measure_beats`. Those of
    the P wave are NaN if under a quarter of the beats have one. With several leads, names start with
    ``lead0_``, ``lead1_`` and so on.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz.
    n_jobs : int, optional
        Threads across records.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import IntervalFeatures
    >>> X = make_ecg(2, fs=250, heart_rate=72, variability=0, random_state=0).data
    >>> table = IntervalFeatures(fs=250).set_output(transform="pandas").fit_transform(X)
    >>> table["heart_rate_bpm"].round().tolist()
    [72.0, 72.0]
    """

    def __init__(self, fs: float, *, n_jobs: int | None = None) -> None:
        self.fs = fs
        self.n_jobs = n_jobs

    def _fit(self, X: np.ndarray) -> None:
        check_fs(self.fs, 40)
        self.n_leads_ = with_channel_axis(X).shape[1]

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Measure each record. A lead with no beats gives NaN, and the batch one warning.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_leads, n_times)

        Returns
        -------
        ndarray of shape (n_records, 17 * n_leads)
        """
        X = with_channel_axis(self._check_fitted_input(X))
        if X.shape[1] != self.n_leads_:
            raise ValueError(f"X has {X.shape[1]} leads, but had {self.n_leads_} in fit. Fit again.")

        def measure(index: int) -> list[np.ndarray]:
            reject_infinity(X[index], f"row {index}")
            return [summarize_beats(measure_beats(lead, self.fs)) for lead in X[index]]

        features = np.array(map_rows(measure, len(X), self.n_jobs), dtype=X.dtype)
        empty = np.flatnonzero(np.isnan(features).all(axis=2).any(axis=1))
        if len(empty):
            rows = ", ".join(map(str, empty[:10])) + (", ..." if len(empty) > 10 else "")
            warnings.warn(f"A lead of row {rows} has no beats, so its features are NaN.", stacklevel=3)
        return features.reshape(len(X), -1)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the features, of shape (17 * n_leads,)."""
        check_is_fitted(self)
        return lead_feature_names(FEATURE_NAMES, self.n_leads_)


def lead_feature_names(names: tuple[str, ...], n_leads: int) -> np.ndarray:
    prefixes = [f"lead{lead}_" for lead in range(n_leads)] if n_leads > 1 else [""]
    return np.array([prefix + name for prefix in prefixes for name in names], dtype=object)
