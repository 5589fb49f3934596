"""Searches beyond stock scikit-learn."""

from ._cv import AdaptiveFilterCV
from ._spaces import search_space
from ._surface import RecordOptimum, error_surface, per_record_optimum

__all__ = ["AdaptiveFilterCV", "RecordOptimum", "error_surface", "per_record_optimum", "search_space"]
