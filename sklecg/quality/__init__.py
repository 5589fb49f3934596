"""Which seconds of a recording can be read."""

from ._mask import QualityMask
from ._score import READABLE, signal_quality

__all__ = ["READABLE", "QualityMask", "signal_quality"]
