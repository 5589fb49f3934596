"""write_record."""

import csv
import gzip
import io
import os
import re
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from ._edf import write_edf
from ._output import atomic_files, check_writable, pieces, survey_of
from ._record import Record, Source
from ._wfdb import write_wfdb

_WFDB_SUFFIXES = (".hea", ".dat", "")


def as_spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@'")) else text


def output_files(path: Path) -> list[Path]:
    """The files that writing to `path` makes."""
    if path.name.lower().endswith((".csv", ".csv.gz", ".edf")):
        return [path]
    if path.suffix.lower() not in _WFDB_SUFFIXES:
        raise ValueError(f"{path.name} has no known ending. Use .csv, .csv.gz, .edf, or .hea for WFDB.")
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise ValueError(f"A WFDB record's name has letters, digits, - and _ only, unlike {path.stem!r}.")
    return [path.with_suffix(".dat"), path.with_suffix(".hea")]


def _write_csv(source: Source, file: IO[bytes] | gzip.GzipFile) -> None:
    titles = [
        as_spreadsheet_text(f"{name} [{unit or ''}]" if unit or not re.fullmatch(r"ch\d+", name) else name)
        for name, unit in zip(source.channels, source.units, strict=True)
    ]
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(["time [s]", *titles])
    file.write(header.getvalue().encode())
    layout, start = ",".join(["%.9f", *["%.10g"] * len(titles)]) + "\n", 0
    for piece in pieces(source):
        for part in np.array_split(piece, -(-piece.size // 100_000), axis=1):
            rows = np.vstack([(start + np.arange(part.shape[1])) / source.fs, part]).T
            file.write((layout * len(rows) % tuple(rows.ravel().tolist())).replace("nan", "NaN").encode())
            start += len(rows)


def write_source(path: Path, source: Source, overwrite: bool) -> None:
    paths = output_files(path)
    check_writable(paths, source.files, overwrite)

    def one_line(text: str) -> str:
        return "".join(char if char.isprintable() else " " for char in text).strip()

    names = [one_line(name) or f"ch{number}" for number, name in enumerate(source.channels, 1)]
    source = replace(source, channels=names, units=[unit and one_line(unit) for unit in source.units])
    with atomic_files(paths) as files:
        if len(paths) == 2:
            write_wfdb(path.stem, source, survey_of(source), *files)
        elif path.suffix.lower() == ".edf":
            write_edf(source, survey_of(source), files[0])
        elif path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 4, files[0], mtime=0) as packed:
                _write_csv(source, packed)
        else:
            _write_csv(source, files[0])


def write_record(path: str | os.PathLike[str], record: Record, *, overwrite: bool = False) -> None:
    """Write a recording with its rate, names, units and gaps. The file appears whole or not at all.

    Parameters
    ----------
    path : path
        Its ending chooses the format: ``.csv`` or ``.csv.gz`` (10 digits), ``.edf`` (EDF+, 16 bits), or
        ``.hea``, ``.dat`` or none (WFDB, 16 bits, both files).
    record : Record
    overwrite : bool, default=False
        Whether to replace an existing file. The files that `record` was read from are never replaced.
    """
    record = replace(record)  # its fields may have been changed since they were checked

    def read(start: int, stop: int) -> np.ndarray:
        return record.signal[:, start:stop].astype(np.float64)

    source = Source(read, record.signal.shape[1], record.fs, record.channels, record.units, record.files)
    write_source(Path(path).expanduser(), source, overwrite)
