"""Small array helpers: gaps, resampling and zero-phase filters."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

#: Added to a divisor that may be 0.
TINY = np.finfo(float).tiny


def runs(mask: np.ndarray) -> np.ndarray:
    """The (start, stop) of each run of True, of shape (n_runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def has_gaps(x: np.ndarray) -> bool:
    return bool(np.isnan(x.max(initial=0)))  # with no temporary array


def fill_gaps(x: np.ndarray) -> np.ndarray:
    """Bridge NaN with straight lines; a lead that is all NaN becomes zeros. Copies only if it must."""
    if not has_gaps(x):
        return x
    missing = np.isnan(x)
    if missing.all():
        return np.zeros_like(x)
    edges = np.unique(np.clip(runs(missing) + [-1, 0], 0, len(x) - 1))
    edges = edges[~missing[edges]]
    filled = x.copy()
    filled[missing] = np.interp(np.flatnonzero(missing), edges, x[edges])
    return filled


def blanked(x: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """With NaN from each start to its stop. Copies only if it must."""
    x = x.copy() if len(starts) else x
    for start, stop in zip(starts, stops, strict=True):
        x[start:stop] = np.nan
    return x


def stretches(x: np.ndarray, longest_gap: int) -> list[slice]:
    """The stretches of signal between gaps of more than `longest_gap` samples."""
    if not has_gaps(x):
        return [slice(0, len(x))]
    present = runs(~np.isnan(x))
    if not len(present):
        return []
    splits = present[1:, 0] - present[:-1, 1] > longest_gap
    starts = present[np.r_[True, splits], 0]
    stops = present[np.r_[splits, True], 1]
    return [slice(start, stop) for start, stop in zip(starts, stops, strict=True)]


def rate_ratio(fs: float, target: float, largest_term: int = 1000) -> tuple[int, int]:
    """Whole numbers `up` and `down` with ``fs * up / down`` close to `target`."""
    ratio = Fraction(min(fs, target) / max(fs, target)).limit_denominator(max(largest_term, int(fs / target)))
    return (ratio.numerator, ratio.denominator) if target < fs else (ratio.denominator, ratio.numerator)


@lru_cache(maxsize=16)
def _interpolator(rate: int) -> np.ndarray:
    # Longer than SciPy's default, whose ripple lets a large baseline leak into the signal band.
    return signal.firwin(32 * rate + 1, 1 / rate, window=("kaiser", 9.0))


def resample(x: np.ndarray, up: int, down: int) -> np.ndarray:
    """Resample along the last axis, with no edge transient."""
    if up == down:
        return x
    up, down = Fraction(up, down).as_integer_ratio()
    level = x.mean(axis=-1, keepdims=True)
    padding = "reflect" if x.shape[-1] > 1 else "edge"
    return signal.resample_poly(x - level, up, down, -1, _interpolator(max(up, down)), padding) + level


@lru_cache(maxsize=64)
def butterworth(order: int, low: float | None, high: float | None, fs: float) -> np.ndarray:
    """Second-order sections that pass from `low` to `high` Hz. None leaves that side open."""
    if high is not None:
        high = min(high, 0.45 * fs)
    kind = "lowpass" if low is None else "highpass" if high is None else "bandpass"
    return signal.butter(order, (low, high) if kind == "bandpass" else low or high, kind, fs=fs, output="sos")


def zero_phase(x: np.ndarray, fs: float, low: float | None, high: float | None, order: int = 2) -> np.ndarray:
    """Filter forwards and backwards along the last axis, whatever its length."""
    padding = min(int(1.5 * fs / (low or high or fs)) + 3, x.shape[-1] - 1)
    return signal.sosfiltfilt(butterworth(order, low, high, fs), x, padtype="even", padlen=padding)


def windows_around(x: np.ndarray, centres: np.ndarray, before: int, after: int) -> np.ndarray:
    """Cut (..., n_centres, before + after) from (..., n_times), repeating the ends where it runs over."""
    index = np.asarray(centres, dtype=np.intp)[:, None] + np.arange(-before, after)
    return x.take(index, axis=-1, mode="clip")


def unit_rows(x: np.ndarray) -> np.ndarray:
    """Scaled to a length of 1 along the last axis. Zeros stay zeros."""
    return x / (np.linalg.norm(x, axis=-1, keepdims=True) + TINY)


@lru_cache(maxsize=8)
def _fade_out(n_times: int, is_smooth: bool) -> np.ndarray:
    if is_smooth:
        return np.cos(np.pi / 2 * (np.arange(n_times) + 0.5) / max(n_times, 1)) ** 2
    return np.linspace(1, 0, n_times + 2)[1:-1]


def cross_fade(old: np.ndarray, new: np.ndarray, is_smooth: bool = False) -> None:
    """Make the start of `new` fade in from `old`, in place, along a line or a raised cosine."""
    n_faded = old.shape[-1]
    weights = _fade_out(n_faded, is_smooth)
    start = new[..., :n_faded]
    change = (old[..., : start.shape[-1]] - start) * weights[: start.shape[-1]]
    np.add(start, change, out=start, where=~np.isnan(change))


def second_starts(n_times: int, fs: float) -> np.ndarray:
    """The first sample of each second. The last second may be partial."""
    starts = np.rint(np.arange(0, n_times / fs, 1) * fs).astype(np.intp)
    return starts[starts < n_times]


def per_sample(per_second: np.ndarray, n_times: int, fs: float) -> np.ndarray:
    """Repeat each second's value for its samples."""
    return np.repeat(per_second, np.diff(second_starts(n_times, fs), append=n_times))


def medians_along(values: ArrayLike, axis: int) -> np.ndarray:
    """Of the values that are not NaN, and NaN where there are none.

    NumPy's own is slow and warns of those, and pandas hides that warning in a way that fails among threads.
    """
    ordered = np.sort(np.moveaxis(np.asarray(values, float), axis, -1))
    if not ordered.shape[-1]:
        return np.full(ordered.shape[:-1], np.nan)
    counts = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
    middles = np.concatenate([(counts - 1) // 2, counts // 2], axis=-1)
    return np.take_along_axis(ordered, middles, axis=-1).mean(axis=-1)
