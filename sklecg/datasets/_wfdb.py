"""Load a database's records and annotations into one Bunch."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._ecg.beats import WAVE_COLUMNS
from .._utils.arrays import fill_gaps, zero_phase
from .._utils.quiet import wfdb_reader
from .._utils.validation import check_number
from ..io import Source, open_record
from ._catalogue import BEAT_SYMBOLS, Database
from ._download import require_files
from ._home import find_folder, get_data_home

Records = str | int | Sequence[str | int] | None
Home = str | os.PathLike[str] | None

_WAVE_OF_SYMBOL = {"p": WAVE_COLUMNS[:3], "t": WAVE_COLUMNS[6:]}
_SETTLING_CYCLES = 5
_PIECE_SAMPLES = 1 << 16
_QRS = WAVE_COLUMNS[3:6]


def load(
    database: Database,
    records: Records,
    annotator_of: Callable[[str], str | None],
    channel: int | None,
    span: tuple[float, float | None],
    data_home: Home,
    download: bool,
    high_pass: float | None,
) -> Bunch:
    """Read records, cut to a span in seconds. Records shorter than the longest end in NaN."""
    home = get_data_home(data_home)
    folder = find_folder(database.source, home)
    ids = _select(database, records, folder)
    files = [f"{name}.{suffix}" for name in ids for suffix in ("hea", "dat", annotator_of(name)) if suffix]
    require_files(database.source, files, folder, download)

    sources = []
    for name in ids:
        with naming_damage(folder / name):
            sources.append(open_record(folder / f"{name}.hea"))
        check_channel(channel, len(sources[-1].channels))
    spans = [_samples_of(span, source, name) for source, name in zip(sources, ids, strict=True)]
    kept = slice(None) if channel is None else slice(channel, channel + 1)
    channels = [source.channels[kept] for source in sources]
    fs = sources[0].fs
    data = np.full((len(ids), len(channels[0]), max(map(len, spans))), np.nan)
    annotations = []
    for name, source, samples, row in zip(ids, sources, spans, data, strict=True):
        cut_off = None if high_pass is None else _cut_off(high_pass, fs)
        with naming_damage(folder / name):
            _fill(row, source, kept, samples, cut_off)
            annotations.append(
                _read_annotations(folder / name, annotator_of(name), samples.start, samples.stop)
            )
    return Bunch(
        data=data if channel is None else data[:, 0],
        fs=fs,
        record_ids=np.array(ids),
        channels=channels,
        annotations=annotations,
        beats=[table["sample"][table["symbol"].isin(BEAT_SYMBOLS)].to_numpy() for table in annotations],
        DESCR=database.description,
    )


def _samples_of(span: tuple[float, float | None], source: Source, name: str) -> range:
    first = round(span[0] * source.fs)
    last = source.n_times if span[1] is None else min(round(span[1] * source.fs), source.n_times)
    if not 0 <= first < last:
        raise ValueError(
            f"start={span[0]} and stop={span[1]} select nothing of record {name}, "
            f"which lasts {source.n_times / source.fs:.1f} s. Give both in seconds."
        )
    return range(first, last)


def _fill(row: np.ndarray, source: Source, kept: slice, samples: range, high_pass: float | None) -> None:
    """Read those channels into the row a piece at a time, so that the record is never held twice."""
    # The filter settles outside of each piece, so that a window equals that part of the whole record.
    margin = 0 if high_pass is None else round(_SETTLING_CYCLES * source.fs / high_pass)
    step = max(_PIECE_SAMPLES, 8 * margin)
    for first in range(samples.start, samples.stop, step):
        last = min(first + step, samples.stop)
        begin = max(first - margin, 0)
        leads = filtered(source.read(begin, min(last + margin, source.n_times))[kept], source.fs, high_pass)
        row[:, first - samples.start : last - samples.start] = leads[:, first - begin : last - begin]


def check_channel(channel: int | None, n_channels: int) -> None:
    if channel is not None and not 0 <= channel < n_channels:
        raise ValueError(f"channel={channel} is out of range: choose from 0 to {n_channels - 1}.")


@contextmanager
def naming_damage(record: Path) -> Iterator[None]:
    """Turn a reader's complaint about a broken file into an error that names it."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # the readers raise many kinds, from IndexError to their own
        raise ValueError(
            f"The files of record {record} are damaged or cut short ({str(error).rstrip('.')}). Delete "
            "them to fetch them again."
        ) from error


def _cut_off(high_pass: float, fs: float) -> float:
    return check_number("high_pass, in Hz,", high_pass, 0, 0.45 * fs, above=True)


def filtered(leads: np.ndarray, fs: float, high_pass: float | None) -> np.ndarray:
    """High-pass (..., n_times) with no phase shift, unless the cut-off is None. Gaps stay in place."""
    if high_pass is None:
        return leads
    level = zero_phase(np.apply_along_axis(fill_gaps, -1, leads), fs, _cut_off(high_pass, fs), None)
    return np.where(np.isnan(leads), np.nan, level)


def _select(database: Database, records: Records, folder: Path) -> list[str]:
    if records is None:
        listing = folder / "RECORDS"
        if listing.is_file():
            return [Path(name).name for name in listing.read_text().split()]
        return list(database.records)
    ids = [str(records)] if isinstance(records, str | int) else [str(name) for name in records]
    unknown = [name for name in ids if name not in database.records]
    if unknown or not ids:
        raise ValueError(
            f"{database.source.folder} has no record {unknown}. Choose from {', '.join(database.records)}."
        )
    return ids


def _read_annotations(record: Path, annotator: str | None, first: int, last: int) -> pd.DataFrame:
    if annotator is None:
        return pd.DataFrame({"sample": np.empty(0, np.int64), "symbol": [], "note": []})
    marks = wfdb_reader("rdann")(str(record), annotator)
    notes = [note.rstrip("\0") for note in marks.aux_note]
    table = pd.DataFrame({"sample": marks.sample - first, "symbol": marks.symbol, "note": notes})
    return table[table["sample"].between(0, last - first - 1)].reset_index(drop=True)


def wave_table(annotations: pd.DataFrame) -> pd.DataFrame:
    """Turn marks such as ``( p ) ( N ) ( t )`` into a row for each beat, as ``delineate`` gives."""
    symbols = ["", *annotations["symbol"], ""]
    samples = [0, *annotations["sample"], 0]
    beats: list[dict[str, float]] = []
    p_wave: dict[str, float] = {}
    for at, symbol in enumerate(symbols):
        names = _QRS if symbol in BEAT_SYMBOLS else _WAVE_OF_SYMBOL.get(symbol)
        if names is None:
            continue
        onset = samples[at - 1] if symbols[at - 1] == "(" else np.nan
        offset = samples[at + 1] if symbols[at + 1] == ")" else np.nan
        wave = dict(zip(names, (onset, samples[at], offset), strict=True))
        if symbol == "p":
            p_wave = wave
        elif names is _QRS:
            beats.append(p_wave | wave)
            p_wave = {}
        elif beats and "t_peak" not in beats[-1]:
            beats[-1] |= wave
    return pd.DataFrame(beats, columns=list(WAVE_COLUMNS), dtype=float)
