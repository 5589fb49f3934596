"""The heat map of a search."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from ._traces import axes_or_new

_DIVERGED = "0.85"


def plot_error_surface(
    surface: ArrayLike,
    step_sizes: ArrayLike,
    n_taps: ArrayLike,
    *,
    label: str = "RMSE",
    ax: Axes | None = None,
) -> Axes:
    """Draw the error by step size and length, with a star on the least and grey where a filter diverged.

    Parameters
    ----------
    surface : array-like of shape (n_records, len(n_taps), len(step_sizes)), or without the first axis
        As from ``error_surface``. Records are averaged.
    step_sizes, n_taps : array-like
    label : str, default="RMSE"
        For the colour bar.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    steps = np.ravel(step_sizes)
    lengths = np.ravel(n_taps)
    errors = np.asarray(surface, dtype=float)
    if errors.ndim not in (2, 3) or errors.shape[-2:] != (len(lengths), len(steps)):
        raise ValueError(f"surface has shape {errors.shape}, but must end in {(len(lengths), len(steps))}.")
    mean = np.ma.masked_invalid(errors.reshape(-1, len(lengths), len(steps)).mean(axis=0))
    ax = axes_or_new(ax, (6, 4))
    # Near divergence, errors swamp the scale.
    ceiling = min(mean.max(), 4 * mean.min()) if mean.count() else None
    colours = colormaps["viridis_r"].with_extremes(bad=_DIVERGED)
    image = ax.imshow(mean, colours, aspect="auto", origin="lower", vmax=ceiling, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=label, extend="max")
    if mean.count():
        row, column = np.unravel_index(mean.argmin(), mean.shape)
        ax.plot(column, row, "*", color="crimson", markeredgecolor="white", markersize=14, clip_on=False)
    if mean.count() < mean.size:
        grey = Patch(color=_DIVERGED, label="diverged")
        ax.legend(handles=[grey], loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
    columns, rows = (np.unique(np.linspace(0, len(v) - 1, 8).round().astype(int)) for v in (steps, lengths))
    ax.set_xticks(
        columns, [f"{step:.2g}" for step in steps[columns]], rotation=45, ha="right", rotation_mode="anchor"
    )
    ax.set_yticks(rows, [str(length) for length in lengths[rows]])
    ax.set(xlabel="step size", ylabel="taps")
    return ax
