"""NumPy and MATLAB files."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from ._columns import Column, source_from_columns
from ._header import read_header
from ._record import MAX_CHANNELS, MAX_VALUES, ReadOptions, Source
from ._workbook import check_archive, choose

_ROLES = {
    "rate": r"fs|sr|s_?rate|sfreq|freq(uency)?|rate|sampl\w*(rate|freq\w*)",
    "time": r"t|tm|times?|time_?(s|ms|stamps?)",
    "names": r"(channel|lead|ch|sig)(s|_?names?)|labels",
    "units": r"units?",
}


def open_numpy(path: Path, options: ReadOptions) -> Source:
    if path.suffix.lower() == ".npy":
        return _from_variables(
            {path.stem + " ": np.load(path, mmap_mode="r")}, options
        )  # mapping checks the size
    check_archive(path)
    with np.load(path) as archive:
        return _from_variables(dict(archive), options)


def open_matlab(path: Path, options: ReadOptions) -> Source:
    try:
        if any(np.prod(shape, dtype=float) > MAX_VALUES for _, shape, _ in io.whosmat(path)):
            raise ValueError(
                "it claims an array of over a billion values. Split it, or convert it to WFDB or EDF."
            )
    except NotImplementedError:
        raise ValueError("it is a version 7.3 MATLAB file. Save it again with save(..., '-v7').") from None
    variables = dict(_flatten(io.loadmat(path, simplify_cells=True)))
    info = path.with_suffix(".info")
    if not info.is_file():
        return _from_variables(variables, options)
    source = _from_export(np.atleast_2d(choose(variables, options.key, "array")), info, options)
    source.files = (info,)
    return source


def _flatten(struct: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    for name, value in struct.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}.")
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)


def _from_export(counts: np.ndarray, info: Path, options: ReadOptions) -> Source:
    """PhysioBank's export: counts, with each row's name, gain, base and unit in a text file."""
    text = info.read_text(errors="replace")
    rows = re.findall(r"^\d+\t(.*)\t([-+.\de]+)\t(-?\d+)\t(.*?)\s*$", text, re.MULTILINE)
    if len(rows) != len(counts):
        raise ValueError(f"{info.name} describes {len(rows)} signals, but the array has {len(counts)} rows.")
    columns = [
        Column(np.where(row == -32768, np.nan, row - float(base)) / (float(gain) or 200), name, unit)
        for row, (name, gain, base, unit) in zip(counts, rows, strict=True)
    ]
    return source_from_columns(
        columns, options, read_header([[line] for line in text.splitlines()], " ", [True]).rate
    )


def _from_variables(variables: dict[str, np.ndarray], options: ReadOptions) -> Source:
    found = {
        role: name
        for role, pattern in _ROLES.items()
        for name in variables
        if re.fullmatch(pattern, name.rpartition(".")[2], re.IGNORECASE) and name != options.key
    }
    arrays = {
        name.strip(): value
        for name, value in variables.items()
        if name not in found.values() and value.size > 1 and (value.dtype.kind in "iuf" or value.dtype.names)
    }
    array = np.squeeze(choose(arrays, options.key, "array"))
    if array.dtype.names:
        columns = [Column(array[name].astype(np.float64), name) for name in array.dtype.names]
    else:
        array = np.atleast_2d(array)
        if array.ndim > 2 or min(array.shape) > MAX_CHANNELS:
            raise ValueError(
                f"its array has shape {array.shape}. Save one recording, as (n_channels, n_times)."
            )
        columns = [
            Column(row.astype(np.float64)) for row in (array.T if len(array) > array.shape[1] else array)
        ]
    for role, attribute in (("names", "name"), ("units", "unit")):
        words = np.ravel(variables.get(found.get(role, ""), []))
        if words.dtype.kind in "UO" and len(words) in (len(columns), 1 if role == "units" else 0):
            for column, word in zip(columns, np.resize(words, len(columns)), strict=True):
                setattr(column, attribute, str(word).strip())
    times, rate = (np.ravel(variables.get(found.get(role, ""), [])) for role in ("time", "rate"))
    if len(times) == len(columns[0].values) and times.dtype.kind in "iuf":
        columns.insert(
            0, Column(times.astype(np.float64), "time", "ms" if found["time"].endswith("ms") else None)
        )
    return source_from_columns(columns, options, float(rate[0]) if len(rate) == 1 else None)
