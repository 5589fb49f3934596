"""The four papers' experiments beside their published figures, and an arrhythmia classifier."""

from ._classifier import classifier_study
from ._common import Study
from ._fetal import fetal_study
from ._impulse import impulse_study
from ._lms import lms_study
from ._wavelet import wavelet_study

__all__ = ["Study", "classifier_study", "fetal_study", "impulse_study", "lms_study", "wavelet_study"]
