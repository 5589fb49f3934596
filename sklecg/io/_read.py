"""read_record."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._utils.files import MAX_BYTES
from .._utils.users_text import without_codes
from .._utils.validation import option, reject_infinity
from ._formats import SUFFIXES, opener_of
from ._names import millivolts_per
from ._record import Record
from ._source import MAX_VALUES, ReadOptions, Source


def main_file(path: Path) -> Path:
    """The file that describes the recording: a WFDB record's header, by any of its names."""
    suffix = path.suffix.lower()
    if suffix == ".info" and path.with_suffix(".mat").is_file():
        path = path.with_suffix(".mat")
        suffix = ".mat"
    if suffix == ".mat" or suffix not in SUFFIXES:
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
    except MemoryError:
        raise MemoryError(
            f"There is not enough memory to read {path}. Choose fewer channels, or split it."
        ) from None
    except (PermissionError, Warning):
        raise
    except ValueError as error:
        raise ValueError(without_codes(f"Cannot read {path}: {error}")) from None
    except Exception as error:
        cause = type(error).__name__  # not its message, which may quote the patient's details
        raise ValueError(
            f"Cannot read {path}: it is damaged, or not what its ending says ({cause})."
        ) from error


def _in_millivolts(source: Source, path: Path, unit: str | None) -> Source:
    units = [own or unit for own in source.units]
    scales = [millivolts_per(own) for own in units]

    def read(start: int, stop: int) -> np.ndarray:
        with _blaming(path):
            signal = source.read(start, stop) * np.array([scale or 1.0 for scale in scales])[:, None]
            reject_infinity(signal, "the signal", start)
        return signal

    return replace(
        source,
        read=read,
        units=["mV" if scale else own for scale, own in zip(scales, units, strict=True)],
        storage=[
            stored and stored._replace(unit=own) for stored, own in zip(source.storage, units, strict=True)
        ],
        others=[_in_millivolts(other, path, unit) for other in source.others],
    )


def open_record(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Source:
    """Open a recording of any length, or with several rates.

    WFDB, EDF, BDF and ISHNE samples stay on disk until they are read.

    Parameters
    ----------
    path : path
        As in :func:`read_record`.
    options : ReadOptions, optional

    Returns
    -------
    Source
        Of the fastest channels, with voltages in mV. Slower ones are in its ``others``.
    """
    path = Path(path).expanduser()
    options = options or ReadOptions()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give one of its recordings.")
    main = main_file(path)
    with _blaming(path):
        if main.stat().st_size == 0 or not main.is_file():
            raise ValueError("it is empty.")
        source = opener_of(main)(main, options)
        if not source.n_times:
            raise ValueError("it holds no samples.")
        if len(source.channels) > max(32, source.n_times):
            raise ValueError(
                f"it has {len(source.channels)} channels of {source.n_times} samples. "
                f"If each row is a lead, pass {option('layout', 'rows')}."
            )
    files = tuple(file.absolute() for file in (main, *source.files))
    return replace(_in_millivolts(source, path, options.unit), files=files)


def _several_rates(source: Source) -> str:
    groups = source.by_rate()
    listed = "; ".join(f"{', '.join(one.channels)} at {one.fs:g} Hz" for one in groups)
    leads = source.find_channels()
    names = [groups[group].channels[at] for group, at in leads if group == leads[0][0]]
    choice = f"For the ECG, pass channels={names}" if names else "Choose some with channels=[...]"
    return f"its channels differ in rate ({listed}). {choice} (--channel)."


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
    layout: str | None = None,
) -> Record:
    """Read a recording, in the format that its content or its ending shows.

    WFDB, EDF, BDF, ISHNE, NumPy, MATLAB, Excel, HL7 aECG, GE MUSE, BIDS and delimited text always work.
    DICOM, Philips XML, Biopac, HDF5, MATLAB 7.3 and Parquet need the extra "formats". Where a file is
    ambiguous, the error names the option that settles it. docs/files.md has the rules.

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
        The sheet, variable, block or kind of row to read, if there are several.
    layout : {"columns", "rows"}, optional
        Whether a table's leads are its columns or its rows, where that is in doubt.

    Returns
    -------
    Record
        With ``signal`` of shape (n_channels, n_times), and voltages in mV.

    Raises
    ------
    ValueError
        If the file is empty, damaged, too large or ambiguous.
    """
    source = open_record(
        path, ReadOptions(fs, channels, unit, timing, decimal, encoding, empty_rows, key, layout)
    )
    if source.others:
        raise ValueError(without_codes(f"Cannot read {path}: {_several_rates(source)}"))
    if source.n_times * len(source.channels) > MAX_VALUES:
        raise ValueError(f"{path} has over a billion samples. Choose fewer channels, or use open_record.")
    if source.files[0].suffix.lower() == ".bdf" and source.files[0].stat().st_size > MAX_BYTES:
        raise ValueError(f"{path} is a BDF file of over 1 GiB. Use open_record, which reads it in pieces.")
    return Record(
        source.read(0, source.n_times), source.fs, source.channels, source.units, files=source.files
    )
