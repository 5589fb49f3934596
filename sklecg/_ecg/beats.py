"""The waves of a beat, the positions of beats, and the pace of other species' hearts."""

import numpy as np
from numpy.typing import ArrayLike

from .._utils.validation import check_fs, check_number

HUMAN_BPM = 75
#: In a human heart's seconds. A shorter gap cannot hide a beat.
NARROWEST_QRS_S = 0.04
#: The columns of a table of waves, in the order in which they occur in a beat.
WAVE_COLUMNS = (
    *("p_onset", "p_peak", "p_offset"),
    *("qrs_onset", "r_peak", "qrs_offset"),
    *("t_onset", "t_peak", "t_offset"),
)


def check_peaks(r_peaks: ArrayLike, n_times: int) -> np.ndarray:
    peaks = np.asarray(r_peaks, dtype=float)
    if peaks.ndim != 1 or not ((peaks >= 0) & (peaks <= n_times - 1)).all() or (np.diff(peaks) <= 0).any():
        raise ValueError(f"r_peaks must be a 1-D list of increasing sample positions below {n_times}.")
    return np.rint(peaks).astype(np.int64)


def may_hide_a_beat(is_missing: np.ndarray, peaks: np.ndarray, rate: float) -> np.ndarray:
    """For each beat, whether enough samples since the one before are missing to hide a narrow QRS complex."""
    n_before = np.searchsorted(np.flatnonzero(is_missing), peaks)
    return np.diff(n_before, prepend=0) > NARROWEST_QRS_S * rate


def human_rate(fs: float, typical_bpm: float | None, lowest: float = 40) -> float:
    """The sampling rate at which this heart would beat like a human's, with waves of a human's width."""
    fs = check_fs(fs, lowest)
    if typical_bpm is None:
        return fs
    rate = fs * HUMAN_BPM / check_number("typical_bpm", typical_bpm, 5, 2000)
    if lowest and rate < 40:  # with no lowest rate there is no signal, only times
        raise ValueError(
            f"fs={fs:g} is too low for typical_bpm={typical_bpm:g}. It needs {fs * 40 / rate:.0f} Hz."
        )
    return rate
