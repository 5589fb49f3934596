"""Feed a signal of any length to an ONNX network, a window at a time. Training shares this."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.fft import dct, idct

from ._signal import fill_gaps

NETWORK_FS = 360
#: The network's coarsest stride: its input length is a multiple of this.
STRIDE = 32
WINDOW_S, HOP_S = 10, 8
_EDGES_HZ = (0.6, 6.0, 42.0)
_BATCH = 4


def split_bands(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split windows of shape (n, n_times) into 4 bands that sum to the window less its mean.

    Returns the bands, of shape (n, 4, n_times padded to a multiple of `STRIDE`), and the scale that
    they were divided by, of shape (n, 1). The scale ignores the baseline, however far that wanders.
    """
    centred = windows - windows.mean(axis=1, keepdims=True)
    padded = np.pad(centred, ((0, 0), (0, -windows.shape[1] % STRIDE)), mode="reflect")
    peak = np.abs(padded).max(axis=1, keepdims=True)
    peak[peak == 0] = 1
    spectrum = dct((padded / peak).astype(np.float32), axis=1)
    frequency = np.arange(padded.shape[1]) * NETWORK_FS / (2 * padded.shape[1])
    below = [1 / (1 + (frequency / edge) ** 6) for edge in _EDGES_HZ]
    gains = np.diff([np.zeros_like(frequency), *below, np.ones_like(frequency)], axis=0)
    bands = idct(spectrum[:, None] * gains.astype(np.float32), axis=2)
    scale = np.maximum(bands[:, 1:].sum(axis=1).std(axis=1, keepdims=True), 1e-4)
    return bands / scale[:, None], scale * peak


def load_network(path: Path) -> Any:
    """An ONNX Runtime session, shared by all who ask for this version of the file."""
    return _load_network(path.resolve(), path.stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _load_network(path: Path, version: int) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # n_jobs spreads the work, so that results do not depend on it
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(str(path), options, ["CPUExecutionProvider"])


def blend_windows(
    x: np.ndarray, fs: float, process: Callable[[np.ndarray], np.ndarray], out: np.ndarray
) -> None:
    """Fill `out`, of shape (..., n_times), by cross-fading `process` over overlapping windows of `x`.

    `process` maps finite float64 windows of shape (n, length) to (n, ..., length).
    """
    length = min(len(x), round(WINDOW_S * fs))
    starts = [*range(0, len(x) - length, round(HOP_S * fs)), len(x) - length]
    filled = 0
    for first in range(0, len(starts), _BATCH):
        batch = starts[first : first + _BATCH]
        windows = np.array([fill_gaps(x[start : start + length].astype(np.float64)) for start in batch])
        for start, result in zip(batch, process(windows), strict=True):
            shared = filled - start
            fade = np.sin(np.pi / 2 * (np.arange(shared) + 0.5) / max(shared, 1)) ** 2
            out[..., start:filled] += fade * (result[..., :shared] - out[..., start:filled])
            out[..., filled : start + length] = result[..., shared:]
            filled = start + length
