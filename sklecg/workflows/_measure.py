"""measure_file."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from .._utils.files import as_spreadsheet_text, check_writable
from .._utils.validation import check_number
from ..denoise import ECGDenoiser
from ..features import LeadReading, find_r_peaks, warn_of_miscounts
from ..io import ReadOptions, Source, open_record
from ..quality import signal_quality
from ._beat_files import check_beat_file, write_beats
from ._leads import LEAST_READABLE, Names, choose_leads, only, warn_of_no_heart, without_unreadable

_MOST_SAMPLES = 10**9
#: The detector sees so much beyond a window, so that a beat at its edge is found once.
_MARGIN_S = 10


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
) -> pd.DataFrame:
    """Measure the heart rate, intervals, amplitudes and rhythm in each ECG lead of a recording.

    Seconds that :func:`denoise_file` marked as unreadable in an EDF, WFDB or Parquet file stay unreadable.

    Parameters
    ----------
    path, ecg, typical_bpm, options, overwrite, protected, progress
        As in :func:`denoise_file`.
    per_beat : bool, default=False
        Give a row for each beat, not for each lead.
    denoise : bool, default=False
        Measure the waves after ``ECGDenoiser``. Quality, beats and rhythm are still judged on the recording.
    window : float, optional
        Give a row for each lead in every so many seconds, at least 5, and hold only that much in memory.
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
    """
    if window is not None:
        check_number("window, in seconds,", window, 5)
        if per_beat:
            raise ValueError("A row is a window or a beat. Leave out window (--window) or per_beat.")
    source = open_record(path, options)
    if beats:
        check_writable([check_beat_file(beats)], [*source.files, *protected], overwrite)
    groups = source.by_rate()
    leads = [only(groups[group], [at]) for group, (own, _) in choose_leads(source, ecg).items() for at in own]
    unreadable = source.unreadable()
    tables = []
    marks = []
    counts = []
    readable = {}
    left_out = {}
    for lead in leads:
        name = lead.channels[0]
        rows = []
        totals = []
        for start, reading in _readings(lead, window, denoise, typical_bpm, unreadable.get(name, [])):
            share = len(reading.recorded) / lead.n_times
            intervals = {} if per_beat else reading.interval_counts()
            rows.append(reading.per_beat() if per_beat else _row(reading, start, window, intervals))
            totals.append({"readable": share * reading.beats.readable_share, **intervals})
            marks += [_marks(reading, name, start)] if beats else []
            counts.append((name, start / lead.fs, reading.count()))
            if progress:
                progress(share / len(leads))
        table = pd.concat(rows)
        total = pd.DataFrame(totals).sum()
        readable[name] = min(float(total["readable"]), 1.0)
        if not per_beat:
            left_out[name] = (int(total["n_left_out"]), int(total["n_intervals"]))
        warn_of_no_heart(name, readable[name])
        if readable[name] >= LEAST_READABLE and table["rr_ms" if per_beat else "heart_rate_bpm"].isna().all():
            warnings.warn(f"{name} has no beats, or too few readable ones for a heart rate.", stacklevel=2)
        labels = {"record": str(path), "channel": name, "unit": lead.units[0] or ""}
        for at, (column, text) in enumerate(labels.items()):
            table.insert(at, column, as_spreadsheet_text(text))
        tables.append(table)
    warn_of_miscounts(counts)
    if beats:
        clearest = max(leads, key=lambda lead: readable[lead.channels[0]])
        write_beats(Path(beats).expanduser(), pd.concat(marks), clearest)
    result = pd.concat(tables, ignore_index=True)
    result.attrs = {"readable": readable, "left_out": left_out}
    return result


def _readings(
    lead: Source,
    window: float | None,
    denoise: bool,
    typical_bpm: float | None,
    unreadable: list[tuple[int, int]],
) -> Iterator[tuple[int, LeadReading]]:
    """Each window's first sample and its reading, from one run of the network and one of the detector."""
    length = round(window * lead.fs) if window else lead.n_times
    if length > _MOST_SAMPLES:
        raise ValueError("It has over a billion samples in a lead. Pass window=300 (--window 300).")
    margin = round(_MARGIN_S * lead.fs)
    for start in range(0, lead.n_times, length):
        first = max(start - margin, 0)
        wide = _read(lead, first, min(start + length + margin, lead.n_times))
        x = wide[start - first :][:length]
        peaks = find_r_peaks(wide, lead.fs, typical_bpm=typical_bpm) - (start - first)
        peaks = peaks[(peaks >= 0) & (peaks < len(x))]
        denoised = None
        if denoise:
            denoiser = ECGDenoiser(lead.fs, typical_bpm=typical_bpm).fit(x[None])
            (denoised,), (quality,) = denoiser.transform_with_quality(x[None])
        else:
            quality = signal_quality(x, lead.fs, typical_bpm=typical_bpm)
        quality = without_unreadable(quality, unreadable, round(start / lead.fs))
        yield start, LeadReading(x, lead.fs, typical_bpm, denoised=denoised, r_peaks=peaks, quality=quality)


def _read(lead: Source, start: int, stop: int) -> np.ndarray:
    """A piece at a time, as the file's other channels are read along with it."""
    step = 1 << 18
    return np.concatenate([lead.read(at, min(at + step, stop))[0] for at in range(start, stop, step)])


def _row(reading: LeadReading, start: int, window: float | None, intervals: dict[str, int]) -> pd.DataFrame:
    summary = reading.summary()
    if window is None:
        return summary.to_frame().T
    span = {"start_s": start / reading.fs, "duration_s": len(reading.recorded) / reading.fs}
    return pd.DataFrame([span | summary.to_dict() | intervals])


def _marks(reading: LeadReading, channel: str, start: int) -> pd.DataFrame:
    samples = start + reading.beats.peaks
    return pd.DataFrame(
        {"channel": channel, "sample": samples, "time_s": samples / reading.fs, "kind": reading.beat_kinds()}
    )
