"""The denoising network's reading of finite float64 windows, of shape (n_windows, n_times), at any rate."""

import numpy as np

from .fallback import fallback_shares, plainly_filtered
from .fibrillation import restore_fibrillation
from .like_beats import compare_like_beats
from .model import Model, load_model
from .network import at_each_sample, run_each, split_bands, upright_signs
from .rates import kept_above_the_band, to_native_rate, to_network_rate
from .taming import tame

#: The rows of `denoise_windows`.
ECG, QUALITY_LOGIT, ERROR_VARIANCE = range(3)
#: The rows of a confidence: the logit that a heart can be read, and the SNR before and after, in bels.
_HEART_LOGIT, _INPUT_SNR, _OUTPUT_SNR = range(3)


def _tamed_bands(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    bands, scale = split_bands(windows)
    tamed = tame(windows, bands)
    return (bands, scale) if tamed is windows else split_bands(tamed)


def judge_windows(model: Model, fs: float, windows: np.ndarray) -> np.ndarray:
    """The confidence, of shape (n_windows, 3, n_steps), without the work of drawing the ECG."""
    bands, _ = _tamed_bands(to_network_rate(windows, fs)[0])
    return run_each(model.path, bands * upright_signs(bands), is_last_only=True)[0]


def _run(model: Model, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """At the network's rate: the ECG, and the confidence if the model gives one."""
    bands, scale = _tamed_bands(windows)
    n_times = windows.shape[1]
    if not model.has_confidence:  # such a network learned both polarities, and is best at their mean
        upright = run_each(model.path, bands)[0]
        inverted = run_each(model.path, -bands)[0]
        return (upright - inverted)[:, :n_times] / 2 * scale, None
    signs = upright_signs(bands)
    ecg, confidence = run_each(model.path, bands * signs)
    ecg = ecg[:, :n_times] * signs[:, 0]
    given = bands[..., :n_times].sum(axis=1)
    compare_like_beats(ecg, given - ecg)
    restore_fibrillation(ecg, given - ecg)
    is_live = bands.max(axis=(1, 2)) > 0  # a constant window stays at zero
    return ecg * (scale * is_live[:, None]), confidence


def _read(model: Model, fs: float, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    given, unseen = to_network_rate(windows, fs)
    drawn, confidence = _run(model, given)
    ecg = to_native_rate(drawn, windows.shape[1])
    if unseen is not None:
        ecg += kept_above_the_band(unseen, given, drawn)
    return ecg, confidence


def denoise_windows(model: Model, fs: float, n_rows: int, windows: np.ndarray) -> np.ndarray:
    """For each window, the first `n_rows` of: the ECG, the logit of its quality, and its error's variance."""
    ecg, confidence = _read(model, fs, windows)
    n_times = windows.shape[1]
    if confidence is None and n_rows == 1:
        return ecg[:, None]
    judge = model if model.has_confidence else load_model()
    if confidence is None:
        confidence = judge_windows(judge, fs, windows)
    quality_logits = judge.quality_logits(confidence)
    rows = np.zeros((len(windows), 3, n_times))
    rows[:, ECG] = ecg
    if n_rows > QUALITY_LOGIT:
        rows[:, QUALITY_LOGIT] = at_each_sample(quality_logits, n_times, fs)
    if n_rows > ERROR_VARIANCE:
        variances = ecg.var(axis=1, keepdims=True) * 10 ** -confidence[:, _OUTPUT_SNR]
        rows[:, ERROR_VARIANCE] = at_each_sample(variances, n_times, fs)
    for at in range(len(windows) if model.has_confidence else 0):
        shares = fallback_shares(ecg[at], confidence[at, _HEART_LOGIT], quality_logits[at], fs)
        if shares.any():
            plain = plainly_filtered(windows[at], fs)
            rows[at, ECG] += shares * (plain - ecg[at])
            rows[at, ERROR_VARIANCE] += shares * plain.var()
    return rows[:, :n_rows]
