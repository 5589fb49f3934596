"""Cancellers that use a reference, and references for those who recorded none."""

from ._base import Adaptation
from ._least_squares import RLS, AffineProjection
from ._lms import LMS, NLMS, SignDataLMS, SignErrorLMS, SignSignLMS
from ._references import ConstantReference, DelayedReference, MainsReference
from ._robust import AveragedLMS, AveragedWilcoxonLMS, WilcoxonLMS
from ._stream import DivergenceError, Stream

__all__ = [
    "LMS",
    "NLMS",
    "RLS",
    "Adaptation",
    "AffineProjection",
    "AveragedLMS",
    "AveragedWilcoxonLMS",
    "ConstantReference",
    "DelayedReference",
    "DivergenceError",
    "MainsReference",
    "SignDataLMS",
    "SignErrorLMS",
    "SignSignLMS",
    "Stream",
    "WilcoxonLMS",
]
