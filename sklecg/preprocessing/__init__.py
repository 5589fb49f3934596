"""Rate, scale and length: what lies between a database and a classifier."""

from ._length import FixLength, make_windows
from ._normalize import Normalize
from ._resample import Resample

__all__ = ["FixLength", "Normalize", "Resample", "make_windows"]
