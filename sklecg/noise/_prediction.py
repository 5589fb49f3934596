"""Predict each beat from its neighbours of the same shape, never from itself."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._ecg.alignment import align, likeness
from .._utils.arrays import fill_gaps, unit_rows, windows_around, zero_phase
from .._utils.compile import compiled

_NEIGHBOURS = 30
_NEAREST = 6
_FEWEST_NEIGHBOURS = 3
# In seconds: a beat's reach before and after its R peak, and half of its QRS complex.
_BEFORE = 0.32
_AFTER = 1.6
_QRS = 0.09
_LARGEST_SHIFT_S = 0.03
#: Beats of one shape correlate at least this well with their mean.
_SAME_SHAPE = 0.8
_MOST_SHAPES = 12
_SHAPES_FROM = 400


class Prediction(NamedTuple):
    """What the neighbours say of a lead."""

    #: The ECG as a 0.5 Hz high-pass leaves it, and NaN where the neighbours cannot tell.
    ecg: np.ndarray
    peaks: np.ndarray
    #: Each beat's first sample, and the last beat's end.
    bounds: np.ndarray
    #: For each beat, whether its QRS complex leaves clearly more than the noise around it.
    is_misfit: np.ndarray


def predict_beats(x: np.ndarray, fs: float, peaks: np.ndarray) -> Prediction:
    """Predict one lead, of shape (n_times,), whose beats are at `peaks`."""
    if len(peaks) <= _FEWEST_NEIGHBOURS:
        return Prediction(np.full(len(x), np.nan), peaks[:0], np.zeros(1, np.int64), np.empty(0, bool))
    filled = fill_gaps(x)
    reach = round(_QRS * fs)
    level = zero_phase(filled, fs, 0.5, None)
    level[np.isnan(x)] = np.nan
    sharp = zero_phase(filled, fs, 5, 30)
    peaks, shapes = _sort_by_shape(sharp, peaks, reach, round(_LARGEST_SHIFT_S * fs))
    bounds = _bounds(peaks, len(x), fs)

    def average(signal: np.ndarray, n_neighbours: int) -> np.ndarray:
        mean = np.full(len(x), np.nan)
        for beats in (np.flatnonzero(shapes == shape) for shape in range(shapes.max() + 1)):
            _average_neighbours(signal, peaks, bounds, beats, n_neighbours, round(_AFTER * fs), mean)
        return mean

    ecg = average(level, _NEIGHBOURS)
    ecg += _clear_drift(level - ecg, average(level - ecg, _NEAREST), bounds)
    _soften_joins(ecg, bounds[1:-1], round(0.03 * fs))
    _fit_complexes(ecg, level, peaks, round(1.3 * reach))
    ecg[np.isnan(x)] = np.nan

    left, around = _powers_left(level - ecg, peaks, reach, fs)
    own = np.mean(windows_around(sharp, peaks, reach, reach + 1) ** 2, axis=1)
    for beat in np.flatnonzero((left > 0.15 * own) & (left > 6 * around)):  # another shape after all
        ecg[bounds[beat] : bounds[beat + 1]] = np.nan
    return Prediction(ecg, peaks, bounds, (left > 0.01 * own) & (left > 3 * around))


def _bounds(peaks: np.ndarray, n_times: int, fs: float) -> np.ndarray:
    """Each beat starts before its P wave, unless that would cut the previous one's T wave short."""
    intervals = np.diff(peaks)
    lead_in = np.minimum(0.36 * np.r_[np.median(intervals), intervals], _BEFORE * fs)
    # A beat that lies just past the end was not found, but its P wave is there.
    end = peaks[-1] + 0.64 * np.median(intervals[-5:])
    return np.clip(np.r_[peaks - lead_in, end], 0, n_times).astype(np.int64)


