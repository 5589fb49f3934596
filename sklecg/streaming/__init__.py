"""A fitted step or pipeline, chunk by chunk."""

from ._chain import LiveStream, stream

__all__ = ["LiveStream", "stream"]
