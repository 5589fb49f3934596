"""Classifiers' scores as the noise grows."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._utils.users_text import as_figure_text
from ._traces import axes_or_new

_STYLES = ("o-", "s--", "^:", "D-.")


def plot_robustness(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each estimator's mean score against the level of noise, which grows to the right.

    A band spans the lowest and the highest fold. Each estimator has a colour, and each noise a style of line.
    A level at which a fold has no score is left blank.

    Parameters
    ----------
    table : DataFrame
        From :func:`sklecg.tuning.robustness_curve`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if missing := [name for name in ("estimator", "noise", "snr_db", "score") if name not in table]:
        raise ValueError(f"The table has no column {missing[0]!r}. Pass one from robustness_curve.")
    if table.empty:
        raise ValueError("The table has no rows. Pass one from robustness_curve.")
    ax = axes_or_new(ax, (7, 4))
    levels = np.unique(table["snr_db"])
    places = _places(levels)
    styles = dict(zip(table["noise"].unique(), cycle(_STYLES)))
    for number, (name, own) in enumerate(table.groupby("estimator", sort=False)):
        for noise, rows in own.groupby("noise", sort=False):
            scores = rows.groupby("snr_db")["score"]
            mean = scores.mean().where(scores.count() == scores.size())
            x = places[np.searchsorted(levels, mean.index)]
            label = as_figure_text(name if len(styles) == 1 else f"{name}, {noise}")
            ax.plot(x, mean.to_numpy(), styles[noise], color=f"C{number}", markersize=5, label=label)
            ax.fill_between(x, scores.min(), scores.max(), color=f"C{number}", alpha=0.15, linewidth=0)
    ax.set_xticks(places, ["none" if np.isinf(level) else f"{level:g}" for level in levels])
    ax.xaxis.set_inverted(True)
    added = f"added {next(iter(styles))}" if len(styles) == 1 else "the added"
    ax.set(xlabel=as_figure_text(f"SNR under {added} noise (dB)"), ylabel="score")
    ax.grid(color="0.9")
    ax.set_axisbelow(True)
    ax.legend(frameon=False)
    return ax


def _places(levels: np.ndarray) -> np.ndarray:
    """Where rising levels lie on the axis. No noise at all lies one step beyond the least."""
    finite = levels[np.isfinite(levels)]
    step = np.diff(finite).max() if len(finite) > 1 else 6
    return np.where(np.isfinite(levels), levels, max(finite, default=0) + step)
