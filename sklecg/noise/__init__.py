"""Making and mixing noise."""

from ._extract import extract_noise, predict_ecg
from ._mixer import NoiseMixer

__all__ = ["NoiseMixer", "extract_noise", "predict_ecg"]
