"""Fetal beats and heart rate from abdominal leads."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from .._utils.arrays import fill_gaps, rate_ratio, resample, windows_around, zero_phase
from .._utils.quiet import ignoring
from .._utils.validation import as_float, check_finite_records, check_fs
from ..denoise import PowerlineRemover
from ._maternal import find_maternal_peaks, likelier_maternal, principal_components, template_estimate
from ._tracking import CLEAR, LONGEST_RR, track_beats, track_usual_beats

_RATE = 500
_BLOCK_S = 60
_MARGIN_S = 4
_SHORTEST_S = 2
_REACH_S = 0.04
#: Below this quality, the beats are not to be trusted.
_TRUSTED = 0.5


class FetalRhythm(NamedTuple):
    """The fetus's beats, and how far to trust them.

    Attributes
    ----------
    peaks : ndarray of int, of shape (n_beats,)
        Sample positions.
    heart_rate : float
        The median, in beats per minute; NaN if the quality is below 0.5.
    rates : ndarray of shape (n_beats,)
        From the interval before each beat, in beats per minute; NaN for the first, and after a gap.
    quality : float
        From 0 to 1: the share of the recording whose beats stand clear of the noise, are evenly spaced, and
        are not the mother's. Do not trust a result below 0.5.
    """

    peaks: np.ndarray
    heart_rate: float
    rates: np.ndarray
    quality: float


class _Guess(NamedTuple):
    view: np.ndarray
    peaks: np.ndarray
    merit: np.ndarray


def _independent_components(residual: np.ndarray) -> np.ndarray:
    white = principal_components(residual)
    if len(white) < 2:
        return residual
    with ignoring(ConvergenceWarning):  # components of pure noise never settle
        ica = FastICA(whiten=False, max_iter=60, tol=1e-3, random_state=0).fit(white.T[::2])
    return ica.components_ @ white


def _level(x: np.ndarray, fs: float, seconds: float) -> np.ndarray:
    """The running RMS, with a floor."""
    power = ndimage.uniform_filter1d(x**2, round(seconds * fs))
    return np.sqrt(
        np.abs(power) + 0.3 * np.median(power, axis=-1, keepdims=True) + 1e-3 * power.mean() + 1e-300
    )


def _matched(residual: np.ndarray, peaks: np.ndarray, fs: float) -> np.ndarray:
    """Filter all leads for the beats at `peaks`, against the noise's colour and its spread over the leads."""
    reach = round(_REACH_S * fs)
    stride = 2
    lags = np.arange(-reach, reach + 1, stride)
    beats = windows_around(residual, peaks, reach, reach + 1)[..., ::stride].transpose(1, 0, 2)
    everywhere = np.arange(0, residual.shape[1], 7)
    noise = windows_around(residual, everywhere, reach, reach + 1)[..., ::stride].transpose(1, 0, 2)
    noise = noise.reshape(len(everywhere), -1)
    covariance = noise.T @ noise / len(noise)
    covariance += 0.1 * np.trace(covariance) / len(covariance) * np.eye(len(covariance))
    kernel = np.zeros((len(residual), 2 * reach + 1))
    kernel[:, lags + reach] = np.linalg.solve(covariance, beats.mean(axis=0).ravel()).reshape(
        len(residual), -1
    )
    match = signal.oaconvolve(residual, kernel[:, ::-1], "same", axes=1).sum(axis=0)
    return match / _level(match, fs, 0.9)


def _merit(evidence: np.ndarray, peaks: np.ndarray, maternal: np.ndarray, fs: float) -> np.ndarray:
    """Each beat's height, or 0 if it is out of step; all are marked down if they follow the mother's."""
    if len(peaks) < 4:
        return np.zeros(len(peaks))
    steady = np.pad(np.abs(np.diff(peaks, 2)) < 0.03 * fs, 1, "edge")
    locked = 0.0
    if len(maternal) > 2:
        phase = np.interp(peaks, maternal, np.arange(len(maternal)))[
            (peaks > maternal[0]) & (peaks < maternal[-1])
        ]
        if len(phase):
            locked = max(abs(np.exp(2j * np.pi * k * phase).mean()) for k in (1, 2)) - len(phase) ** -0.5
    return evidence[peaks] * steady * (1 - 0.6 * np.clip((locked - 0.3) / 0.4, 0, 1))


