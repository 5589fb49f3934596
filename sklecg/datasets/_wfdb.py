"""Load a database's records and annotations into one Bunch."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._signal import WAVE_COLUMNS
from ._catalogue import BEAT_SYMBOLS, Database
from ._download import get_data_home, require_files

Records = str | int | Sequence[str | int] | None
Home = str | os.PathLike[str] | None

_WAVE_OF_SYMBOL = {"p": WAVE_COLUMNS[:3], "t": WAVE_COLUMNS[6:]}
_QRS = WAVE_COLUMNS[3:6]


def load(
    database: Database,
    records: Records,
    annotator_of: Callable[[str], str | None],
    channel: int | None,
    span: tuple[float, float | None],
    data_home: Home,
    download: bool,
) -> Bunch:
    """Read records, cut to a span in seconds. Records shorter than the longest end in NaN."""
    import wfdb

    home = get_data_home(data_home)
    folder = home / database.source.folder
    ids = _select(database, records, folder)
    files = [f"{name}.{suffix}" for name in ids for suffix in ("hea", "dat", annotator_of(name)) if suffix]
    require_files(database.source, files, home, download)

    signals, channels, annotations = [], [], []
    for name in ids:
        header = wfdb.rdheader(str(folder / name))
        first = round(span[0] * header.fs)
        last = header.sig_len if span[1] is None else min(round(span[1] * header.fs), header.sig_len)
        if not 0 <= first < last:
            raise ValueError(
                f"start={span[0]} and stop={span[1]} select nothing of record {name}, "
                f"which lasts {header.sig_len / header.fs:.1f} s. Give both in seconds."
            )
        if channel is not None and not 0 <= channel < header.n_sig:
            raise ValueError(f"channel={channel} is out of range: choose from 0 to {header.n_sig - 1}.")
        record = wfdb.rdrecord(str(folder / name), first, last, None if channel is None else [channel])
        signals.append(record.p_signal.T * np.where(np.array(record.units) == "uV", 1e-3, 1.0)[:, None])
        channels.append(record.sig_name)
        annotations.append(_read_annotations(folder / name, annotator_of(name), first, last))

    data = np.full((len(ids), len(signals[0]), max(signal.shape[1] for signal in signals)), np.nan)
    for row, signal in zip(data, signals, strict=True):
        row[:, : signal.shape[1]] = signal
    return Bunch(
        data=data if channel is None else data[:, 0],
        fs=float(header.fs),
        record_ids=np.array(ids),
        channels=channels,
        annotations=annotations,
        beats=[table["sample"][table["symbol"].isin(BEAT_SYMBOLS)].to_numpy() for table in annotations],
        DESCR=f"{database.credit}, distributed by PhysioNet (Goldberger et al. 2000).",
    )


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
    import wfdb

    if annotator is None:
        return pd.DataFrame({"sample": np.empty(0, np.int64), "symbol": [], "note": []})
    marks = wfdb.rdann(str(record), annotator)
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
