"""Signals against time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator
from numpy.typing import ArrayLike

from .._utils.arrays import runs
from .._utils.users_text import as_figure_text
from .._utils.validation import check_fs, check_signal
from ._episodes import shade_episodes

GRID_COLOUR = "#e9a9a9"
_LONGEST_GRID_S = 30
_TALLEST_GRID_MV = 20


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def add_legend(ax: Axes) -> None:
    """Above the axes, with each label once."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    ax.legend(
        entries.values(),
        entries,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=6,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
    )


def _rule_like_ecg_paper(ax: Axes, unit: str | None) -> None:
    """Lines every 0.2 s and 0.5 mV, where they would not merge."""
    if np.ptp(ax.get_xlim()) <= _LONGEST_GRID_S:
        ax.xaxis.set_minor_locator(MultipleLocator(0.2))
        ax.xaxis.set_major_locator(MultipleLocator(1 if np.ptp(ax.get_xlim()) <= 15 else 2))
    if unit == "mV" and 0.5 < np.ptp(ax.get_ylim()) <= _TALLEST_GRID_MV:
        ax.yaxis.set_minor_locator(MultipleLocator(0.5))
    ax.grid(which="both", color=GRID_COLOUR, linewidth=0.4)
    ax.set_axisbelow(True)


def plot_ecg(
    x: ArrayLike,
    fs: float,
    *,
    beats: ArrayLike | None = None,
    untrusted: ArrayLike | None = None,
    unit: str | None = "mV",
    start: float = 0.0,
    ax: Axes | None = None,
) -> Axes:
    """Draw one lead on an ECG grid.

    Parameters
    ----------
    x : array-like of shape (n_times,)
    fs : float
        The sampling rate, in Hz.
    beats : array-like of int, optional
        Sample positions to mark.
    untrusted : array-like of bool, of shape (n_seconds,), optional
        The seconds to shade, such as ``signal_quality(x, fs) < 0.5``.
    unit : str or None, default="mV"
    start : float, default=0
        The time of the first sample, in seconds.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    x = check_signal(x)
    ax = axes_or_new(ax, (10, 2.8))
    times = start + np.arange(len(x)) / check_fs(fs)
    ax.plot(times, x, color="black", linewidth=0.8)
    if beats is not None:
        at = np.asarray(beats, dtype=int)
        ax.plot(times[at], x[at], "o", color="tab:blue", markersize=4, label="beat")
    for number, (first, last) in enumerate(
        runs(np.asarray([] if untrusted is None else untrusted, dtype=bool))
    ):
        label = None if number else "unreadable"
        ax.axvspan(start + first, start + last, color="orange", alpha=0.2, linewidth=0, label=label)
    ax.set(xlabel="time (s)", ylabel=as_figure_text(unit or ""), xlim=(start, start + len(x) / fs))
    _rule_like_ecg_paper(ax, unit)
    return ax


def plot_before_after(
    noisy: ArrayLike,
    denoised: ArrayLike,
    fs: float,
    *,
    clean: ArrayLike | None = None,
    error: ArrayLike | None = None,
    episodes: pd.DataFrame | None = None,
    beats: ArrayLike | None = None,
    untrusted: ArrayLike | None = None,
    unit: str | None = "mV",
    start: float = 0.0,
    ax: Axes | None = None,
) -> Axes:
    """Draw a lead after denoising, and above it, at the same scale, the lead before.

    Parameters
    ----------
    noisy, denoised : array-like of shape (n_times,)
    clean : array-like of shape (n_times,), optional
        The truth, drawn behind `denoised`.
    error : array-like of shape (n_times,), optional
        As from ``ECGDenoiser.estimate_error``. A band reaches 1.96 times this to each side of `denoised`.
    episodes : DataFrame, optional
        As from ``find_episodes``, drawn along the top. Their times count as `start` does.
    fs, beats, untrusted, unit, start, ax
        As in :func:`plot_ecg`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    noisy = check_signal(noisy)
    denoised = check_signal(denoised)
    ax = axes_or_new(ax, (10, 4))
    if len(noisy) != len(denoised):
        raise ValueError(f"noisy has {len(noisy)} samples and denoised has {len(denoised)}. They must match.")
    times = start + np.arange(len(noisy)) / check_fs(fs)
    lift = np.fmax.reduce(denoised) - np.fmin.reduce(noisy) + 0.05 * np.ptp(np.nan_to_num(denoised))
    ax.plot(times, noisy + lift, color="0.45", linewidth=0.7, label="before (shifted)")
    if clean is not None:
        ax.plot(times, check_signal(clean), color="tab:green", linewidth=2, alpha=0.5, label="truth")
    if error is not None:
        reach = 1.96 * check_signal(error)
        if len(reach) != len(denoised):
            raise ValueError(
                f"error has {len(reach)} samples and denoised has {len(denoised)}. They must match."
            )
        low, high = denoised - reach, denoised + reach
        ax.fill_between(times, low, high, color="tab:blue", alpha=0.3, lw=0, label="95% band", gid="error")
    n_lines = len(ax.lines)
    plot_ecg(denoised, fs, beats=beats, untrusted=untrusted, unit=unit, start=start, ax=ax)
    ax.lines[n_lines].set_label("after")
    if episodes is not None:
        ax.margins(y=0.09)
        shade_episodes(ax, episodes)
    add_legend(ax)
    return ax
