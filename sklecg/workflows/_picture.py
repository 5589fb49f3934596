"""The picture beside a denoised recording."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from .._utils.files import atomic_files
from .._utils.quiet import ignoring
from ..features import find_r_peaks
from ..io import Source
from ..quality import READABLE
from ._passes import Result

_STRIP_S = 10
_MOST_LEADS = 12
_LONG_S = 45
_MOST_RATES = 1500


def save_picture(path: Path, result: Result, start: float | None, typical_bpm: float | None) -> None:
    """One page: each lead's strip, or for a long recording an overview, a typical strip and the noisiest."""
    from matplotlib.figure import Figure

    from ..plotting import plot_overview

    noisy, _, quality = result
    n_leads = min(len(noisy.channels), _MOST_LEADS)
    if start is not None or quality is None or noisy.n_times < _LONG_S * noisy.fs:
        n_columns = 1 if n_leads <= 4 else 2
        n_rows = -(-n_leads // n_columns)
        size = (12 if n_columns == 1 else 16, min(0.6 + 3.2 * n_rows, 11))
        figure = Figure(figsize=size, layout="constrained")
        axes = figure.subplots(n_rows, n_columns, squeeze=False).T.ravel()
        _draw_strips(axes[:n_leads], result, start or 0, typical_bpm)
        for unused in axes[n_leads:]:
            unused.set_visible(False)
    else:
        figure = Figure(figsize=(16, 2.8 + min(2.8 * n_leads, 13)), layout="constrained")
        top, bottom = figure.subfigures(2, squeeze=False, height_ratios=(2.8, min(2.8 * n_leads, 13)))[:, 0]
        plot_overview(quality.mean(axis=0), *_heart_rates(noisy, quality, typical_bpm), ax=top.subplots())
        smooth = ndimage.uniform_filter1d(quality.mean(axis=0), _STRIP_S, origin=-_STRIP_S // 2)[:-_STRIP_S]
        typical = np.argsort(smooth)[len(smooth) // 2]
        noisiest = np.where(smooth > 1e-12, smooth, 2).argmin()  # a gap scores 0, and shows nothing
        strips = {"a typical strip": typical, "the noisiest strip": noisiest}
        for part, (title, first) in zip(bottom.subfigures(1, 2), strips.items(), strict=True):
            part.suptitle(title)
            _draw_strips(part.subplots(n_leads, squeeze=False)[:, 0], result, float(first), typical_bpm)
    with atomic_files([path]) as (file,):
        figure.savefig(file, format="png", dpi=100)


def _beats(x: np.ndarray, fs: float, typical_bpm: float | None) -> np.ndarray:
    with ignoring(UserWarning, "The heart beats"):  # a strip is no place to judge the rate
        return find_r_peaks(x, fs, typical_bpm=typical_bpm) if fs >= 40 else np.empty(0, int)


def _heart_rates(
    noisy: Source, quality: np.ndarray, typical_bpm: float | None
) -> tuple[np.ndarray, np.ndarray]:
    """The times and mean rates of strips from all over; NaN if unreadable. A pause lowers a mean."""
    n_strips = min(_MOST_RATES, quality.shape[1] // _STRIP_S)
    firsts = np.linspace(0, quality.shape[1] - _STRIP_S - 1, n_strips).astype(int)
    rates = np.full(len(firsts), np.nan)
    for at, first in enumerate(firsts):
        scores = quality[:, first : first + _STRIP_S]
        if np.mean(scores.max(axis=0) >= READABLE) < 0.7:
            continue
        start = max(first - _STRIP_S // 2, 0)  # so that the intervals across its ends count too
        stop = min(round((start + 2 * _STRIP_S) * noisy.fs), noisy.n_times)
        leads = noisy.read(round(start * noisy.fs), stop)[np.argsort(scores.mean(axis=1))[-2:]]
        times = start + _beats(leads, noisy.fs, typical_bpm) / noisy.fs
        if len(times) > 2:
            ends = np.clip([first, first + _STRIP_S], times[0], times[-1])
            rates[at] = 60 * np.ptp(np.interp(ends, times, np.arange(len(times)))) / (np.ptp(ends) or np.nan)
    return firsts + _STRIP_S / 2, rates


def _draw_strips(axes: np.ndarray, result: Result, start: float, typical_bpm: float | None) -> None:
    from ..plotting import plot_before_after

    noisy, clean, quality = result
    fs = noisy.fs
    first = int(start * fs)
    stop = min(first + round(_STRIP_S * min(75 / (typical_bpm or 75), 1) * fs), noisy.n_times)
    before = noisy.read(first, stop)
    after = clean.read(first, stop)
    shared = _beats(before, fs, typical_bpm)
    seconds = round(start) + np.arange(np.ceil(before.shape[1] / fs), dtype=int)
    for lead, ax in enumerate(axes):
        beats = shared
        untrusted = None
        if quality is not None:
            untrusted = quality[lead].take(seconds, mode="clip") < READABLE
            beats = beats[~untrusted[(beats / fs).astype(int)]]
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
