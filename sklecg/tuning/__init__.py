"""Searches beyond stock scikit-learn."""

from ._cv import AdaptiveFilterCV
from ._settings import load_settings, save_settings
from ._spaces import search_space
from ._surface import RecordOptimum, error_surface, per_record_optimum

__all__ = [
    "AdaptiveFilterCV",
    "RecordOptimum",
    "error_surface",
    "load_settings",
    "per_record_optimum",
    "save_settings",
    "search_space",
]
