"""Shade a recording's episodes."""

import pandas as pd
from matplotlib.axes import Axes

from .._ecg.episodes import EPISODE_COLOURS


def shade_episodes(ax: Axes, episodes: pd.DataFrame, seconds_in_unit: float = 1) -> None:
    """A band along the top of the axes, with a label for each kind in view."""
    left, right = ax.get_xlim()
    for kind, colour in EPISODE_COLOURS.items():
        spans = episodes.loc[episodes["kind"] == kind, ["start_s", "end_s"]].to_numpy() / seconds_in_unit
        bars = [(start, end - start) for start, end in spans if start < right and end > left]
        if bars:
            # The outline keeps a few seconds of a whole day in sight.
            along_top = ax.get_xaxis_transform()
            ax.broken_barh(bars, (0.94, 0.06), transform=along_top, color=colour, linewidth=0.8, label=kind)
