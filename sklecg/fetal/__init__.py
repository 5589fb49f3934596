"""Abdominal recordings: the mother's ECG out, and the fetus's beats."""

from ._canceller import MaternalCanceller
from ._detect import FetalRhythm, fetal_rhythm, find_fetal_peaks

__all__ = ["FetalRhythm", "MaternalCanceller", "fetal_rhythm", "find_fetal_peaks"]
