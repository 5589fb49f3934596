"""Stage 6: each beat's intervals and amplitudes."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._utils.arrays import fill_gaps
from ..beats import Beats
from ..beats.detector import on_main_deflection
from ..rows import Rows
from .delineator import mark_waves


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


def measure_waves(x: np.ndarray, beats: Beats, fs: float, rate: float) -> Waves:
    # Shared beats may be marked on another lead's deflection.
    own_peaks = on_main_deflection(np.require(fill_gaps(x), requirements=["C", "W"]), beats.peaks, rate)
    marks = np.where(beats.is_readable, mark_waves(x, own_peaks, rate).T, np.nan)
    p_onset, p_peak, p_offset, qrs_onset, r_peak, qrs_offset, t_onset, t_peak, t_offset = marks
    width = int(0.016 * rate) | 1
    smooth = ndimage.convolve1d(x, np.ones(width)) / width

    def value(signal: np.ndarray, at: np.ndarray) -> np.ndarray:
        inside = (at >= 0) & (at <= len(x) - 1)
        return np.where(inside, signal[np.where(inside, np.rint(at), 0).astype(int)], np.nan)

    level = value(smooth, qrs_onset - 0.012 * rate)
    qt_ms = (t_offset - qrs_onset) * 1000 / fs
    return Waves(
        beats.peaks,
        p_ms=(p_offset - p_onset) * 1000 / fs,
        pr_ms=(qrs_onset - p_onset) * 1000 / fs,
        qrs_ms=(qrs_offset - qrs_onset) * 1000 / fs,
        qt_ms=qt_ms,
        qtc_ms=qt_ms / np.sqrt(beats.rr),
        qtc_fridericia_ms=qt_ms / np.cbrt(beats.rr),
        st_ms=(t_onset - qrs_offset) * 1000 / fs,
        st_level=value(smooth, qrs_offset + 0.06 * rate) - level,
        p_amplitude=value(smooth, p_peak) - level,
        r_amplitude=value(x, r_peak) - level,
        t_amplitude=value(smooth, t_peak) - level,
    )
