"""The denoising network's reading of finite float64 windows, of shape (n_windows, n_times), at any rate."""

import numpy as np

from .errors import BLOCK, error_variances, local_power
from .fallback import fallback_shares, plainly_filtered
from .fibrillation import restore_fibrillation
from .like_beats import compare_like_beats
from .model import Model, load_model
from .network import NETWORK_FS, at_each_sample, run_each, split_bands, upright_signs
from .rates import band_gains, kept_above_the_band, to_native_rate, to_network_rate
from .taming import tame

#: The rows of `denoise_windows`. The network's own variance is rough and free, and serves `across_leads`.
ECG, QUALITY_LOGIT, ROUGH_VARIANCE, ERROR_VARIANCE = range(4)
#: The rows of a confidence: the logit that a heart can be read, and the SNR before and after, in bels.
_HEART_LOGIT, _INPUT_SNR, _OUTPUT_SNR = range(3)


def _tamed_bands(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    bands, scale = split_bands(windows)
    tamed = tame(windows, bands)
    return (bands, scale) if tamed is windows else split_bands(tamed)


def judge_windows(model: Model, fs: float, windows: np.ndarray) -> np.ndarray:
    """The confidence, of shape (n_windows, 3, n_steps), without the work of drawing the ECG."""
    bands, _ = _tamed_bands(to_network_rate(windows, fs)[0])
    return run_each(model.file, bands * upright_signs(bands), is_last_only=True)[0]


def draw_windows(model: Model, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """At the network's rate: the ECG, and the confidence if the model gives one."""
    bands, scale = _tamed_bands(windows) if model.is_guarded else split_bands(windows)
    n_times = windows.shape[1]
    if not (model.has_confidence or model.fit):
        # Such a network learned both polarities, and is best at their mean.
        upright = run_each(model.file, bands)[0]
        inverted = run_each(model.file, -bands)[0]
        return (upright - inverted)[:, :n_times] / 2 * scale, None
    signs = upright_signs(bands)
    ecg, confidence = run_each(model.file, bands * signs)
    ecg = ecg[:, :n_times] * signs[:, 0]
    is_live = bands.max(axis=(1, 2)) > 0  # a constant window stays at zero
    if model.is_guarded:
        given = bands[..., :n_times].sum(axis=1)
        # Slow waves shrink by how much was removed, but an artefact that a fit has learned leaves no trace.
        compare_like_beats(ecg, given - ecg, shrinks_slow_waves=model.fit is None)
        restore_fibrillation(ecg, given - ecg)
    return ecg * (scale * is_live[:, None]), confidence if model.has_confidence else None


def _calibrated_variances(
    model: Model, given: np.ndarray, drawn: np.ndarray, confidence: np.ndarray | None
) -> np.ndarray:
    """For each block at the network's rate."""
    shipped = load_model()
    if confidence is not None:
        return error_variances(model.error_weights or shipped.error_weights, given, drawn, confidence)
    # This network cannot judge itself. It errs as the shipped one does, and by what the two differ.
    other, confidence = draw_windows(shipped, given)
    differences = local_power(drawn - other, NETWORK_FS)[:, ::BLOCK]
    return _calibrated_variances(shipped, given, other, confidence) + differences


def denoise_windows(model: Model, fs: float, n_rows: int, windows: np.ndarray) -> np.ndarray:
    """For each window, the first `n_rows` of: the ECG, the logit of its quality, and the two variances."""
    n_times = windows.shape[1]
    given, unseen = to_network_rate(windows, fs)
    drawn, confidence = draw_windows(model, given)
    ecg = to_native_rate(drawn, n_times)
    if unseen is not None:
        if model.fit:
            unseen *= band_gains(model.fit.fast_gains, model.fit.fs, n_times, fs)
        ecg += kept_above_the_band(unseen, given, drawn)
    if model.fit:
        ecg = model.fit.gain * ecg + model.fit.mean_gain * windows.mean(axis=1, keepdims=True)
    if confidence is None and n_rows == 1:
        return ecg[:, None]
    rows = np.zeros((len(windows), n_rows, n_times))
    rows[:, ECG] = ecg
    if n_rows > ERROR_VARIANCE:
        variances = _calibrated_variances(model, given, drawn, confidence)
        variances = variances * model.fit.gain**2 if model.fit else variances
        rows[:, ERROR_VARIANCE] = at_each_sample(variances, n_times, fs, BLOCK)
    judge = model if model.has_confidence else load_model()
    if confidence is None:
        confidence = judge_windows(judge, fs, windows)
    quality_logits = judge.quality_logits(confidence)
    if n_rows > QUALITY_LOGIT:
        rows[:, QUALITY_LOGIT] = at_each_sample(quality_logits, n_times, fs)
    if n_rows > ROUGH_VARIANCE:
        variances = ecg.var(axis=1, keepdims=True) * 10 ** -confidence[:, _OUTPUT_SNR]
        rows[:, ROUGH_VARIANCE] = at_each_sample(variances, n_times, fs)
    for at in range(len(windows) if model.has_confidence else 0):
        shares = fallback_shares(ecg[at], confidence[at, _HEART_LOGIT], quality_logits[at], fs)
        if shares.any():
            _fall_back(rows[at], shares, plainly_filtered(windows[at], fs), fs)
    return rows


def _fall_back(rows: np.ndarray, shares: np.ndarray, plain: np.ndarray, fs: float) -> None:
    """The noise that returns to one window adds to its error."""
    returned = plain - rows[ECG]
    rows[ECG] += shares * returned
    if len(rows) > ROUGH_VARIANCE:
        rows[ROUGH_VARIANCE] += shares * plain.var()
    if len(rows) > ERROR_VARIANCE:
        rows[ERROR_VARIANCE] += shares**2 * local_power(returned, fs)
