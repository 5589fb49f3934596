"""Feed a signal of any length to an ONNX network, a window at a time. Training shares this."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import chain, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from scipy.fft import dct, idct

from .._utils.arrays import cross_fade, fill_gaps
from .._utils.onnx_files import with_last_output_only

if TYPE_CHECKING:
    from onnxruntime import InferenceSession

MODELS = Path(__file__).with_name("models")
NETWORK_FS = 360
#: The network's coarsest stride: its input length is a multiple of this.
STRIDE = 32
WINDOW_S = 10
HOP_S = 9
_EDGES_HZ = (0.6, 6.0, 42.0)
#: Windows go through NumPy several at a time, since its calls are slow once the network has emptied the
#: caches. A batch has this many, or fewer if they would hold more than so many values.
_BATCH = 12
_BATCH_VALUES = 1 << 18
#: An array, or several of one shape that are stacked only a batch of windows at a time.
Signals = np.ndarray | tuple[np.ndarray, ...]
#: An ONNX file: its path, or its contents.
ModelFile = Path | bytes


@lru_cache(maxsize=4)
def _band_gains(n_times: int) -> np.ndarray:
    frequency = np.arange(n_times) * NETWORK_FS / (2 * n_times)
    below = [1 / (1 + (frequency / edge) ** 6) for edge in _EDGES_HZ]
    return np.diff([np.zeros(n_times), *below, np.ones(n_times)], axis=0).astype(np.float32)


@lru_cache(maxsize=4)
def _mirrored_indices(n_times: int) -> np.ndarray:
    return np.pad(np.arange(n_times), (0, -n_times % STRIDE), mode="reflect")


def standard_deviations(x: np.ndarray) -> np.ndarray:
    """Along the last axis, with no temporary array. Only for rows whose mean is not far above that."""
    variances = np.einsum("...t,...t", x, x) / x.shape[-1] - x.mean(axis=-1) ** 2
    return np.sqrt(np.maximum(variances, 0))


def split_bands(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split windows of shape (n, n_times) into 4 bands that sum to the window less its mean.

    Returns the bands, of shape (n, 4, n_times padded to a multiple of `STRIDE`), and the scale that
    they were divided by, of shape (n, 1). The scale ignores the baseline, however far that wanders.
    """
    padded = windows.take(_mirrored_indices(windows.shape[1]), axis=1) - windows.mean(axis=1, keepdims=True)
    peak = np.abs(padded).max(axis=1, keepdims=True)
    peak[peak == 0] = 1
    spectrum = dct((padded / peak).astype(np.float32), axis=1)
    bands = idct(spectrum[:, None] * _band_gains(padded.shape[1]), axis=2, overwrite_x=True)
    scale = np.maximum(standard_deviations(bands[:, 1:].sum(axis=1)), 1e-4)[:, None]
    bands /= scale[:, None]
    return bands, scale * peak


def upright_signs(bands: np.ndarray) -> np.ndarray:
    """For each window, the sign that makes its QRS complexes point up, of shape (n, 1, 1).

    A network that only ever sees upright windows treats both polarities exactly alike, in one pass.
    """
    skew = np.einsum("ij,ij,ij->i", *[bands[:, 2]] * 3)
    return np.where(skew < 0, -1, 1).astype(np.float32)[:, None, None]


def identity_of(file: ModelFile) -> tuple[ModelFile, int]:
    """What tells it from other files, and from its own earlier versions."""
    return (file, 0) if isinstance(file, bytes) else (file.absolute(), file.stat().st_mtime_ns)


def load_network(file: ModelFile, is_last_only: bool = False) -> "InferenceSession":
    """A session, shared by all who ask for this version of the file. It may run the last output alone."""
    return _load_network(*identity_of(file), is_last_only)


@lru_cache(maxsize=8)
def _load_network(file: ModelFile, version: int, is_last_only: bool) -> "InferenceSession":
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # n_jobs spreads the work, so that results do not depend on it
    options.log_severity_level = 3
    model = file if isinstance(file, bytes) else str(file)
    if is_last_only:
        model = with_last_output_only(file if isinstance(file, bytes) else file.read_bytes())
    return onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])


def run_each(file: ModelFile, inputs: np.ndarray, is_last_only: bool = False) -> list[np.ndarray]:
    """The network's outputs for a batch. One window at a time is fastest, because it stays in the cache."""
    network = load_network(file, is_last_only)
    outputs = [network.run(None, {"input": one[None]}) for one in inputs]
    return [np.concatenate(parts) for parts in zip(*outputs, strict=True)]


def _cut(x: Signals, start: int, stop: int) -> np.ndarray | list[np.ndarray]:
    return [part[..., start:stop] for part in x] if isinstance(x, tuple) else x[..., start:stop]


def window_and_hop(fs: float, seconds: float = WINDOW_S) -> tuple[int, int]:
    """In samples. A shorter window than the usual one overlaps the next by as much, or by half."""
    hop_s = max(seconds - (WINDOW_S - HOP_S), seconds / 2)
    return max(round(seconds * fs), 1), max(round(hop_s * fs), 1)


def window_batches(
    x: Signals, fs: float, fills_gaps: bool = True, offset: int = 0, seconds: float = WINDOW_S
) -> Iterator[tuple[list[int], np.ndarray]]:
    """Overlapping float64 windows of (..., n_times), a few at a time, with their first samples.

    If `x` starts at sample `offset` of a lead, they keep to that lead's grid, however a file was cut.
    """
    n_times = (x[0] if isinstance(x, tuple) else x).shape[-1]
    length, hop = window_and_hop(fs, seconds)
    length = min(n_times, length)
    starts = sorted({0, *range(-offset % hop, n_times - length, hop), n_times - length})
    values_per_window = max(np.size(_cut(x, 0, length)), 1)
    size = min(max(_BATCH_VALUES // values_per_window, 1), _BATCH)
    for first in range(0, len(starts), size):
        batch = starts[first : first + size]
        windows = np.array([_cut(x, start, start + length) for start in batch], np.float64)
        if fills_gaps and np.isnan(windows).any():
            windows = np.array([fill_gaps(window) for window in windows])
        yield batch, windows


def blend_windows(
    x: Signals,
    fs: float,
    process: Callable[[np.ndarray], np.ndarray],
    out: np.ndarray,
    fills_gaps: bool = True,
    offset: int = 0,
    seconds: float = WINDOW_S,
) -> None:
    """Fill `out`, of shape (..., n_times), by cross-fading `process` over the `window_batches` of `x`.

    Each batch is cut before the last is written, so `out` may be a part of `x`.
    """
    filled = 0
    batches = window_batches(x, fs, fills_gaps, offset, seconds)
    for (starts, windows), _ in pairwise(chain(batches, [([], out)])):  # a stand-in follows the last
        for start, result in zip(starts, process(windows), strict=True):
            cross_fade(out[..., start:filled], result, is_smooth=True)
            filled = start + windows.shape[-1]
            out[..., start:filled] = result


def at_each_sample(values: np.ndarray, n_times: int, fs: float, stride: int = STRIDE) -> np.ndarray:
    """Interpolate rows with a value for each `stride`, (n_rows, n_steps), to (n_rows, n_times) at `fs`."""
    steps = (np.arange(n_times) * NETWORK_FS / fs / stride - 0.5).clip(0, values.shape[1] - 1)
    previous = steps.astype(np.intp)
    counts = np.bincount(previous, minlength=values.shape[1])
    rises = np.diff(values, append=values[:, -1:])
    return values.repeat(counts, axis=1) + rises.repeat(counts, axis=1) * (steps - previous)
