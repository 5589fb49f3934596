"""How much each beat differs from the usual one: in its QRS complex, where its P wave goes, and overall."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from ..._ecg.alignment import align, blocks_of
from ..._utils.arrays import TINY, fill_gaps, unit_rows, windows_around, zero_phase
from ..beats import Beats
from ..rows import Rows
from .timing import is_premature

#: So many beats share a usual one.
_BLOCK = 200
# A distance from the usual QRS complex is a multiple of that of the closer beats around.
#: A ventricular beat correlates less with it, and lies farther from it than noise alone would put a beat.
_ODD_CORRELATION = 0.85
_NOISE_DISTANCE = 2.5
#: A fusion beat may correlate better, but lies this far off. Breathing changes a size, but not the shape.
_ODD_DISTANCE = 5
_SAME_SHAPE = 0.95
#: A ventricular beat may have the usual shape in one lead, but at so many times the size.
_ODD_SIZE = 2.2


@dataclass(frozen=True)
class Sameness(Rows):
    """A row for each beat. It is NaN unless the beat is readable and whole."""

    #: Where the P wave goes: the correlation with the usual wave, that wave's height, and the rest's SD.
    p_likeness: np.ndarray
    p_size: np.ndarray
    atrial_unrest: np.ndarray
    #: The distance from the usual beat, over that one's size.
    shape_change: np.ndarray


def _usual_shapes(shapes: np.ndarray, is_counted: np.ndarray | None = None) -> np.ndarray:
    """For each beat, the median of those counted in its block."""
    usual = np.empty_like(shapes)
    for block in blocks_of(len(shapes), _BLOCK):
        counted = block if is_counted is None else block[is_counted[block]]
        usual[block] = np.median(shapes[counted if len(counted) else block], axis=0)
    return usual


def odd_beats(x: np.ndarray, beats: Beats, rate: float) -> tuple[np.ndarray, np.ndarray]:
    """For each beat, whether its QRS complex is odd, and its correlation with the usual one."""
    peaks = beats.peaks
    if np.isnan(beats.rr).all():
        return np.zeros(len(peaks), bool), np.full(len(peaks), np.nan)
    before = round(0.1 * rate)
    shifts = np.rint(np.linspace(-0.04, 0.04, 15) * rate).astype(int)  # the peak may be R or S
    slack = shifts[-1]
    smooth = zero_phase(fill_gaps(x), rate, 3, 25)
    wide = windows_around(smooth, peaks, before + slack, round(0.14 * rate) + slack)
    complexes = wide[:, slack:-slack]
    usual = _usual_shapes(complexes, beats.is_readable & ~is_premature(beats.rr))
    blocks = blocks_of(len(peaks), _BLOCK)
    fits = np.hstack([align(wide[None, block], usual[None, block[:1]]) for block in blocks])
    correlation = fits[slack + shifts].max(axis=(0, 2))
    distances = np.linalg.norm(complexes - usual, axis=1)
    closer = ndimage.percentile_filter(distances, 30, 61, mode="reflect")
    is_odd = (correlation < _ODD_CORRELATION) & (distances > _NOISE_DISTANCE * closer)
    is_odd |= (correlation < _SAME_SHAPE) & (distances > _ODD_DISTANCE * closer)
    is_odd |= np.linalg.norm(complexes, axis=1) > _ODD_SIZE * np.linalg.norm(usual, axis=1)
    is_odd[(peaks < before) | (peaks > len(x) - 0.14 * rate)] = False  # cut off by an end
    return is_odd, correlation


def measure_sameness(x: np.ndarray, beats: Beats, rate: float) -> Sameness:
    columns = np.full((4, len(beats.peaks)), np.nan)
    is_whole = beats.is_readable & (beats.peaks > 0.3 * rate) & (beats.peaks < len(x) - 0.4 * rate)
    if is_whole.sum() < 4:
        return Sameness(beats.peaks, *columns)
    x = fill_gaps(x)

    def cut(lead: np.ndarray, before: float, after: float) -> np.ndarray:
        return windows_around(lead, beats.peaks[is_whole], round(before * rate), round(after * rate))

    atrial = signal.detrend(cut(zero_phase(x, rate, 1.5, 15), 0.28, -0.06))
    whole = cut(zero_phase(x, rate, 1, 25), 0.1, 0.37)
    usual_p = _usual_shapes(atrial)
    usual = _usual_shapes(whole)
    qrs_height = np.median(np.ptp(cut(x, 0.1, 0.14), axis=1)) + TINY
    columns[:, is_whole] = [
        np.sum(unit_rows(atrial) * unit_rows(usual_p), axis=1),
        np.ptp(usual_p, axis=1) / qrs_height,
        np.std(atrial - usual_p, axis=1) / qrs_height,
        np.linalg.norm(whole - usual, axis=1) / (np.linalg.norm(usual, axis=1) + TINY),
    ]
    return Sameness(beats.peaks, *columns)
