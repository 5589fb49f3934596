"""Making and mixing noise."""

from ._mixer import NoiseMixer

__all__ = ["NoiseMixer"]
