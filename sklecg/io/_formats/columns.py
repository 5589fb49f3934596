"""Tell a table's signals from its time, counter and digital columns."""

import re
import warnings
from dataclasses import dataclass, replace

import numpy as np

from ..._utils.validation import option
from .._names import is_ecg_name, is_other_signal, is_unit, known_unit, seconds_per, split_unit
from .._source import ReadOptions, Source, channels_source
from .timing import Clock, settle_timing, unwrap_counter

_TIME = re.compile(r"time|zeit|temps|tiempo|tempo|tijd|czas|elapsed|epoch|stamp|^t[s_]?$|^x$", re.IGNORECASE)
_COUNTER = re.compile(
    r"sample|index|idx|seq|count|packet|frame|^(n|nr|no|id|#|row|unnamed.*)\.?$", re.IGNORECASE
)
_DIGITAL = re.compile(r"([io]|d[io]|dig\w*)[ _]?\d+|d[io]|digital.*", re.IGNORECASE)


@dataclass
class Column:
    values: np.ndarray
    name: str = ""
    unit: str | None = None
    #: Whether its cells were clock times, now seconds.
    is_clock: bool = False


def is_clock_name(title: str) -> bool:
    name, unit = split_unit(title)
    return bool(_TIME.search(name) or _COUNTER.search(name) or seconds_per(unit or name))


def _as_clock(column: Column, is_first: bool) -> Clock | None:
    values = column.values
    label = f"the column {column.name!r}" if column.name else "the first column"
    unit = 1.0 if column.is_clock else seconds_per(column.unit)
    is_measured = column.unit == "" or (
        is_unit(column.unit or "") and known_unit(column.unit) and unit is None
    )
    if is_measured or (is_ecg_name(column.name) and not _TIME.search(column.name)):
        return None
    named = unit is not None or bool(_TIME.search(column.name))
    may_count = is_first or bool(_COUNTER.search(column.name))
    known = ~np.isnan(values)
    rows = np.arange(len(values))
    if named and known.sum() > 1:
        values, rows = values[known], rows[known]
    elif may_count and 0.9 < known.mean() < 1 and unwrap_counter(values[known]) is not None:
        return Clock(label, rows.astype(float), rows, None, counts_samples=True)
    steps = np.diff(values)
    if column.is_clock or (named and np.count_nonzero(steps < 0) <= 1 + 0.1 * len(steps)):
        return Clock(label, values, rows, unit)
    if may_count:
        is_by_twos = (
            bool(_COUNTER.search(column.name)) and not (steps % 2).any()
        )  # as OpenBCI's of 16 channels
        count = unwrap_counter(values // 2 if is_by_twos else values)
        if count is not None:
            return Clock(label, count, rows, None, counts_samples=True)
    is_even = (
        len(steps) > 2
        and np.mean(steps > 0) > 0.99
        and np.mean(np.abs(steps / np.median(steps) - 1) < 0.6) > 0.9
    )
    return Clock(label, values, rows, None) if is_first and is_even else None


def _is_digital(column: Column) -> bool:
    return (
        bool(_DIGITAL.fullmatch(column.name))
        and column.unit is None
        and bool(np.isin(column.values, (0, 1)).all())
    )


def _unit_of(column: Column, stated: str | None) -> str | None:
    """A voltage in the preamble is not the accelerometer's."""
    return known_unit(stated if column.unit is None and not is_other_signal(column.name) else column.unit)


def _looks_like_millivolts(name: str, values: np.ndarray) -> bool:
    """An ECG lead of this height would be absurd in volts or microvolts, and counts are whole numbers."""
    values = values[np.isfinite(values)]
    return is_ecg_name(name) and bool((values % 1).any() and 0.1 < np.ptp(values) < 30 and values.min() < 0)


def source_from_columns(
    columns: list[Column],
    options: ReadOptions,
    stated_rate: float | None = None,
    stated_unit: str | None = None,
    empty_rows: list[int] | None = None,
) -> Source:
    """Make a recording of the signal columns. `empty_rows` are the places of rows with no cell."""
    clocks = []
    signals = []
    for at, column in enumerate(columns):
        if np.isinf(column.values).any():
            row = np.isinf(column.values).argmax() + 1
            raise ValueError(
                f"column {at + 1} is infinite in data row {row}. Mark a missing sample with NaN."
            )
        with np.errstate(invalid="ignore", divide="ignore"):
            clock = _as_clock(column, at == 0) if len(columns) > 1 or column.is_clock else None
        if clock is not None:
            clocks.append(clock)
        elif not _is_digital(column):
            signals.append(column)
    if not signals:
        raise ValueError("it has no column of samples, only times, counters or digital lines.")
    signal = np.array([column.values for column in signals])
    if empty_rows and not clocks and options.empty_rows != "skip":
        if options.empty_rows is None:
            raise ValueError(
                f"an empty row follows data row {empty_rows[0]}, and no time column says whether a sample "
                'is missing. Pass empty_rows="gap" or empty_rows="skip" (--empty-rows).'
            )
        signal = np.insert(signal, empty_rows, np.nan, axis=1)
    timing = settle_timing(stated_rate, clocks, signal.shape[1], options)
    signal = timing.on_even_grid(signal)
    names = [column.name or f"ch{number}" for number, column in enumerate(signals, 1)]
    taken = []
    units = [_unit_of(column, stated_unit) for column in signals]
    for at, name in enumerate(names):
        if (
            signals[at].unit is None
            and not (units[at] or options.unit)
            and _looks_like_millivolts(name, signal[at])
        ):
            units[at] = "mV"
            taken.append(name)
    if taken:
        warnings.warn(
            f"{', '.join(taken)}: no unit is stated, and the values, left as they are, look like mV. "
            f"Pass {option('unit', 'UNIT')} to say which it is.",
            stacklevel=2,
        )
    return channels_source(list(signal), [timing.fs] * len(names), names, units, replace(options, fs=None))


def refuse_beats(table: np.ndarray, layout: str) -> None:
    """Refuse a table, shaped as in the file, that has a beat or a window on each row, and maybe its class."""
    if table.shape[1] < 50 or len(table) < 3:
        return
    table = np.nan_to_num(table[:2000])
    inner = table[:, 1:-1]
    is_fractional = np.mean(inner % 1 != 0) > 0.2
    is_label = [
        not (end % 1).any() and np.ptp(end) < 30 and (is_fractional or np.ptp(inner) > 200)
        for end in (table[:, 0], table[:, -1])
    ]
    along, down = (
        np.diff(inner, axis=axis).var(axis=axis).mean() / (inner.var(axis=axis).mean() or 1)
        for axis in (1, 0)
    )
    # In a recording, a sample is like the one below it. In such a table, it is like the one beside it.
    is_beats = (any(is_label) and (is_fractional or layout == "columns") and along < 1) or (
        layout == "columns" and along < 0.6 < down
    )
    if is_beats:
        raise ValueError(
            f"each row looks like one beat or window of {table.shape[1]} values, perhaps with its class, so "
            "it is no recording. Load it with pandas, and pass its samples as X. If it is one recording, "
            f"say whether its leads are in {option('layout', 'columns')} or {option('layout', 'rows')}."
        )
