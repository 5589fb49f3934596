"""Papers' experiments beside their published figures, and what denoising does for classifiers."""

from ._beats import beats_study
from ._classifier import classifier_study
from ._common import Study
from ._deepfilter import deepfilter_study
from ._fetal import fetal_study
from ._impulse import impulse_study
from ._lms import lms_study
from ._rhythm import rhythm_study
from ._twelve_lead import twelve_lead_study
from ._wavelet import wavelet_study

__all__ = [
    "Study",
    "beats_study",
    "classifier_study",
    "deepfilter_study",
    "fetal_study",
    "impulse_study",
    "lms_study",
    "rhythm_study",
    "twelve_lead_study",
    "wavelet_study",
]
