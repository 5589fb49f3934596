"""The onsets, peaks and offsets of each beat's waves."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage, special

from .._network import NETWORK_FS, blend_windows, load_network, run_both_polarities, split_bands
from .._signal import WAVE_COLUMNS, fill_gaps, rate_ratio, resample, runs
from .._validation import check_fs, check_signal
from ._peaks import find_r_peaks

_MODEL = Path(__file__).with_name("delineator.onnx")
_P, _QRS, _T = 1, 2, 3
# In seconds: the shortest wave, and how far a wave may lie from its QRS complex.
_SHORTEST, _LONGEST_PR, _LONGEST_ST, _QRS_REACH = 0.03, 0.45, 0.4, 0.06
#: A P wave is reported only if its probability, averaged over its length, is at least this.
_P_CONFIDENCE = 0.75


def _classify(windows: np.ndarray) -> np.ndarray:
    upright, inverted = run_both_polarities(load_network(_MODEL), split_bands(windows)[0])
    return special.softmax((upright + inverted)[..., : windows.shape[1]] / 2, axis=1)


def _segment(x: np.ndarray, fs: float) -> dict[int, np.ndarray]:
    """For each kind of wave, the (onset, offset) of every one, in samples of `x`."""
    up, down = rate_ratio(fs, NETWORK_FS, 200)
    resampled = resample(x, up, down)
    chances = np.empty((4, len(resampled)), np.float32)
    blend_windows(resampled, NETWORK_FS, _classify, chances)
    classes = ndimage.uniform_filter1d(chances, 5, output=chances).argmax(axis=0)
    waves = {}
    for kind in (_P, _QRS, _T):
        spans = runs(classes == kind)
        spans = spans[spans[:, 1] - spans[:, 0] >= _SHORTEST * NETWORK_FS]
        if kind == _P:
            spans = spans[[chances[_P, start:stop].mean() >= _P_CONFIDENCE for start, stop in spans]]
        waves[kind] = np.clip(np.rint((spans - [0.25, 0.75]) * down / up), 0, len(x) - 1).astype(np.int64)
    return waves


def _between(spans: np.ndarray, low: float, high: float) -> np.ndarray:
    """The spans that start from `low` and before `high`."""
    return spans[np.searchsorted(spans[:, 0], low) : np.searchsorted(spans[:, 0], high)]


def _with_peak(smooth: np.ndarray, onset: int, offset: int) -> tuple[int, int, int]:
    wave = smooth[onset : offset + 1]
    return onset, onset + int(np.abs(wave - np.linspace(wave[0], wave[-1], len(wave))).argmax()), offset


def _check_peaks(r_peaks: ArrayLike, n_times: int) -> np.ndarray:
    peaks = np.asarray(r_peaks, dtype=float)
    if peaks.ndim != 1 or not ((peaks >= 0) & (peaks <= n_times - 1)).all() or (np.diff(peaks) <= 0).any():
        raise ValueError(f"r_peaks must be a 1-D list of increasing sample positions below {n_times}.")
    return np.rint(peaks).astype(np.int64)


def delineate(x: ArrayLike, fs: float, *, r_peaks: ArrayLike | None = None) -> pd.DataFrame:
    """Find the P wave, QRS complex and T wave of each beat in one lead, at any scale and polarity.

    A small neural network, trained on the cardiologists' marks in LUDB, classifies each sample.

    Parameters
    ----------
    x : array-like of shape (n_times,)
    fs : float
        The sampling rate, in Hz; at least 40.
    r_peaks : array-like of shape (n_beats,), optional
        By default, those of :func:`find_r_peaks`.

    Returns
    -------
    DataFrame of shape (n_beats, 9)
        ``p_onset``, ``p_peak``, ``p_offset``, ``qrs_onset``, ``r_peak``, ``qrs_offset``, ``t_onset``,
        ``t_peak`` and ``t_offset``, as sample positions. NaN where the wave is absent, or is cut by a gap or
        by an end of the signal.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import delineate
    >>> delineate(make_ecg(fs=250, heart_rate=60, random_state=0).data[0], fs=250).shape
    (10, 9)
    """
    x, fs = check_signal(x), check_fs(fs, 40)
    peaks = find_r_peaks(x, fs) if r_peaks is None else _check_peaks(r_peaks, len(x))
    table = np.full((len(peaks), len(WAVE_COLUMNS)), np.nan)
    table[:, 4] = peaks
    if len(peaks):
        filled = fill_gaps(x)
        _assign_waves(table, _segment(filled, fs), ndimage.gaussian_filter1d(filled, 0.008 * fs), fs)
        _drop_cut_waves(table, np.isnan(x))
    return pd.DataFrame(table, columns=list(WAVE_COLUMNS))


def _assign_waves(table: np.ndarray, waves: dict[int, np.ndarray], smooth: np.ndarray, fs: float) -> None:
    peaks = np.concatenate([[-np.inf], table[:, 4], [np.inf]])
    for row, previous, peak, following in zip(table, peaks, peaks[1:], peaks[2:], strict=False):
        nearby = _between(waves[_QRS], max(previous + 1, peak - 0.3 * fs), peak + _QRS_REACH * fs)
        nearby = nearby[(nearby[:, 1] > peak - _QRS_REACH * fs) & (nearby[:, 1] < following)]
        if not len(nearby):
            continue
        onset, offset = nearby[np.abs(nearby.mean(axis=1) - peak).argmin()]
        row[3], row[5] = min(onset, peak - 1), max(offset, peak + 1)
        for start, stop in _between(waves[_P], max(previous, onset - _LONGEST_PR * fs), row[3])[-1:]:
            row[:3] = _with_peak(smooth, start, min(stop, int(row[3])))
        for start, stop in _between(waves[_T], offset, min(following, offset + _LONGEST_ST * fs))[:1]:
            row[6:] = _with_peak(smooth, max(start, int(row[5])), max(stop, int(row[5])))


def _drop_cut_waves(table: np.ndarray, missing: np.ndarray) -> None:
    unseen = np.concatenate([[-1, 0], np.flatnonzero(missing), [len(missing) - 1, len(missing)]])
    for columns in ([0, 1, 2], [3, 5], [6, 7, 8]):
        onset, offset = table[:, columns[0]], table[:, columns[-1]]
        is_cut = np.searchsorted(unseen, onset - 1) < np.searchsorted(unseen, offset + 1, "right")
        table[np.ix_(is_cut, columns)] = np.nan
