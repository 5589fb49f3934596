"""Stage 6: each beat's intervals and amplitudes."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._utils.arrays import fill_gaps, windows_around
from ..beats import Beats
from ..beats.detector import on_main_deflection
from ..rows import Rows
from .delineator import mark_waves
from .support import Support, values_at

#: What noise can hide, each with the columns that rest on it. The first is the one that is counted.
NOISY_PARTS = {
    "p": ("pr_ms", "p_ms", "p_amplitude"),
    "qt": ("qt_ms", "qtc_ms", "qtc_fridericia_ms", "st_ms", "t_amplitude"),
    "st": ("st_level",),
}


@dataclass(frozen=True)
class Waves(Rows):
    """A row for each beat, with the columns of `measure_beats`. An unreadable beat's are NaN."""

    p_ms: np.ndarray
    pr_ms: np.ndarray
    qrs_ms: np.ndarray
    qt_ms: np.ndarray
    qtc_ms: np.ndarray
    qtc_fridericia_ms: np.ndarray
    st_ms: np.ndarray
    st_level: np.ndarray
    p_amplitude: np.ndarray
    r_amplitude: np.ndarray
    t_amplitude: np.ndarray
    #: A bit for each of `NOISY_PARTS`, from the lowest: it was marked, but the noise cannot support it.
    left_out: np.ndarray


def measure_waves(
    recorded: np.ndarray, x: np.ndarray, errors: np.ndarray | None, beats: Beats, fs: float, rate: float
) -> Waves:
    """On `x`, which is the recorded lead or a denoised one. `errors` is the latter's SD, if that is known."""
    # Shared beats may be marked on another lead's deflection.
    own_peaks = on_main_deflection(np.require(fill_gaps(x), requirements=["C", "W"]), beats.peaks, rate)
    marks = np.where(beats.is_readable, mark_waves(x, own_peaks, rate).T, np.nan)
    p_onset, p_peak, p_offset, qrs_onset, r_peak, qrs_offset, t_onset, t_peak, t_offset = marks
    smooth = _smoothed(x, rate)
    level_at = qrs_onset - 0.012 * rate
    level = values_at(smooth, level_at)
    qt_ms = (t_offset - qrs_onset) * 1000 / fs
    columns = {
        "p_ms": (p_offset - p_onset) * 1000 / fs,
        "pr_ms": (qrs_onset - p_onset) * 1000 / fs,
        "qrs_ms": (qrs_offset - qrs_onset) * 1000 / fs,
        "qt_ms": qt_ms,
        "qtc_ms": qt_ms / np.sqrt(beats.rr),
        "qtc_fridericia_ms": qt_ms / np.cbrt(beats.rr),
        "st_ms": (t_onset - qrs_offset) * 1000 / fs,
        "st_level": values_at(smooth, qrs_offset + 0.06 * rate) - level,
        "p_amplitude": values_at(smooth, p_peak) - level,
        "r_amplitude": values_at(x, r_peak) - level,
        "t_amplitude": values_at(smooth, t_peak) - level,
    }
    reach = round(0.06 * rate)
    qrs_heights = np.ptp(windows_around(x, own_peaks, reach, reach), axis=1)
    smooth_recorded = smooth if recorded is x else _smoothed(recorded, rate)
    support = Support(smooth_recorded, smooth, errors, own_peaks, qrs_heights, rate)
    lacks = {
        "p": support.lacks_p(p_onset, p_peak, p_offset, qrs_onset),
        "qt": support.lacks_t(t_onset, t_peak, t_offset, qrs_offset),
        "st": support.lacks_st(level_at, qrs_offset),
    }
    left_out = np.zeros(len(own_peaks), np.uint8)
    for bit, (part, names) in enumerate(NOISY_PARTS.items()):
        left_out[lacks[part] & ~np.isnan(columns[names[0]])] |= 1 << bit
        for name in names:
            columns[name][lacks[part]] = np.nan
    return Waves(beats.peaks, left_out=left_out, **columns)


def _smoothed(x: np.ndarray, rate: float) -> np.ndarray:
    width = int(0.016 * rate) | 1
    return ndimage.convolve1d(x, np.ones(width)) / width
