"""The picture beside a denoised recording."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import ndimage

from .._analysis.caveats import totals
from .._analysis.results import LeadResults
from .._analysis.timeline import episode_table, readable_intervals
from .._ecg.episodes import NO_COMPLEXES, PAUSE
from .._utils.files import atomic_files
from .._utils.quiet import ignoring
from .._utils.users_text import as_figure_text
from ._analyse import analyse_result
from ._passes import Result

_STRIP_S = 10
_MOST_LEADS = 12
_LONG_S = 45
_MOST_RATES = 1500


def save_picture(
    path: Path,
    result: Result,
    start: float | None,
    typical_bpm: float | None,
    n_jobs: int | None,
    overwrite: bool,
) -> None:
    """One page: each lead's strip, or for a long recording an overview and two or three strips."""
    from matplotlib.figure import Figure

    from ..plotting import plot_overview

    noisy, _, quality, _ = result
    leads = []
    episodes = None
    if quality is not None:
        with ignoring(UserWarning, "The heart beats"):  # that is for the measurements to say
            leads = analyse_result(result, ["kinds"], typical_bpm, n_jobs)
        episodes = episode_table(leads)
    n_leads = min(len(noisy.channels), _MOST_LEADS)
    if start is not None or quality is None or noisy.n_times < _LONG_S * noisy.fs:
        n_columns = 1 if n_leads <= 4 else 2
        n_rows = -(-n_leads // n_columns)
        size = (12 if n_columns == 1 else 16, min(0.6 + 3.2 * n_rows, 11))
        figure = Figure(figsize=size, layout="constrained")
        axes = figure.subplots(n_rows, n_columns, squeeze=False).T.ravel()
        _draw_strips(axes[:n_leads], result, leads, episodes, start or 0)
        for unused in axes[n_leads:]:
            unused.set_visible(False)
    else:
        figure = Figure(figsize=(16, 2.8 + min(2.8 * n_leads, 13)), layout="constrained")
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(2.8, min(2.8 * n_leads, 13)))[:, 0]
        plot_overview(quality.mean(axis=0), *_heart_rates(leads), episodes=episodes, ax=top.subplots())
        smooth = ndimage.uniform_filter1d(quality.mean(axis=0), _STRIP_S, origin=-_STRIP_S // 2)[:-_STRIP_S]
        typical = np.argsort(smooth)[len(smooth) // 2]
        noisiest = np.where(smooth > 1e-12, smooth, 2).argmin()  # a gap scores 0, and shows nothing
        strips = {"a typical strip": typical, "the noisiest strip": noisiest} | _gravest_strip(episodes)
        for part, (title, first) in zip(bottom.subfigures(1, len(strips)), strips.items(), strict=True):
            part.suptitle(title)
            axes = part.subplots(n_leads, squeeze=False)[:, 0]
            _draw_strips(axes, result, leads, episodes, float(first))
            # The overview names the episodes, and a longer legend would not fit.
            shown = [*axes[0].lines, *(one for one in axes[0].collections if one.get_gid() == "error")]
            axes[0].legend(handles=shown, loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False)
    with atomic_files([path], overwrite) as (file,):
        figure.savefig(file, format="png", dpi=100)


def _gravest_strip(episodes: pd.DataFrame) -> dict[str, float]:
    """The title and the first second of the strip in which the heart is longest without beats, if it is."""
    found = totals(episodes)
    for kind, title in ((NO_COMPLEXES, "no complexes"), (PAUSE, "the longest pause")):
        if kind in found:
            return {title: max(int(found[kind].longest_start) - 3, 0)}
    return {}


def _heart_rates(leads: list[LeadResults]) -> tuple[np.ndarray, np.ndarray]:
    """The times and mean rates of equal strips; NaN if unreadable. A pause lowers a mean."""
    intervals = readable_intervals(leads)
    duration = leads[0].stop / leads[0].fs
    width = max(_STRIP_S, duration / _MOST_RATES)
    strips = np.arange(np.ceil(duration / width))
    rates = 60 / intervals.groupby(intervals.index // width).mean().reindex(strips)
    return (strips + 0.5) * width, rates.to_numpy()


def _draw_strips(
    axes: np.ndarray, result: Result, leads: list[LeadResults], episodes: pd.DataFrame | None, start: float
) -> None:
    from ..plotting import plot_before_after

    noisy, clean, quality, errors = result
    fs = noisy.fs
    first = int(start * fs)
    stop = min(first + round(_STRIP_S * min(leads[0].rate if leads else fs, fs)), noisy.n_times)
    before = noisy.read(first, stop)
    after = clean.read(first, stop)
    bands = [None] * len(after) if errors is None else errors.read(first, stop)
    seconds = round(start) + np.arange(np.ceil(before.shape[1] / fs), dtype=int)
    for lead, ax in enumerate(axes):
        beats = None
        untrusted = None
        if quality is not None:
            untrusted = leads[lead].quality.n_readable.take(seconds, mode="clip") == 0
            found = leads[lead].beats.between(first, stop)
            beats = found.peaks[found.is_readable] - first
        unit = noisy.units[lead]
        plot_before_after(
            before[lead],
            after[lead],
            fs,
            error=bands[lead],
            beats=beats,
            untrusted=untrusted,
            episodes=episodes,
            unit=unit,
            start=start,
            ax=ax,
        )
        ax.set_ylabel(as_figure_text(noisy.channels[lead] + f" ({unit})" * bool(unit)))
        if lead:
            ax.get_legend().remove()
        if lead < len(axes) - 1 and len(axes) > 2 and ax.get_position().y0 > axes[lead + 1].get_position().y0:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
