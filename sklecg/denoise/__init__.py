"""Denoisers that need no reference."""

from ._band_pass import BandPass
from ._baseline import BaselineRemover
from ._function import FunctionDenoiser
from ._impulse import ImpulseRemover
from ._learned import ECGDenoiser
from ._non_local_means import NonLocalMeans
from ._powerline import PowerlineRemover
from ._savitzky_golay import SavitzkyGolay
from ._trainable import TrainableDenoiser
from ._wavelet import WaveletDenoiser

__all__ = [
    "BandPass",
    "BaselineRemover",
    "ECGDenoiser",
    "FunctionDenoiser",
    "ImpulseRemover",
    "NonLocalMeans",
    "PowerlineRemover",
    "SavitzkyGolay",
    "TrainableDenoiser",
    "WaveletDenoiser",
]
