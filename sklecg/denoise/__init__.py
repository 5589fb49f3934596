"""Denoisers that need no reference."""

from ._baseline import BaselineRemover
from ._impulse import ImpulseRemover
from ._learned import ECGDenoiser
from ._powerline import PowerlineRemover
from ._savitzky_golay import SavitzkyGolay
from ._wavelet import WaveletDenoiser

__all__ = [
    "BaselineRemover",
    "ECGDenoiser",
    "ImpulseRemover",
    "PowerlineRemover",
    "SavitzkyGolay",
    "WaveletDenoiser",
]
