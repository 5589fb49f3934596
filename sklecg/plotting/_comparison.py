"""Denoisers side by side."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._utils.users_text import as_figure_text
from ._traces import axes_or_new

_LABELS = {
    **{"snri": "SNR improvement (dB)", "snr": "SNR (dB)", "psnr": "peak SNR (dB)"},
    **{"rmse": "RMSE", "prd": "PRD (%)", "time_s": "time for a record (s)"},
}
_LESS_IS_BETTER = ("rmse", "prd", "time_s")
_N_RESAMPLES = 2000


def plot_comparison(
    table: pd.DataFrame, metric: str = "snri", *, by: str = "noise", ax: Axes | None = None
) -> Axes:
    """Draw each denoiser's mean score with its 95% interval, the best at the top.

    The interval is a bootstrap over the patients, or over the records if the table has no ``group``.

    Parameters
    ----------
    table : DataFrame
        From :func:`sklecg.tuning.compare_denoisers`.
    metric : str, default="snri"
        The column to draw.
    by : {"noise", "snr_db"}, default="noise"
        The column whose values each get a colour. The other is averaged over.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if missing := [name for name in ("denoiser", "record", metric, by) if name not in table]:
        raise ValueError(f"The table has no column {missing[0]!r}. Pass one from compare_denoisers.")
    means = table.groupby("denoiser")[metric].mean()
    names = list(means.sort_values(ascending=metric not in _LESS_IS_BETTER).index)
    kinds = list(table.groupby(by, sort=False))
    ax = axes_or_new(ax, (8, 1.2 + len(names) * (0.3 + 0.1 * len(kinds))))
    for number, (kind, rows) in enumerate(kinds):
        heights = np.arange(len(names)) - 0.6 * (number - (len(kinds) - 1) / 2) / len(kinds)
        mean, low, high = np.transpose([_interval(rows[rows["denoiser"] == name], metric) for name in names])
        label = f"{kind:g} dB" if by == "snr_db" else as_figure_text(kind)
        ax.errorbar(mean, heights, xerr=np.abs([mean - low, high - mean]), fmt="o", markersize=5, label=label)
    ticks = [as_figure_text(name) + " (diverged)" * bool(np.isinf(means[name])) for name in names]
    ax.set_yticks(range(len(names)), ticks)
    ax.set(xlabel=as_figure_text(_LABELS.get(metric, metric)), ylim=(-0.5, len(names) - 0.5))
    ax.grid(axis="x", color="0.9")
    ax.set_axisbelow(True)
    ax.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=min(len(kinds), 6), frameon=False, borderaxespad=0
    )
    return ax


def _interval(rows: pd.DataFrame, metric: str) -> tuple[float, float, float]:
    """The mean and its bounds; NaN if a filter diverged."""
    rows = rows.dropna(subset=metric)
    if rows.empty or np.isinf(rows[metric]).any():
        return np.nan, np.nan, np.nan
    sums, counts = (
        rows.groupby("group" if "group" in rows else "record")[metric].agg(["sum", "count"]).to_numpy().T
    )
    drawn = np.random.default_rng(0).integers(len(sums), size=(_N_RESAMPLES, len(sums)))
    low, high = np.quantile(sums[drawn].sum(axis=1) / counts[drawn].sum(axis=1), [0.025, 0.975])
    return rows[metric].mean(), low, high
