"""A recording's own noise."""

import numpy as np
from numpy.typing import ArrayLike

from .._ecg.beats import check_peaks
from .._utils.arrays import fill_gaps, runs, windows_around, zero_phase
from .._utils.quiet import ignoring
from .._utils.validation import check_fs, check_signal
from ..features import find_r_peaks
from ._prediction import Prediction, predict_beats

_SHORTEST_PIECE_S = 0.5
_JOIN_S = 0.25
_REMNANT_S = 0.1
_MOST_ROUNDS = 5


def predict_ecg(x: ArrayLike, fs: float, *, r_peaks: ArrayLike | None = None) -> np.ndarray:
    """Predict each beat of a noisy lead from the neighbouring beats of the same shape.

    The prediction is the trimmed mean of up to 30 other beats, with the QRS complex's gain and shift
    fitted. It holds what repeats from beat to beat, so it lacks fibrillatory waves and blocked P waves.

    Parameters
    ----------
    x : array-like of shape (n_times,)
    fs : float
        The sampling rate, in Hz; at least 40.
    r_peaks : array-like of shape (n_beats,), optional
        By default, those of :func:`sklecg.features.find_r_peaks`.

    Returns
    -------
    ndarray of shape (n_times,)
        The ECG as a 0.5 Hz high-pass would leave it, in the unit of `x`. It is NaN in gaps and pauses, in
        beats with fewer than three like them, and wherever there are no beats.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.noise import predict_ecg
    >>> predict_ecg(make_ecg(fs=250, random_state=0).data[0], fs=250).shape
    (2500,)
    """
    return _predict(check_signal(x), check_fs(fs, 40), r_peaks).ecg


def extract_noise(x: ArrayLike, fs: float, *, r_peaks: ArrayLike | None = None) -> np.ndarray:
    """Take the heartbeats out of a recording, which leaves your own equipment's noise for a `NoiseMixer`.

    The beats are those of :func:`predict_ecg`. Stretches where they do not fit are left out, so that no QRS
    complex remains, and the rest is joined without steps. Fibrillatory waves do remain, so record the noise
    on someone in sinus rhythm.

    Parameters
    ----------
    x, fs, r_peaks
        As in :func:`predict_ecg`.

    Returns
    -------
    ndarray of shape (n_kept,)
        In the unit of `x`, with zero mean and no NaN. For noise that keeps its place in time, use
        ``x - predict_ecg(x, fs)``.

    Raises
    ------
    ValueError
        If no stretch fits, as when `x` holds no heartbeats.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.noise import extract_noise
    >>> x = make_ecg(fs=250, duration=60, random_state=0).data[0]
    >>> noise = extract_noise(x + np.random.default_rng(0).normal(0, 0.1, len(x)), fs=250)
    >>> round(float(noise.std()), 1)
    0.1
    """
    x = check_signal(x)
    fs = check_fs(fs, 40)
    prediction = _predict(x, fs, r_peaks)
    noise = _level_complexes(x - prediction.ecg, prediction.peaks, fs)
    for beat in np.flatnonzero(prediction.is_misfit):
        noise[prediction.bounds[beat] : prediction.bounds[beat + 1]] = np.nan
    noise = _without_remnants(_join(noise, fs), _heights(x, prediction.peaks, fs), fs)
    if not len(noise):
        raise ValueError(
            f"No noise could be told from the ECG: of {len(prediction.peaks)} beats in {len(x) / fs:.1f} s, "
            "none fits its neighbours. Pass a longer lead with visible beats, and check fs. A recording "
            "with no heart in it can go into NoiseMixer as it is."
        )
    return noise


def _predict(x: np.ndarray, fs: float, r_peaks: ArrayLike | None) -> Prediction:
    return predict_beats(x, fs, find_r_peaks(x, fs) if r_peaks is None else check_peaks(r_peaks, len(x)))


def _level_complexes(noise: np.ndarray, peaks: np.ndarray, fs: float) -> np.ndarray:
    """No two QRS complexes are alike. Where one leaves more than the noise beside it, use that."""
    if not len(peaks):
        return noise
    filled = fill_gaps(noise)
    reach = 2 * round(0.05 * fs)
    slow = zero_phase(filled, fs, None, 4)
    smooth = zero_phase(filled, fs, None, 20)
    taper = np.minimum(2.5 * np.hanning(2 * reach + 1), 1)
    stands_out = np.zeros(len(peaks), bool)
    for band in (smooth - slow, filled - smooth):
        power = windows_around(band**2, peaks, 3 * reach, 3 * reach).reshape(len(peaks), 12, -1).mean(axis=2)
        stands_out |= power[:, 5:7].mean(axis=1) > 1.3 * power[:, [0, 1, 2, 3, 8, 9, 10, 11]].mean(axis=1)
    indices = np.clip(peaks[stands_out, None] + np.arange(-reach, reach + 1), 0, len(noise) - 1)
    own, later = (
        windows_around(filled - slow, peaks[stands_out] + lag, reach, reach + 1) for lag in (0, 2 * reach)
    )
    noise[indices] += later * np.sqrt(taper) + own * (np.sqrt(1 - taper) - 1)
    return noise


def _heights(x: np.ndarray, peaks: np.ndarray, fs: float) -> np.ndarray:
    reach = round(_REMNANT_S * fs)
    return np.ptp(windows_around(fill_gaps(x), peaks, reach, reach), axis=1) if len(peaks) else np.empty(0)


def _without_remnants(noise: np.ndarray, qrs_heights: np.ndarray, fs: float) -> np.ndarray:
    """P and T waves change too, and what they leave can read as a faint pulse. A loud one is a stride."""
    reach = round(_REMNANT_S * fs)
    for _ in range(_MOST_ROUNDS if len(noise) else 0):
        with ignoring(UserWarning, "The heart beats"):  # this pulse is no heart's
            pulse = find_r_peaks(noise, fs)
        remnants = pulse[_heights(noise, pulse, fs) < 0.3 * np.median(qrs_heights)]
        if not len(remnants):
            break
        for at in remnants:
            noise[max(at - reach, 0) : at + reach] = np.nan
        noise = _join(noise, fs)
    return noise


def _join(noise: np.ndarray, fs: float) -> np.ndarray:
    """Close the gaps, spreading each step in the baseline over the samples on both sides of it."""
    spans = [
        (start, stop) for start, stop in runs(~np.isnan(noise)) if stop - start >= _SHORTEST_PIECE_S * fs
    ]
    if not spans:
        return np.empty(0)
    baseline = zero_phase(fill_gaps(noise), fs, None, 12)
    joined = np.concatenate([noise[start:stop] for start, stop in spans])
    reach = int(_JOIN_S * fs)
    at = 0
    ramp = 1 - np.cos(np.pi / 2 * (np.arange(reach) + 0.5) / reach)
    for (start, stop), (following, _) in zip(spans, spans[1:], strict=False):
        at += stop - start
        half_step = (baseline[following] - baseline[stop - 1]) / 2
        joined[at - reach : at] += half_step * ramp
        joined[at : at + reach] -= half_step * ramp[::-1]
    return joined - joined.mean()
