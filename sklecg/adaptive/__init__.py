"""Cancellers that use a reference, and references for those who recorded none."""

from ._base import Adaptation
from ._custom import CustomLMS
from ._error_criteria import GMCC, LMF, NLMF, Llncosh
from ._filter import DivergenceError
from ._guided import GuidedCanceller
from ._least_squares import RLS, AffineProjection
from ._lms import LMS, NLMS, SignDataLMS, SignErrorLMS, SignSignLMS
from ._references import ConstantReference, DelayedReference, MainsReference
from ._robust import AveragedLMS, AveragedWilcoxonLMS, WilcoxonLMS
from ._stream import Stream
from ._variable_step import GNGD, AngLMS, BenvenisteLMS, MathewsLMS

__all__ = [
    "GMCC",
    "GNGD",
    "LMF",
    "LMS",
    "NLMF",
    "NLMS",
    "RLS",
    "Adaptation",
    "AffineProjection",
    "AngLMS",
    "AveragedLMS",
    "AveragedWilcoxonLMS",
    "BenvenisteLMS",
    "ConstantReference",
    "CustomLMS",
    "DelayedReference",
    "DivergenceError",
    "GuidedCanceller",
    "Llncosh",
    "MainsReference",
    "MathewsLMS",
    "SignDataLMS",
    "SignErrorLMS",
    "SignSignLMS",
    "Stream",
    "WilcoxonLMS",
]
