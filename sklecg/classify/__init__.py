"""From whole records to the classes of their beats."""

from ._classifier import BeatClassifier

__all__ = ["BeatClassifier"]
