"""Recorded noise: NSTDB's, or the user's."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.arrays import rate_ratio, resample
from .._utils.validation import as_float, check_number
from ..datasets import fetch_nstdb, get_data_home

NSTDB_NAMES = ("bw", "em", "ma")
NSTDB_FS = 360.0
_NSTDB_COUNTS_PER_MV = 200
Span = tuple[float, float | None] | None


def load_nstdb(name: str, download: bool) -> np.ndarray:
    """A noise record of shape (2, n_times), in counts: exact and small, and the mixer sets the scale."""
    return _load_nstdb(name, get_data_home(), download)


@lru_cache(maxsize=12)
def _load_nstdb(name: str, home: Path, download: bool) -> np.ndarray:
    millivolts = fetch_nstdb(name, data_home=home, download_if_missing=download).data[0]
    counts = np.rint(millivolts * _NSTDB_COUNTS_PER_MV).astype(np.int16)
    counts.flags.writeable = False
    return counts


def check_span(span: Any) -> Span:
    if span is None:
        return None
    if np.asarray(span, dtype=object).shape != (2,):
        raise ValueError(f"noise_span must be (start, stop) in seconds; got {span!r}.")
    return span[0], span[1]


def scoring_span(span: Span, fit_span: tuple[float, float | None], duration: float) -> Span:
    """The given `span`, if it avoids `fit_span`; or else the longer part of `duration` beside that."""
    check_span(fit_span)
    fit_start = check_number("fit_noise_span's start, in seconds,", fit_span[0], 0)
    fit_stop = np.inf if fit_span[1] is None else check_number("its stop", fit_span[1], fit_start, above=True)
    if span is None:
        if not fit_start and fit_stop >= duration:
            raise ValueError(f"fit_noise_span takes all {duration:g} s of the noise. Leave some for scoring.")
        return (0, fit_start) if fit_start > duration - fit_stop else (fit_stop, None)
    if span[0] < fit_stop and fit_start < (np.inf if span[1] is None else span[1]):
        raise ValueError(f"fit_noise_span={fit_span} overlaps noise_span={span}. Give each its own seconds.")
    return span


def prepare_nstdb(name: str, fs: float, channel: int, span: Span) -> np.ndarray:
    """Like `prepare_recording`, but kept: augmentation fits a mixer for every batch."""
    return _prepare_nstdb(name, get_data_home(), fs, channel, span)


@lru_cache(maxsize=12)
def _prepare_nstdb(name: str, home: Path, fs: float, channel: int, span: Span) -> np.ndarray:
    return prepare_recording(_load_nstdb(name, home, True), NSTDB_FS, fs, channel, span)


def prepare_recording(noise: ArrayLike, noise_fs: float, fs: float, channel: int, span: Span) -> np.ndarray:
    """Cut the span, resample it, and put the chosen channel first."""
    is_counts = isinstance(noise, np.ndarray) and noise.dtype.kind == "i"
    noise = np.atleast_2d(noise if is_counts else as_float(noise, "noise"))
    if noise.ndim > 2 or len(noise) > noise.shape[1]:
        raise ValueError(f"noise has shape {noise.shape}, but must be ([n_channels,] n_times). Try noise.T.")
    if channel >= len(noise):
        raise ValueError(f"noise_channel={channel} is out of range: the noise has {len(noise)} channel(s).")
    if span is not None:
        duration = noise.shape[1] / noise_fs
        start = check_number("noise_span's start, in seconds,", span[0], 0, duration - 1 / noise_fs)
        stop = duration if span[1] is None else check_number("noise_span's stop", span[1], start, above=True)
        noise = noise[:, round(start * noise_fs) : round(stop * noise_fs)]
    if not np.isfinite(noise).all():
        raise ValueError("The noise holds NaN or infinity. Choose a noise_span without any.")
    noise = np.roll(noise, -channel, axis=0) if channel else noise
    return noise if fs == noise_fs else resample(noise.astype(np.float64), *rate_ratio(noise_fs, fs))


def draw_excerpt(
    rng: np.random.Generator, recording: np.ndarray, n_sources: int, n_times: int, simultaneous: bool
) -> np.ndarray:
    """Draw (n_sources, n_times). If `simultaneous`, each round of the channels shares one offset."""
    if recording.shape[1] < n_times:
        raise ValueError(
            f"The noise has {recording.shape[1]} samples at this rate, but a record has {n_times}. "
            "Widen noise_span, pass longer noise, or cut the records."
        )
    offsets = rng.integers(recording.shape[1] - n_times + 1, size=n_sources)
    if simultaneous:
        offsets = offsets[np.arange(n_sources) // len(recording)]
    pieces = [recording[n % len(recording), offset : offset + n_times] for n, offset in enumerate(offsets)]
    return np.array(pieces, dtype=np.float64)
