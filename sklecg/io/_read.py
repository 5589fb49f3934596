"""read_record."""

import codecs
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._validation import check_choice, check_fs, reject_infinity
from ._arrays import open_matlab, open_numpy
from ._edf import open_edf
from ._names import millivolts_per
from ._record import MAX_VALUES, ReadOptions, Record, Source
from ._text import open_text
from ._wfdb import open_wfdb
from ._workbook import open_workbook

_OPENERS: dict[str, Callable[[Path, ReadOptions], Source]] = {
    ".hea": open_wfdb,
    **dict.fromkeys((".edf", ".bdf", ".rec"), open_edf),
    **dict.fromkeys((".npy", ".npz"), open_numpy),
    ".mat": open_matlab,
    **dict.fromkeys((".xlsx", ".xlsm"), open_workbook),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".gz"), open_text),
}
#: The endings of the files that are taken for recordings in a folder.
SUFFIXES = (*_OPENERS, ".dat")


def main_file(path: Path) -> Path:
    """The file that describes the recording: a WFDB record's header, by any of its names."""
    suffix = path.suffix.lower()
    if suffix == ".info" and path.with_suffix(".mat").is_file():
        path, suffix = path.with_suffix(".mat"), ".mat"
    if suffix == ".mat" or suffix not in _OPENERS:
        for header in (path.with_name(f"{path.name}.hea"), path.with_name(f"{path.stem}.hea")):
            if header.is_file() and (path.exists() or header.stem == path.name):
                return header
    return path


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """Name the file in every error, and turn a format library's assorted failures into ValueError."""
    try:
        yield
    except FileNotFoundError as error:
        raise FileNotFoundError(f"Cannot read {path}: {error.filename} is missing.") from None
    except PermissionError:
        raise
    except ValueError as error:
        raise ValueError(f"Cannot read {path}: {error}") from None
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        raise ValueError(
            f"Cannot read {path}: it is damaged, or not what its ending says ({cause})."
        ) from error


def check_options(options: ReadOptions) -> None:
    if options.fs is not None:
        check_fs(options.fs)
    check_choice("timing", options.timing, ("strict", "fill", "ignore"))
    check_choice("decimal", options.decimal, (None, ".", ","))
    check_choice("empty_rows", options.empty_rows, (None, "skip", "gap"))
    if options.unit is not None and millivolts_per(options.unit) is None:
        raise ValueError(f"unit must be V, mV, uV or nV; got {options.unit!r}.")
    try:
        codecs.lookup(options.encoding or "utf-8")
    except LookupError:
        raise ValueError(
            f"encoding={options.encoding!r} is unknown. Try utf-8, cp1252 or shift_jis."
        ) from None


def open_record(path: Path, options: ReadOptions) -> Source:
    """Open a recording, with its voltages in mV. WFDB and EDF samples stay on disk until they are read."""
    check_options(options)
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give one of its recordings.")
    main = main_file(path)
    with _blaming(path):
        if main.stat().st_size == 0 or not main.is_file():
            raise ValueError("it is empty.")
        if main.suffix.lower() in (".xls", ".ods"):
            raise ValueError("it is a kind of workbook that sklecg does not read. Save it as .xlsx or .csv.")
        source = _OPENERS.get(main.suffix.lower(), open_text)(main, options)
        if not source.n_times:
            raise ValueError("it holds no samples.")
    units = [unit or options.unit for unit in source.units]
    scales = [millivolts_per(unit) for unit in units]

    def read(start: int, stop: int) -> np.ndarray:
        with _blaming(path):
            signal = source.read(start, stop) * np.array([scale or 1.0 for scale in scales])[:, None]
            reject_infinity(signal, "the signal", start)
        return signal

    units = ["mV" if scale else unit for scale, unit in zip(scales, units, strict=True)]
    files = tuple(file.absolute() for file in (main, *source.files))
    return replace(source, read=read, units=units, files=files)


def load(source: Source) -> Record:
    if source.n_times * len(source.channels) > MAX_VALUES:
        raise ValueError(f"{source.files[0]} has over a billion samples. Choose fewer channels, or split it.")
    return Record(
        source.read(0, source.n_times), source.fs, source.channels, source.units, files=source.files
    )


def read_record(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    channels: Sequence[str | int] | str | int | None = None,
    unit: str | None = None,
    timing: str = "strict",
    decimal: str | None = None,
    encoding: str | None = None,
    empty_rows: str | None = None,
    key: str | None = None,
) -> Record:
    """Read WFDB, EDF, BDF, NumPy, MATLAB, Excel or delimited text.

    Where a file is ambiguous, the error names the option that settles it. docs/files.md has the rules.

    Parameters
    ----------
    path : path
        For WFDB, any of the record's files, or its name with no ending.
    fs : float, optional
        The sampling rate, in Hz, of a file that gives none. It must agree with one that does.
    channels : str, int or list of them, optional
        The channels to read, by name or index.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of the channels that state none. Without it, their values stay as written.
    timing : {"strict", "fill", "ignore"}, default="strict"
        A jump in time is an error, or is filled with NaN; or the file's times are ignored and `fs` holds.
    decimal : {".", ","}, optional
        The decimal mark of text.
    encoding : str, optional
        Of text. By default UTF-8, UTF-16 or UTF-32, and failing those Windows-1252.
    empty_rows : {"skip", "gap"}, optional
        What an empty row means in a table with no time or counter column.
    key : str, optional
        The sheet or variable to read, if there are several.

    Returns
    -------
    Record
        With ``signal`` of shape (n_channels, n_times), and voltages in mV.

    Raises
    ------
    ValueError
        If the file is empty, damaged, too large or ambiguous.
    """
    options = ReadOptions(fs, channels, unit, timing, decimal, encoding, empty_rows, key)
    return load(open_record(Path(path).expanduser(), options))
