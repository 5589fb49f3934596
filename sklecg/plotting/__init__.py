"""Figures. Each function takes and returns Matplotlib axes."""

from ._comparison import plot_comparison
from ._overview import plot_overview
from ._surface import plot_error_surface
from ._traces import plot_before_after, plot_ecg

__all__ = ["plot_before_after", "plot_comparison", "plot_ecg", "plot_error_surface", "plot_overview"]
