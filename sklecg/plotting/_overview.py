"""A long recording at a glance."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ._episodes import shade_episodes
from ._traces import add_legend, axes_or_new

_MOST_BARS = 1500


def plot_overview(
    quality: ArrayLike,
    times: ArrayLike,
    heart_rate: ArrayLike,
    *,
    episodes: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the quality score over time, and on a second axis the heart rate.

    Parameters
    ----------
    quality : array-like of shape (n_seconds,)
        As from ``signal_quality``.
    times, heart_rate : array-like of shape (n_rates,)
        In seconds, and in beats a minute. NaN leaves a gap.
    episodes : DataFrame, optional
        As from ``find_episodes``. They are drawn along the top, in place of the shading of a low quality.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    scores = np.asarray(quality, dtype=float)
    ax = axes_or_new(ax, (10, 2.8))
    unit, size = ("h", 3600) if len(scores) > 10_800 else ("min", 60) if len(scores) > 300 else ("s", 1)
    edges = np.unique(np.linspace(0, len(scores), min(len(scores), _MOST_BARS) + 1).round().astype(int))
    means = np.add.reduceat(scores, edges[:-1]) / np.diff(edges)
    ax.stairs(means, edges / size, fill=True, color="0.85")
    ax.set(xlabel=f"time ({unit})", ylabel="quality (grey)", xlim=(0, len(scores) / size), ylim=(0, 1.1))
    if episodes is None:
        ax.stairs(means < 0.5, edges / size, fill=True, color="orange", alpha=0.3, label="unreadable")
    else:
        shade_episodes(ax, episodes, size)
    if episodes is None or len(episodes):
        add_legend(ax)
    rate_axis = ax.twinx()
    rate_axis.plot(np.asarray(times) / size, heart_rate, ".-", color="tab:red", markersize=2, linewidth=0.8)
    rate_axis.margins(y=0.12)
    rate_axis.set_ylabel("heart rate (bpm)", color="tab:red")
    return ax
