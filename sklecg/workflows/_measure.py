"""measure_file."""

import os
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from .._analysis.analysis import LaterStage
from .._analysis.caveats import episode_caveats, wide_band_caveat
from .._analysis.results import LeadResults, as_summary, is_paced
from .._analysis.timeline import episode_table
from .._utils.chunks import part_of
from .._utils.files import check_writable
from .._utils.users_text import as_spreadsheet_text, without_codes
from .._utils.validation import check_number
from ..features import warn_of_miscounts
from ..io import ReadOptions, open_record
from ._analyse import analyse_recorded
from ._attrs import attach
from ._beat_files import check_beat_file, write_beats
from ._leads import LEAST_READABLE, Names, choose_leads, only, told_apart, warn_of_no_heart


class _Lead(NamedTuple):
    name: str
    #: The same, but numbered if other channels have that name too.
    label: str
    unit: str | None
    results: LeadResults


def measure_file(
    path: str | os.PathLike[str],
    *,
    ecg: Names = None,
    per_beat: bool = False,
    denoise: bool = False,
    window: float | None = None,
    beats: str | os.PathLike[str] | None = None,
    typical_bpm: float | None = None,
    options: ReadOptions | None = None,
    overwrite: bool = False,
    protected: Iterable[Path] = (),
    progress: Callable[[float], None] | None = None,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Measure the heart rate, intervals, amplitudes and rhythm in each ECG lead of a recording.

    Simultaneous leads share one list of beats, and pacing spikes are left out. Memory holds only pieces of
    the recording. Seconds that :func:`denoise_file` marked as unreadable in a file stay so. A P wave, a QT
    or an ST level that the noise cannot support is NaN. So is their median, if that is true of most beats
    and fewer than 20 remain.

    Parameters
    ----------
    path, ecg, typical_bpm, options, overwrite, protected, progress, n_jobs
        As in :func:`denoise_file`.
    per_beat : bool, default=False
        Give a row for each beat, not for each lead.
    denoise : bool, default=False
        Measure the waves after ``ECGDenoiser``. Quality, beats and rhythm are still judged on the recording.
    window : float, optional
        Give a row for each lead in every so many seconds, at least 5. An interval belongs to the window in
        which it ends.
    beats : path, optional
        A file for the beats. ``.csv`` lists each lead's, with their kinds. ``.qrs`` or ``.atr`` is a WFDB
        annotation file of the most readable lead's, with N for a normal beat and Q for any other.

    Returns
    -------
    DataFrame
        The columns ``record``, ``channel`` and ``unit``, and then those of
        :func:`~sklecg.features.summarize_lead`, or per beat those of :func:`~sklecg.features.measure_beats`.
        Windows also have ``start_s``, ``duration_s``, ``n_intervals`` and ``n_left_out``. By each lead's
        name, ``attrs["readable"]`` has its share of readable seconds, and unless `per_beat`,
        ``attrs["left_out"]`` has how many intervals the NN features left out, and of how many.
        ``attrs["waves_left_out"]`` has such a pair for each of ``"p"``, ``"qt"`` and ``"st"``.
        ``attrs["is_paced"]`` says whether a pacemaker's spikes were seen. ``attrs["episodes"]`` is the table
        of :func:`~sklecg.features.find_episodes`. A copy or a slice of the result holds it as a dict of
        columns, which ``pandas.DataFrame`` takes.

    Warns
    -----
    UserWarning
        Once each, of time with no complexes, of a pause over 3 s, of heart rate variability over irregular
        beats, and of an HF band that has widened.
    """
    if window is not None:
        check_number("window, in seconds,", window, 5)
        if per_beat:
            raise ValueError("A row is a window or a beat. Leave out window (--window) or per_beat.")
    source = open_record(path, options)
    if beats:
        check_writable([check_beat_file(beats)], [*source.files, *protected], overwrite)
    stages: list[LaterStage] = ["kinds", "waves"] if per_beat else ["kinds", "sameness", "waves"]
    chosen = choose_leads(source, ecg)
    advance = part_of(progress, len(chosen))
    leads: list[_Lead] = []
    is_any_paced = False
    for group, indices in chosen.items():
        own = only(told_apart(source)[group], indices)
        results = analyse_recorded(own, stages, typical_bpm, n_jobs, advance, denoise)
        leads += map(_Lead, only(source.by_rate()[group], indices).channels, own.channels, own.units, results)
        is_any_paced |= is_paced(results)
    table = _tabulate(str(path), leads, per_beat, window)
    episodes = episode_table([lead.results for lead in leads])
    has_hrv = not per_beat and table["sdnn_ms"].notna().any()
    for caveat in episode_caveats(episodes, leads[0].results.tempo, has_hrv).values():
        warnings.warn(caveat, stacklevel=2)
    attach(table, episodes, is_paced=is_any_paced)
    if beats:
        write_beats(Path(beats).expanduser(), {lead.label: lead.results for lead in leads}, overwrite)
    return table


def _tabulate(record: str, leads: list[_Lead], per_beat: bool, window: float | None) -> pd.DataFrame:
    """The leads' rows. It warns of those that show no heart, no beats or the wrong number of them."""
    tables = []
    counts = []
    readable = {lead.label: lead.results.quality.readable_share for lead in leads}
    left_out = {}
    hf_edges = []
    for name, label, unit, whole in leads:
        length = round(window * whole.fs) if window else whole.stop
        parts = [whole.between(start, start + length) for start in range(0, whole.stop, length)]
        counts += [(label, part.start / whole.fs, part.count()) for part in parts]
        if per_beat:
            table = whole.per_beat()
        else:
            features = [part.features() for part in parts]
            table = _rows(parts, features, bool(window))
            hf_edges += [found["hf_upper_hz"] for found in features if "hf_upper_hz" in found]
            intervals = pd.DataFrame([part.interval_counts() for part in parts]).sum()
            left_out[label] = (int(intervals["n_left_out"]), int(intervals["n_intervals"]))
        warn_of_no_heart(label, readable[label])
        has_no_rate = table["rr_ms" if per_beat else "heart_rate_bpm"].isna().all()
        if has_no_rate and readable[label] - whole.share_without_beats() >= LEAST_READABLE:
            message = f"{without_codes(label)} has no beats, or too few readable ones for a heart rate."
            warnings.warn(message, stacklevel=3)
        for at, (column, text) in enumerate({"record": record, "channel": name, "unit": unit or ""}.items()):
            table.insert(at, column, as_spreadsheet_text(text))
        tables.append(table)
    warn_of_miscounts(counts)
    if hf_edges:
        warnings.warn(wide_band_caveat(max(hf_edges), leads[0].results.tempo), stacklevel=3)
    result = pd.concat(tables, ignore_index=True)
    result.attrs = {"readable": readable, "left_out": left_out}
    result.attrs["waves_left_out"] = {lead.label: lead.results.waves_left_out() for lead in leads}
    return result


def _rows(parts: list[LeadResults], features: list[dict[str, float]], are_windows: bool) -> pd.DataFrame:
    rows = []
    for part, found in zip(parts, features, strict=True):
        row = as_summary(found).to_dict()
        if are_windows:
            span = {"start_s": part.start / part.fs, "duration_s": (part.stop - part.start) / part.fs}
            row = span | row | part.interval_counts()
        rows.append(row)
    return pd.DataFrame(rows)
