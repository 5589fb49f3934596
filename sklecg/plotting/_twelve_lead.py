"""The usual sheet of twelve leads."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator
from numpy.typing import ArrayLike

from .._ecg.leads import STANDARD_LEADS, as_standard_leads
from .._utils.arrays import medians_along
from .._utils.validation import check_fs, check_leads
from ..features import delineate_leads
from ._traces import GRID_COLOUR, axes_or_new

_SHEET_S = 10
_ROW_MV = 3
_POINT_COLOURS = {"p": "tab:green", "qrs": "tab:blue", "t": "tab:orange"}


def plot_twelve_lead(
    X: ArrayLike,
    fs: float,
    *,
    leads: Sequence[str] | None = None,
    points: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw a record's first 10 s in three rows of four leads, above a rhythm strip, on ECG paper.

    Parameters
    ----------
    X : array-like of shape (n_leads, n_times)
        In mV. A square of the grid is 0.2 s by 0.5 mV.
    fs : float
        The sampling rate, in Hz.
    leads : list of str, optional
        As in :class:`~sklecg.features.TwelveLeadFeatures`.
    points : bool, default=True
        Mark the onsets and offsets that it measures, from :func:`~sklecg.features.delineate_leads`.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    named = as_standard_leads(check_leads(X), leads)
    signals = np.array(list(named.values()))
    n_times = min(signals.shape[1], round(_SHEET_S * check_fs(fs)))
    marks = delineate_leads(signals, fs) if points else pd.DataFrame()
    ax = axes_or_new(ax, (13, 6.6))
    for name, lead in named.items():
        column, row = divmod(STANDARD_LEADS.index(name), 3)
        _draw(ax, name, lead, np.arange(column * n_times // 4, (column + 1) * n_times // 4), row, marks, fs)
    rhythm = "II" if "II" in named else next(iter(named))
    _draw(ax, rhythm, named[rhythm], np.arange(n_times), 3, marks, fs)
    ax.set(xlim=(0, n_times / fs), ylim=(-3.5 * _ROW_MV, 0.7 * _ROW_MV), xlabel="time (s)", aspect=0.4)
    ax.xaxis.set_minor_locator(MultipleLocator(0.2))
    ax.xaxis.set_major_locator(MultipleLocator(1))
    ax.yaxis.set_major_locator(MultipleLocator(0.5))
    ax.tick_params(left=False, labelleft=False)
    ax.grid(which="both", color=GRID_COLOUR, linewidth=0.4)
    ax.set_axisbelow(True)
    if points:
        labels = [f"{wave.upper()} onset and offset" for wave in _POINT_COLOURS]
        ax.legend(
            ax.lines[1:4],
            labels,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=3,
            frameon=False,
            borderaxespad=0,
        )
    return ax


def _draw(
    ax: Axes, name: str, lead: np.ndarray, span: np.ndarray, row: int, marks: pd.DataFrame, fs: float
) -> None:
    if not len(span):
        return
    shown = lead - medians_along(lead[span], axis=0) - row * _ROW_MV
    ax.plot(span / fs, shown[span], color="black", linewidth=0.7)
    ax.text(span[0] / fs + 0.05, (0.35 - row) * _ROW_MV, name, fontweight="bold")
    for wave, colour in _POINT_COLOURS.items() if len(marks.columns) else ():
        at = np.intersect1d(marks[[f"{wave}_onset", f"{wave}_offset"]], span).astype(int)
        ax.plot(at / fs, shown[at], "|", color=colour, markersize=9, markeredgewidth=1.2)
