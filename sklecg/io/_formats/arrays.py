"""NumPy and MATLAB files."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import io

from ..._utils.tables.workbook import check_archive
from .._names import seconds_per
from .._source import MAX_CHANNELS, MAX_VALUES, ReadOptions, Source, check_channel_count, choose
from .columns import Column, refuse_beats, source_from_columns
from .text.titles import stated_rate

_ROLES = {
    "rate": r"((curr(ent)?|ecg|sig(nal)?)[ _]?)?(fs|sr|s_?rate|sfreq|(sampl\w*[ _]?)?(rate|freq(uency)?))"
    r"([ _]?(in[ _]?)?hz)?|hz",
    "interval": r"isi",
    "interval unit": r"isi_units",
    "time": r"t|tm|times?|time_?(s|ms|stamps?)",
    "names": r"(channel|lead|ch|sig)(s|_?names?|_?labels?)|labels?|desc(riptions?)?",
    "units": r"units?",
    "gain": r"(adc_?)?gains?",
    "zero": r"(adc_?)?zeros?|base(line)?s?",
}


def is_description(name: str) -> bool:
    """Whether a variable of this name says something about the samples, such as their rate."""
    return any(re.fullmatch(pattern, name.rpartition(".")[2], re.IGNORECASE) for pattern in _ROLES.values())


def open_npy(path: Path, options: ReadOptions) -> Source:
    return from_variables({"samples": np.load(path, mmap_mode="r")}, options)  # mapping checks the size


def open_npz(path: Path, options: ReadOptions) -> Source:
    check_archive(path)
    with np.load(path) as archive:
        return from_variables(dict(archive), options)


def open_matlab(path: Path, options: ReadOptions) -> Source:
    if any(np.prod(shape, dtype=float) > MAX_VALUES for _, shape, _ in io.whosmat(path, appendmat=False)):
        raise ValueError(
            "it claims an array of over a billion values. Split it, or convert it to WFDB or EDF."
        )
    variables = dict(_flatten(io.loadmat(path, appendmat=False, simplify_cells=True)))
    info = path.with_suffix(".info")
    if not info.is_file():
        return from_variables(variables, options)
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
    return source_from_columns(columns, options, stated_rate(text.splitlines()))


def _describing(variables: dict[str, Any], role: str, array: str) -> tuple[str, np.ndarray]:
    """The name and value of the variable in that role that is nearest to the array in the tree."""
    names = [name for name in variables if re.fullmatch(_ROLES[role], name.rpartition(".")[2], re.IGNORECASE)]
    parents = {name: name.rpartition(".")[0] for name in names if name != array}
    own = [name for name, parent in parents.items() if not parent or f"{array}.".startswith(f"{parent}.")]
    # One in another branch, such as "header.fs", serves only if it is the only one, and no other array's.
    elsewhere = [name for name, parent in parents.items() if len(parents) == 1 and parent not in variables]
    nearest = max(own or elsewhere, key=lambda name: len(parents[name]), default="")
    return nearest, np.ravel(variables.get(nearest, []))


def _stated_rate(variables: dict[str, Any], array: str) -> float | None:
    rate, interval, unit = (
        _describing(variables, role, array)[1] for role in ("rate", "interval", "interval unit")
    )
    if len(set(rate)) == 1:
        return float(rate[0])
    if len(interval) == len(unit) == 1 and (seconds := float(interval[0]) * (seconds_per(str(unit[0])) or 0)):
        return round(1 / seconds, 6)  # as AcqKnowledge saves it
    return None


def _may_describe(name: str, value: Any) -> bool:
    """An array called "baseline" may hold each channel's setting, or a recording."""
    last = name.rpartition(".")[2]
    return value.size <= MAX_CHANNELS or not re.fullmatch(_ROLES["zero"], last, re.IGNORECASE)


def from_variables(variables: dict[str, Any], options: ReadOptions) -> Source:
    """The recording among named arrays. A name's dots part the structures or groups that hold it."""
    arrays = {
        name: name
        for name, value in variables.items()
        if (name == options.key or not (is_description(name) and _may_describe(name, value)))
        and value.size > 1
        and (value.dtype.kind in "iuf" or value.dtype.names)
    }
    chosen = choose(arrays, options.key if len(variables) > 1 or options.key in arrays else None, "array")
    if variables[chosen].size > MAX_VALUES:
        raise ValueError("its array has over a billion values. Split it, or convert it to WFDB or EDF.")
    array = np.squeeze(np.asarray(variables[chosen]))
    if array.dtype.names:
        columns = [Column(array[name].astype(np.float64), name) for name in array.dtype.names]
    else:
        array = np.atleast_2d(array)
        if array.ndim > 2:
            raise ValueError(
                f"its array has shape {array.shape}. Save one recording, as (n_channels, n_times)."
            )
        check_channel_count(
            {None: min(array.shape), "rows": len(array), "columns": array.shape[1]}[options.layout]
        )
        if options.layout is None:
            refuse_beats(array, "columns" if len(array) > 32 else "rows")
        is_down = len(array) > array.shape[1] if options.layout is None else options.layout == "columns"
        columns = [Column(row.astype(np.float64)) for row in (array.T if is_down else array)]
    for role, attribute in (("names", "name"), ("units", "unit")):
        words = _describing(variables, role, chosen)[1]
        if words.dtype.kind in "UO" and len(words) in (len(columns), 1 if role == "units" else 0):
            for column, word in zip(columns, np.resize(words, len(columns)), strict=True):
                setattr(column, attribute, str(word).strip())
    gains, zeros = (_describing(variables, role, chosen)[1] for role in ("gain", "zero"))
    if len(gains) == len(columns) and gains.dtype.kind in "iuf" and gains.all():  # as in a WFDB header
        zeros = zeros if len(zeros) == len(columns) else np.zeros(len(columns))
        for column, gain, zero in zip(columns, gains, zeros, strict=True):
            if not np.nan_to_num(column.values % 1).any():  # or they have been applied
                column.values = (column.values - zero) / gain
    time_name, times = _describing(variables, "time", chosen)
    if len(times) == len(columns[0].values) and times.dtype.kind in "iuf":
        columns.insert(
            0, Column(times.astype(np.float64), "time", "ms" if time_name.endswith("ms") else None)
        )
    return source_from_columns(columns, options, _stated_rate(variables, chosen))
