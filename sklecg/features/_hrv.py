"""Heart rate variability from beats that are already known."""

import warnings

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._analysis.analysis import Analysis
from .._analysis.caveats import irregular_caveat, wide_band_caveat
from .._analysis.kinds.timing import sort_by_timing
from .._analysis.summaries.irregular import irregular_spans, steady_intervals
from .._analysis.summaries.variability import VARIABILITY_NAMES, variability
from .._ecg.beats import human_rate
from .._utils.validation import check_number, check_signal

_NAMES = ("n_intervals", "n_left_out", *VARIABILITY_NAMES, "sdsd_ms", "sdann_ms", "triangular_index")
_SEGMENT_S = 300
_BIN_MS = 1000 / 128


def hrv(
    r_peaks: ArrayLike,
    fs: float,
    *,
    x: ArrayLike | None = None,
    is_normal: ArrayLike | bool | None = None,
    typical_bpm: float | None = None,
    hf_upper_hz: float | None = None,
) -> pd.Series:
    """Measure heart rate variability from the positions of beats.

    An interval is left out if either of its beats is early, if it is long enough to hold a missed beat, or
    if one of its marks is out of place.
    The limits follow the person's own variation, so deep breathing is kept. Nothing is interpolated, except
    for the spectrum.

    Parameters
    ----------
    r_peaks : array-like of shape (n_beats,)
        The beats' positions in samples, in order. They need not be whole numbers, so times in seconds go
        with ``fs=1``.
    fs : float
        The sampling rate, in Hz.
    x : array-like of shape (n_times,), optional
        The lead, as recorded. With it, each beat is timed by matching the beats like it, and odd and
        unreadable beats are left out too, as in :class:`RhythmFeatures`.
    is_normal : array-like of bool of shape (n_beats,) or True, optional
        Your own labels, in place of the limits. True keeps every interval.
    typical_bpm : float, optional
        For animals, as in :func:`find_r_peaks`. It moves the bands of LF and HF.
    hf_upper_hz : float, optional
        Where HF ends. By default that is the standard 0.4 Hz, unless the heart beats over 100 times a minute
        and breathing shows as a clear peak above that, as in an infant or a runner. HF then reaches past it.

    Returns
    -------
    Series
        ``n_intervals`` and ``n_left_out``; ``nn_mean_ms``, ``sdnn_ms``, ``nn_rmssd_ms``, ``nn_pnn50`` (a
        fraction), ``lf_ms2``, ``hf_ms2``, ``lf_hf_ratio``, ``sd1_ms`` and ``sd2_ms``, as in
        :class:`RhythmFeatures`; ``sdsd_ms``, the SD of successive changes; ``sdann_ms``, the SD of the means
        of whole five minutes; and ``triangular_index``, in bins of 1/128 s. NaN where the beats are too few.

    Warns
    -----
    UserWarning
        If HF has widened by itself. Without `is_normal`, also if the beats are irregularly irregular for
        30 s, as in atrial fibrillation, where no beat is normal and the measures lose their meaning.

    See Also
    --------
    RhythmFeatures : The same and more, from recordings.

    References
    ----------
    Task Force of the ESC and NASPE, "Heart rate variability: standards of measurement, physiological
    interpretation and clinical use", Circulation 93(5), 1996.

    Lipponen and Tarvainen, "A robust algorithm for heart rate variability time series artefact correction
    using novel beat classification", Journal of Medical Engineering & Technology 43(3), 2019.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.features import hrv
    >>> intervals = [800, 820, 800, 820, 500, 1120, 800, 820, 800]  # one beat is early
    >>> hrv(np.cumsum([0, *intervals]), fs=1000)[["n_left_out", "nn_rmssd_ms"]].round(1).tolist()
    [2.0, 20.0]
    """
    peaks = np.asarray(r_peaks, float)
    if peaks.ndim != 1 or not np.isfinite(peaks).all() or (np.diff(peaks) <= 0).any():
        raise ValueError("r_peaks must be one rising list of positions. For intervals, pass their np.cumsum.")
    rate = human_rate(fs, typical_bpm, 0)
    tempo = rate / fs
    if hf_upper_hz is not None:
        hf_upper_hz = tempo * check_number("hf_upper_hz", hf_upper_hz, 0.16 / tempo, 2 / tempo)
    nn, steady = _sort_intervals(peaks, fs, x, is_normal, typical_bpm)
    times = (peaks - peaks[:1]) / rate
    n_normal = int(np.count_nonzero(~np.isnan(nn)))
    n_intervals = max(len(peaks) - 1, 0)
    found: dict[str, float] = {"n_intervals": n_intervals, "n_left_out": n_intervals - n_normal}
    found |= variability(nn, times, hf_upper_hz)
    if n_normal > 2:
        if not 100 < np.nanmedian(nn) * fs / rate < 5000:
            raise ValueError(
                f"These beats are {np.nanmedian(nn):.3g} ms apart. r_peaks counts samples at fs, so times in "
                "seconds need fs=1. For an animal, pass typical_bpm."
            )
        is_whole = times < times[-1] // _SEGMENT_S * _SEGMENT_S
        found["sdann_ms"] = pd.Series(nn[is_whole]).groupby(times[is_whole] // _SEGMENT_S).mean().std()
        found["triangular_index"] = n_normal / pd.Series(nn // _BIN_MS).value_counts().max()
        if is_normal is None and len(spans := irregular_spans(steady / tempo, times, times[-1])):
            warnings.warn(irregular_caveat(tempo * np.diff(spans).sum()), stacklevel=2)
    if "hf_upper_hz" in found:
        warnings.warn(wide_band_caveat(found["hf_upper_hz"], tempo), stacklevel=2)
    return pd.Series(found, _NAMES, dtype=float)


def _sort_intervals(
    peaks: np.ndarray,
    fs: float,
    x: ArrayLike | None,
    is_normal: ArrayLike | bool | None,
    typical_bpm: float | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Of the one that ends at each beat: its ms if it is normal, and its seconds if no odd beat bounds it."""
    rr = np.diff(peaks, prepend=np.nan) / fs
    if is_normal is not None:
        labels = np.full(len(peaks), True) if is_normal is True else np.asarray(is_normal)
        if labels.dtype != bool or labels.shape != peaks.shape or x is not None:
            raise ValueError(f"is_normal must be True or {len(peaks)} booleans, and takes the place of x.")
        return np.where(labels & np.roll(labels, 1), 1000 * rr, np.nan), rr
    if len(peaks) < 2:
        return rr, rr
    if x is None:
        _, _, nn = sort_by_timing(rr, np.zeros(len(peaks), bool), human_rate(fs, typical_bpm, 0) / fs)
        return nn, rr
    analysis = Analysis(check_signal(x)[None], fs, typical_bpm, np.rint(peaks))
    return analysis.kinds[0].nn, steady_intervals(analysis.beats[0].rr, analysis.kinds[0].is_odd)
