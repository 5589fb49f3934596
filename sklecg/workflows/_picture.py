"""The picture beside a denoised recording."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from .._analysis.results import LeadResults, readable_intervals
from .._utils.files import atomic_files
from .._utils.quiet import ignoring
from ..quality import READABLE
from ._passes import Result
from ._pieces import analyse_in_pieces

_STRIP_S = 10
_MOST_LEADS = 12
_LONG_S = 45
_MOST_RATES = 1500


def save_picture(
    path: Path, result: Result, start: float | None, typical_bpm: float | None, n_jobs: int | None
) -> None:
    """One page: each lead's strip, or for a long recording an overview, a typical strip and the noisiest."""
    from matplotlib.figure import Figure

    from ..plotting import plot_overview

    noisy, _, quality = result
    leads = []
    if quality is not None:
        with ignoring(UserWarning, "The heart beats"):  # that is for the measurements to say
            leads = analyse_in_pieces(noisy, [], typical_bpm, n_jobs, quality=quality)
    n_leads = min(len(noisy.channels), _MOST_LEADS)
    if start is not None or quality is None or noisy.n_times < _LONG_S * noisy.fs:
        n_columns = 1 if n_leads <= 4 else 2
        n_rows = -(-n_leads // n_columns)
        size = (12 if n_columns == 1 else 16, min(0.6 + 3.2 * n_rows, 11))
        figure = Figure(figsize=size, layout="constrained")
        axes = figure.subplots(n_rows, n_columns, squeeze=False).T.ravel()
        _draw_strips(axes[:n_leads], result, leads, start or 0)
        for unused in axes[n_leads:]:
            unused.set_visible(False)
    else:
        figure = Figure(figsize=(16, 2.8 + min(2.8 * n_leads, 13)), layout="constrained")
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(2.8, min(2.8 * n_leads, 13)))[:, 0]
        plot_overview(quality.mean(axis=0), *_heart_rates(leads), ax=top.subplots())
        smooth = ndimage.uniform_filter1d(quality.mean(axis=0), _STRIP_S, origin=-_STRIP_S // 2)[:-_STRIP_S]
        typical = np.argsort(smooth)[len(smooth) // 2]
        noisiest = np.where(smooth > 1e-12, smooth, 2).argmin()  # a gap scores 0, and shows nothing
        strips = {"a typical strip": typical, "the noisiest strip": noisiest}
        for part, (title, first) in zip(bottom.subfigures(1, 2), strips.items(), strict=True):
            part.suptitle(title)
            _draw_strips(part.subplots(n_leads, squeeze=False)[:, 0], result, leads, float(first))
    with atomic_files([path]) as (file,):
        figure.savefig(file, format="png", dpi=100)


def _heart_rates(leads: list[LeadResults]) -> tuple[np.ndarray, np.ndarray]:
    """The times and mean rates of equal strips; NaN if unreadable. A pause lowers a mean."""
    clearest = int(np.argmax([lead.quality.readable_share for lead in leads]))
    intervals = readable_intervals(leads, clearest)
    duration = leads[0].stop / leads[0].fs
    width = max(_STRIP_S, duration / _MOST_RATES)
    strips = np.arange(np.ceil(duration / width))
    rates = 60 / intervals.groupby(intervals.index // width).mean().reindex(strips)
    return (strips + 0.5) * width, rates.to_numpy()


def _draw_strips(axes: np.ndarray, result: Result, leads: list[LeadResults], start: float) -> None:
    from ..plotting import plot_before_after

    noisy, clean, quality = result
    fs = noisy.fs
    first = int(start * fs)
    stop = min(first + round(_STRIP_S * min(leads[0].rate if leads else fs, fs)), noisy.n_times)
    before = noisy.read(first, stop)
    after = clean.read(first, stop)
    seconds = round(start) + np.arange(np.ceil(before.shape[1] / fs), dtype=int)
    for lead, ax in enumerate(axes):
        beats = None
        untrusted = None
        if quality is not None:
            untrusted = quality[lead].take(seconds, mode="clip") < READABLE
            found = leads[lead].beats.between(first, stop)
            beats = found.peaks[found.is_readable] - first
        unit = noisy.units[lead]
        plot_before_after(
            before[lead], after[lead], fs, beats=beats, untrusted=untrusted, unit=unit, start=start, ax=ax
        )
        ax.set_ylabel(noisy.channels[lead] + f" ({unit})" * bool(unit), parse_math=False)
        if lead:
            ax.get_legend().remove()
        if lead < len(axes) - 1 and len(axes) > 2 and ax.get_position().y0 > axes[lead + 1].get_position().y0:
            ax.set_xlabel("")
            ax.tick_params(labelbottom=False)
