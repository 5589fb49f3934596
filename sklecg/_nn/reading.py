"""The denoising network's reading of windows of a lead: the ECG in them, and how far to trust it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.special import expit

from .._ecg.hum import without_hum
from .._utils.arrays import second_starts, stretches
from .fibrillation import restore_fibrillation
from .like_beats import draw_beats_together
from .network import (
    MODELS,
    NETWORK_FS,
    STRIDE,
    blend_windows,
    load_network,
    run_each,
    split_bands,
    standard_deviations,
    upright_signs,
)

#: The network's confidence has one value in so many seconds.
CONFIDENCE_STEP_S = STRIDE / NETWORK_FS
# Above the network's band, only what is this many times the median size is kept.
_SPIKE_RATIO = 10
# Noise of more than this times the ECG's size, or -9.5 dB, is rare in training.
_LOUDEST = 3
_LONGEST_BRIDGED_S = 0.5
#: For the three parts of the confidence, and a constant. `python -m training.quality` fits them.
_QUALITY_WEIGHTS = np.array([0.47, 1.17, 0.82, -2.77])


class Reading(NamedTuple):
    #: Of shape (n_windows, n_times), with zero mean.
    ecg: np.ndarray
    #: Of shape (n_windows, 3, n_steps): the logit that a heart can be read, and the SNR of the input
    #: and of `ecg`, in bels. None from a network that gives no confidence.
    confidence: np.ndarray | None


def shipped_network() -> Any:
    return load_network(MODELS / "denoiser.onnx")


def _tamed_bands(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The network's input, once any hum or drift far beyond what it was trained on is taken out."""
    bands, scale = split_bands(windows)
    drift, slow, fast, high = standard_deviations(bands).T
    has_hum = high > 2 * np.hypot(slow, fast)  # a quarter of a 50 Hz sine lies in the band below
    is_loud = has_hum | (drift > _LOUDEST * np.hypot(slow, fast))
    if not is_loud.any():
        return bands, scale
    windows = windows.copy()
    for at in np.flatnonzero(has_hum):
        windows[at] = without_hum(windows[at], NETWORK_FS, None, n_harmonics=2, bandwidth=0.5)
    times = np.linspace(-1, 1, windows.shape[1])
    degree = min(2 + round(windows.shape[1] / NETWORK_FS), len(times) - 1)
    for x in (windows[at] for at in np.flatnonzero(is_loud)):
        trend = np.polynomial.Legendre.fit(times, x, degree)(times)
        if trend.std() > _LOUDEST * (x - trend).std():
            x -= trend * (1 - _LOUDEST * (x - trend).std() / trend.std())
    return split_bands(windows)


def _read_at_network_rate(network: Any, windows: np.ndarray) -> Reading:
    bands, scale = _tamed_bands(windows)
    if len(network.get_outputs()) == 1:  # such a network learned both polarities, and is best at their mean
        upright, inverted = (run_each(network, signed)[0] for signed in (bands, -bands))
        return Reading((upright - inverted)[:, : windows.shape[1]] / 2 * scale, None)
    signs = upright_signs(bands)
    ecg, confidence = run_each(network, bands * signs)
    ecg = np.multiply(ecg[:, : windows.shape[1]], signs[:, 0], dtype=np.float64)
    for one, given in zip(ecg, bands[..., : windows.shape[1]].sum(axis=1), strict=True):
        draw_beats_together(one, given - one)
        restore_fibrillation(one, given - one)
    ecg *= scale * (bands.max(axis=(1, 2)) > 0)[:, None]  # a constant window stays at zero
    return Reading(ecg, confidence)


def _at_network_rate(windows: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray | None]:
    """The windows, less their offset, and their cosine spectrum if they had to be resampled."""
    windows, n_network = windows - windows[:, :1], max(1, round(windows.shape[1] * NETWORK_FS / fs))
    if n_network == windows.shape[1]:
        return windows, None
    # The cosine transform resamples by any ratio, and back again without loss.
    spectrum = dct(windows, norm="forward")
    return idct(spectrum, n=n_network, norm="forward"), spectrum


def judge_windows(fs: float, windows: np.ndarray) -> np.ndarray:
    """The shipped network's confidence, as `read_windows` gives it, without the work of drawing the ECG."""
    bands, _ = _tamed_bands(_at_network_rate(windows, fs)[0])
    return run_each(shipped_network(), bands * upright_signs(bands))[1]


def read_windows(network: Any, fs: float, windows: np.ndarray) -> Reading:
    """Read finite float64 windows of shape (n_windows, n_times), at any rate."""
    resampled, spectrum = _at_network_rate(windows, fs)
    ecg, confidence = _read_at_network_rate(network, resampled)
    if spectrum is None:
        return Reading(ecg, confidence)
    n_native = windows.shape[1]
    n_network = resampled.shape[1]
    ecg = idct(dct(ecg, norm="forward"), n=n_native, norm="forward")
    if n_network < n_native:  # up there an ECG has only pacemaker spikes
        spectrum[:, :n_network] = 0
        high = idct(spectrum, norm="forward")
        limit = _SPIKE_RATIO * np.median(np.abs(high), axis=1, keepdims=True)
        ecg += high - np.clip(high, -limit, limit)
    return Reading(ecg, confidence)


def at_each_sample(values: np.ndarray, n_times: int, fs: float) -> np.ndarray:
    """Interpolate a row of the confidence, (n_windows, n_steps), to (n_windows, n_times)."""
    indices = (np.arange(values.shape[1]) + 0.5) * CONFIDENCE_STEP_S * fs
    times = np.arange(n_times)
    return np.array([np.interp(times, indices, row) for row in values])


def quality_logits(confidence: np.ndarray) -> np.ndarray:
    """The logit that a person could read the lead, of shape (n_windows, n_steps)."""
    return _QUALITY_WEIGHTS[:3] @ confidence + _QUALITY_WEIGHTS[3]


def scan_lead(x: np.ndarray, fs: float, process: Callable[[np.ndarray], np.ndarray], out: np.ndarray) -> None:
    """Fill `out`, (n_rows, n_times), from the windows of each stretch between long gaps. Gaps become NaN."""
    for stretch in stretches(x, int(_LONGEST_BRIDGED_S * fs)):
        blend_windows(x[stretch], fs, process, out[:, stretch])
    out[:, np.isnan(x)] = np.nan


def mean_per_second(values: np.ndarray, fs: float) -> np.ndarray:
    """Of (..., n_times). It is NaN for a second that is mostly NaN."""
    starts = second_starts(values.shape[-1], fs)
    present = ~np.isnan(values)
    counts = np.add.reduceat(present, starts, axis=-1, dtype=np.int32)
    sums = np.add.reduceat(np.where(present, values, 0), starts, axis=-1)
    return sums / np.where(2 * counts > np.diff(starts, append=values.shape[-1]), counts, np.nan)


def score_per_second(logits: np.ndarray, fs: float) -> np.ndarray:
    """The quality score, from each sample's `quality_logits`."""
    return np.nan_to_num(expit(mean_per_second(logits, fs)))
