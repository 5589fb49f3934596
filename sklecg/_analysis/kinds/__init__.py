"""Stage 5: which beats are the sinus node's, by their shape and their timing."""

from dataclasses import dataclass

import numpy as np

from ..beats import Beats
from ..rows import Rows
from .shapes import odd_beats
from .timing import sort_by_timing


@dataclass(frozen=True)
class Kinds(Rows):
    """A row for each beat."""

    #: Whether its QRS complex is unlike the usual one, and its correlation with that.
    is_odd: np.ndarray
    correlation: np.ndarray
    is_early: np.ndarray
    is_late: np.ndarray
    #: The normal-to-normal interval that ends at it, in ms, or NaN.
    nn: np.ndarray


def sort_beats(x: np.ndarray, beats: Beats, fs: float, rate: float) -> Kinds:
    is_odd, correlation = odd_beats(x, beats, rate)
    return Kinds(beats.peaks, is_odd, correlation, *sort_by_timing(beats.rr, is_odd, rate / fs))
