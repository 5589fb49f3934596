"""A long recording's measurements over time."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from .._utils.users_text import as_figure_text

_LABELS = {
    "heart_rate_bpm": "heart rate (bpm)",
    "sdnn_ms": "SDNN (ms)",
    "nn_rmssd_ms": "RMSSD (ms)",
    "qtc_ms": "QTc (ms)",
    "odd_share": "odd beats (share)",
    "readable_share": "readable (share)",
}


def plot_trend(table: pd.DataFrame, columns: Sequence[str] | None = None) -> Figure:
    """Draw measurements against time, with a panel for each and a line for each lead.

    Parameters
    ----------
    table : DataFrame
        From :func:`sklecg.workflows.measure_file` with a `window`.
    columns : list of str, optional
        By default the heart rate, SDNN, RMSSD, QTc, and the shares of odd beats and of readable seconds.

    Returns
    -------
    matplotlib.figure.Figure
    """
    columns = list(columns or _LABELS)
    if missing := [name for name in ("start_s", *columns) if name not in table]:
        raise ValueError(f"The table has no column {missing[0]!r}. Pass one from measure_file(window=300).")
    unit, seconds = ("h", 3600) if table["start_s"].max() > 7200 else ("min", 60)
    figure = Figure(figsize=(9, 0.6 + 1.4 * len(columns)), layout="constrained")
    axes = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    has_several = table["record"].nunique() > 1
    for (record, channel), rows in table.groupby(["record", "channel"], sort=False):
        middles = (rows["start_s"] + rows["duration_s"] / 2) / seconds
        label = as_figure_text(f"{record}: {channel}" if has_several else channel)
        for ax, name in zip(axes, columns, strict=True):
            ax.plot(middles, rows[name], ".-", label=label)
    for ax, name in zip(axes, columns, strict=True):
        ax.set_ylabel(as_figure_text(_LABELS.get(name, name)))
        ax.grid(color="0.9")
        if name == "readable_share":
            ax.set_ylim(-0.05, 1.05)
    axes[-1].set_xlabel(f"time ({unit})")
    figure.legend(handles=list(axes[0].lines), loc="outside upper right", ncols=6, frameon=False)
    return figure
