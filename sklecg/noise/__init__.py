"""Making and mixing noise."""

from ._augmenter import Augmenter
from ._extract import extract_noise, predict_ecg
from ._mixer import NoiseMixer

__all__ = ["Augmenter", "NoiseMixer", "extract_noise", "predict_ecg"]