def _detect_block(X: np.ndarray, present: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """Beats, and whether each is clear, from finite leads."""
    live = np.ptp(X, axis=1) > 0
    if not live.any() or X.shape[1] < _SHORTEST_S * fs:
        return np.empty(0, np.int64), np.empty(0, bool)
    X = X[live] - X[live, :1]
    X = zero_phase(PowerlineRemover(fs, n_harmonics=1).fit_transform(X / np.abs(X).max()), fs, 3, 100)
    maternal = find_maternal_peaks(X, fs)
    peaks, clear = _detect_beside(X, maternal, present[live], fs)
    if likelier_maternal(X, [maternal, peaks], fs) is peaks:  # the mother was missed, and has just been found
        peaks, clear = _detect_beside(X, peaks, present[live], fs)
    return peaks, clear


def _detect_beside(
    X: np.ndarray, maternal: np.ndarray, present: np.ndarray, fs: float
) -> tuple[np.ndarray, np.ndarray]:
    residual = zero_phase((X - template_estimate(X, maternal, fs, 2)) * present, fs, 10, 70)
    # Leads, so that a burst in one costs little; and their components, for noise that all leads share.
    views = [view / _level(view, fs, 0.9) for view in (residual, _independent_components(residual))]

    def refine(view: np.ndarray, peaks: np.ndarray, track: Callable = track_usual_beats) -> _Guess:
        if len(peaks) < 4:
            return _Guess(view, peaks, np.zeros(len(peaks)))
        evidence = _matched(view, peaks, fs)
        peaks = track(evidence, fs)
        return _Guess(view, peaks, _merit(evidence, peaks, maternal, fs))

    def envelope(source: np.ndarray) -> np.ndarray:
        return np.sqrt(ndimage.gaussian_filter1d(source**2, 0.008 * fs))

    guesses = [refine(view, track_usual_beats(envelope(source), fs)) for view in views for source in view]
    for n_kept in (3, 3, 1):
        guesses = sorted(guesses, key=lambda guess: -guess.merit.sum())[:n_kept]
        guesses = [refine(view, peaks) for view, peaks, _ in guesses] if n_kept > 1 else guesses
    # Every other beat of a fast heart, or a slow one's among as many false ones, is enough for the filter.
    residual, peaks, merit = guesses[0]
    for _ in range(2):
        _, peaks, merit = refine(residual, peaks, track_beats)
    if len(peaks):  # the filter may lock on at any lag, so move to the centre of the complex
        reach = round(1.5 * _REACH_S * fs)
        energy = np.sum(windows_around(residual, peaks, reach, reach + 1).mean(axis=1) ** 2, axis=0)
        peaks = np.clip(
            peaks + ndimage.gaussian_filter1d(energy, 0.004 * fs).argmax() - reach, 0, X.shape[1] - 1
        )
    return peaks, merit > CLEAR


def fetal_rhythm(X: ArrayLike, fs: float) -> FetalRhythm:
    """Find the fetus's beats and heart rate in abdominal leads, with a figure of quality.

    The mother's beats are subtracted. In each lead, and each of FastICA's components, the steadiest train of
    peaks seeds a matched filter over all leads; the clearest result wins. This is done a minute at a time.
    The rate may lie anywhere from 50 to 280 beats a minute, and change within that range.

    Parameters
    ----------
    X : array-like of shape (n_channels, n_times)
        In any unit. NaN marks gaps. No beat is reported where all leads are missing.
    fs : float
        The sampling rate, in Hz; at least 100.

    Returns
    -------
    FetalRhythm

    Warns
    -----
    UserWarning
        If the quality is below 0.5, as it is with no fetus.

    Examples
    --------
    >>> from sklecg.datasets import make_fetal_ecg
    >>> from sklecg.fetal import fetal_rhythm
    >>> rhythm = fetal_rhythm(make_fetal_ecg(fs=500, duration=20, random_state=0).data[0, :1], fs=500)
    >>> round(rhythm.heart_rate / 10), rhythm.quality > 0.5
    (14, True)
    """
    X = as_float(X)
    fs = check_fs(fs, 100)
    if X.ndim != 2:
        remedy = "x[None] for one lead" if X.ndim < 2 else "one record at a time, such as X[0]"
        raise ValueError(f"X has shape {X.shape}, but must be (n_channels, n_times). Pass {remedy}.")
    X = check_finite_records(X)
    up, down = rate_ratio(fs, _RATE, 50)
    edges = np.linspace(0, X.shape[1], max(1, round(X.shape[1] / (_BLOCK_S * fs))) + 1).astype(int)
    found = []
    clear = []
    for start, stop in zip(edges, edges[1:], strict=False):
        first = max(0, start - int(_MARGIN_S * fs))
        block = X[:, first : stop + int(_MARGIN_S * fs)].astype(np.float64)
        filled = np.array([fill_gaps(lead) for lead in block])
        leads = resample(filled - filled[:, :1], up, down)
        present = ~np.isnan(block[:, np.arange(leads.shape[1]) * down // up])
        peaks, is_clear = _detect_block(leads, present, fs * up / down)
        peaks = first + peaks * down // up
        own = (peaks >= start) & (peaks < stop) & ~np.isnan(X[:, peaks]).all(axis=0)
        found.append(peaks[own])
        clear.append(is_clear[own])
    peaks = np.concatenate(found)
    is_clear = np.concatenate(clear)
    distinct = np.diff(peaks, prepend=-np.inf) > 0.15 * fs  # two blocks may both see a beat at their border
    peaks = peaks[distinct]
    is_clear = is_clear[distinct]
    rr = np.diff(peaks, prepend=np.nan) / fs
    rr[rr > LONGEST_RR] = np.nan
    recorded = np.count_nonzero(~np.isnan(X).all(axis=0)) / fs
    quality = min(1.0, float(np.nansum(rr[is_clear]) / (recorded or 1)))
    has_signal = recorded >= _SHORTEST_S and (np.abs(np.diff(X)) > 0).any()
    if has_signal and quality < _TRUSTED:
        warnings.warn(
            f"The fetal beats are unclear (quality {quality:.2f}), and may be noise or the mother's. Check "
            "that these are abdominal leads, and look at them before using the beats.",
            stacklevel=2,
        )
    heart_rate = float(60 / np.nanmedian(rr)) if quality >= _TRUSTED else np.nan
    return FetalRhythm(peaks, heart_rate, 60 / rr, quality)


def find_fetal_peaks(X: ArrayLike, fs: float) -> np.ndarray:
    """Find the fetus's beats in abdominal leads, and warn if they are not to be trusted.

    Parameters
    ----------
    X, fs
        As in :func:`fetal_rhythm`, which also gives the heart rate and the quality.

    Returns
    -------
    ndarray of int, of shape (n_beats,)
        Sample positions.
    """
    return fetal_rhythm(X, fs).peaks
