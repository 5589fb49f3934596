"""write_record."""

import gzip
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._utils.files import atomic_files, check_writable
from ._formats.edf.write import write_edf
from ._formats.parquet import write_parquet
from ._formats.text.write import write_csv
from ._formats.wfdb.write import annotation_files, write_wfdb
from ._record import Record
from ._source import Context, Source
from ._unreadable import Unreadable

_WFDB_SUFFIXES = (".hea", ".dat", "")


def output_files(path: str | os.PathLike[str]) -> list[Path]:
    """Return the files that :func:`write_record` makes for a path, whose ending must be a known one.

    Parameters
    ----------
    path : path

    Returns
    -------
    list of pathlib.Path
    """
    path = Path(path)
    if path.name.lower().endswith((".csv", ".csv.gz", ".edf", ".parquet")):
        return [path]
    if path.suffix.lower() not in _WFDB_SUFFIXES:
        raise ValueError(
            f"{path.name} has no known ending. Use .csv, .csv.gz, .parquet, .edf, or .hea for WFDB."
        )
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise ValueError(f"A WFDB record's name has letters, digits, - and _ only, unlike {path.stem!r}.")
    return [path.with_suffix(".dat"), path.with_suffix(".hea")]


def _with_plain_names(source: Source) -> Source:
    def one_line(text: str) -> str:
        return "".join(char if char.isprintable() else " " for char in text).strip()

    names = [
        one_line(name) or f"ch{place + 1}" for place, name in zip(source.places, source.channels, strict=True)
    ]
    units = [unit and one_line(unit) for unit in source.units]

    def unreadable() -> Unreadable:
        return {one_line(name): spans for name, spans in source.unreadable().items() if spans}

    others = [*map(_with_plain_names, source.others)]
    return replace(source, channels=names, units=units, others=others, unreadable=unreadable)


def _as_source(record: Record) -> Source:
    record = replace(record)  # its fields may have been changed since they were checked

    def read(start: int, stop: int) -> np.ndarray:
        return record.signal[:, start:stop].astype(np.float64)

    return Source(read, record.signal.shape[1], record.fs, record.channels, record.units, record.files)


def write_record(
    path: str | os.PathLike[str],
    record: Record | Source,
    *,
    overwrite: bool = False,
    keep_annotations: bool = False,
) -> None:
    """Write a recording with its rate, names, units and gaps. The file appears whole or not at all.

    Parameters
    ----------
    path : path
        Its ending chooses the format: ``.csv`` or ``.csv.gz`` (10 digits), ``.parquet`` (exact), ``.edf``
        (EDF+, 16 bits), or ``.hea``, ``.dat`` or none (WFDB, 16 bits, both files).
    record : Record or Source
        A :class:`Source` is written a piece at a time, and to EDF or WFDB it may have several rates.
    overwrite : bool, default=False
        Whether to replace an existing file. The files that `record` was read from are never replaced.
    keep_annotations : bool, default=False
        Copy a Source's start time and annotations into EDF or WFDB. They may identify the patient.
    """
    path = Path(path).expanduser()
    source = _with_plain_names(_as_source(record) if isinstance(record, Record) else record)
    paths = output_files(path)
    suffix = ".hea" if len(paths) == 2 else path.suffix.lower()
    if suffix not in (".hea", ".edf") and (source.others or keep_annotations):
        raise ValueError(
            f"A table holds one rate and no annotations. Write EDF or WFDB in place of {path.name}."
        )
    context = source.context() if keep_annotations else Context()
    marks = annotation_files(context) if suffix == ".hea" else {}
    paths[1:1] = [path.with_suffix(ending) for ending in marks]  # the header comes last
    check_writable(paths, [*source.files, *context.files], overwrite)
    with atomic_files(paths, overwrite) as files:
        if suffix == ".hea":
            write_wfdb(path.stem, source, context, files[0], files[-1])
            for file, content in zip(files[1:], marks.values(), strict=False):
                file.write(content)
        elif suffix == ".edf":
            write_edf(source, context, files[0])
        elif suffix == ".parquet":
            write_parquet(source, files[0])
        elif suffix == ".gz":
            with gzip.GzipFile("", "wb", 4, files[0], mtime=0) as packed:
                write_csv(source, packed)
        else:
            write_csv(source, files[0])