def _common_shapes(complexes: np.ndarray) -> np.ndarray:
    """The mean of the largest group of like complexes, then of the largest among the rest, and so on."""
    rest = unit_rows(complexes[:: -(-len(complexes) // _SHAPES_FROM)])
    means: list[np.ndarray] = []
    while len(rest) and len(means) < _MOST_SHAPES:
        alike = likeness(rest) > _SAME_SHAPE
        members = alike[alike.sum(axis=1).argmax()]
        if means and members.sum() <= _FEWEST_NEIGHBOURS:
            break
        means.append(unit_rows(rest[members].sum(axis=0)))
        rest = rest[~members & (rest @ means[-1] <= _SAME_SHAPE)]
    return np.array(means)


def _sort_by_shape(
    sharp: np.ndarray, peaks: np.ndarray, reach: int, largest_shift: int
) -> tuple[np.ndarray, np.ndarray]:
    """Move each peak to where it fits its shape best. Returns the peaks, and their shapes or -1."""
    means = _common_shapes(windows_around(sharp, peaks, reach, reach + 1))
    wide = windows_around(sharp, peaks, reach + largest_shift, reach + largest_shift + 1)
    fits = align(wide[None], means[None])
    best = fits.max(axis=0)
    # Noise must not split one shape into several, so a rarer shape has to fit clearly better.
    shapes = np.argmax(best >= best.max(axis=1, keepdims=True) - 0.04, axis=1)
    beats = np.arange(len(peaks))
    moved = np.clip(peaks + fits.argmax(axis=0)[beats, shapes] - largest_shift, 0, len(sharp) - 1)
    return np.maximum.accumulate(moved), np.where(best[beats, shapes] > 0.65, shapes, -1)


@compiled
def _average_neighbours(
    level: np.ndarray,
    peaks: np.ndarray,
    bounds: np.ndarray,
    beats: np.ndarray,
    n_neighbours: int,
    reach: int,
    out: np.ndarray,
) -> None:
    """Fill each of `beats` in `out` with the trimmed mean of the nearest others, each within its bounds."""
    values = np.empty(n_neighbours + 1)
    for rank, beat in enumerate(beats):
        first = max(min(rank - n_neighbours // 2, len(beats) - n_neighbours - 1), 0)
        for at in range(bounds[beat], min(bounds[beat + 1], peaks[beat] + reach)):
            count = 0
            for other in beats[first : first + n_neighbours + 1]:
                there = at - peaks[beat] + peaks[other]
                if other == beat or not bounds[other] <= there < bounds[other + 1] or np.isnan(level[there]):
                    continue
                position = count
                while position and values[position - 1] > level[there]:
                    values[position] = values[position - 1]
                    position -= 1
                values[position] = level[there]
                count += 1
            if count >= _FEWEST_NEIGHBOURS:
                out[at] = values[count // 5 : count - count // 5].mean()


def _clear_drift(left: np.ndarray, nearest: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """Waves change over seconds. Follow the `nearest` beats, as far as that is more than their noise."""
    drift = np.nan_to_num(nearest)
    starts = np.minimum(bounds[:-1], len(left) - 1)
    noise = np.where(np.isnan(nearest), 0, np.nan_to_num(left) - drift)
    own, chance = (ndimage.uniform_filter1d(np.add.reduceat(x**2, starts), 5) for x in (drift, noise))
    shares = np.clip(1 - np.divide(3 * chance / _NEAREST, own, out=np.ones(len(own)), where=own > 0), 0, 1)
    return drift * shares[np.clip(np.searchsorted(starts, np.arange(len(left)), "right") - 1, 0, None)]


def _soften_joins(ecg: np.ndarray, joins: np.ndarray, reach: int) -> None:
    """Spread the step between two beats' predictions over `reach` samples on either side."""
    ramp = np.arange(1, reach + 1) / (2 * reach + 1)
    for at in joins[(joins >= reach) & (joins <= len(ecg) - reach)]:
        step = ecg[at] - ecg[at - 1]
        if not np.isnan(step):
            ecg[at - reach : at] += step * ramp
            ecg[at : at + reach] -= step * ramp[::-1]


def _fit_complexes(ecg: np.ndarray, level: np.ndarray, peaks: np.ndarray, reach: int) -> None:
    """Fit each QRS complex's gain, which breathing changes, and its shift by a part of a sample."""
    taper = np.minimum(2.5 * np.hanning(2 * reach + 1), 1)
    slow = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(taper)), 3)
    for peak in peaks[(peaks >= reach) & (peaks < len(ecg) - reach)]:
        span = slice(peak - reach, peak + reach + 1)
        left = level[span] - ecg[span]
        if np.isnan(left).any():
            continue
        wave = ecg[span] - np.linspace(ecg[span][0], ecg[span][-1], len(taper))
        changes = np.column_stack([wave, np.gradient(wave)]) * taper[:, None]
        gain, shift = np.linalg.lstsq(np.hstack([changes, slow]), left, rcond=None)[0][:2]
        ecg[span] += changes @ [np.clip(gain, -0.35, 0.35), np.clip(shift, -1.5, 1.5)]


def _powers_left(left: np.ndarray, peaks: np.ndarray, reach: int, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """The QRS band's power in each complex, and in the stronger of the stretches before and after it."""
    power = ndimage.uniform_filter1d(zero_phase(fill_gaps(left), fs, 5, 30) ** 2, 2 * reach + 1)
    before, within, after = (
        power[np.clip(peaks + 2 * side * reach, 0, len(left) - 1)] for side in (-1, 0, 1)
    )
    return within, np.maximum(before, after)
