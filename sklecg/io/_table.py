"""Find the table among rows of cells, whether from text or from a workbook."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice

import numpy as np

from ._cells import (
    MISSING,
    NUMBER,
    TEXT,
    TIME,
    check_whole_numbers,
    decimal_mark,
    kind_of,
    parse_numbers,
    trim,
)
from ._columns import Column, source_from_columns
from ._header import COMMENT_MARKS, read_header
from ._names import is_ecg_name, millivolts_per, seconds_per
from ._record import MAX_CHANNELS, ReadOptions, Source
from ._timing import clock_seconds, date_codes, unroll_clock

Row = list[str]
#: The layout is worked out from this many rows at the top.
HEAD_ROWS = 2000
_BLOCK_ROWS = 50_000
_LONGEST_FOOTER = 20


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith(COMMENT_MARKS) and kind_of(row[0]) != MISSING


def _column_kinds(rows: list[Row]) -> list[str]:
    """What each column holds, going by the later rows that have numbers."""
    body = [row for row in rows[-400:] if not is_comment(row) and NUMBER in map(kind_of, row[:MAX_CHANNELS])]
    if not body:
        raise ValueError("it has no rows of numbers. If they are separated in an unusual way, use commas.")
    body = body[len(body) // 3 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    if width > MAX_CHANNELS:
        raise ValueError(
            f"it has {width} columns. Time must run down the rows, with a column for each channel."
        )
    kinds = []
    for column in zip(*(row for row in body if len(row) == width), strict=True):
        seen = Counter(kind for kind in map(kind_of, column) if kind != MISSING)
        measured = re.fullmatch(r"[+-]?\d[\d.,]*\s*(\D+)", trim(column[-1]))
        if (
            measured
            and seen[TEXT] > seen[NUMBER]
            and (millivolts_per(measured[1]) or seconds_per(measured[1]))
        ):
            raise ValueError(f"cells such as {column[-1]!r} hold a unit. Move it to the column's title.")
        kinds.append(seen.most_common(1)[0][0] if seen else MISSING)
    return kinds


def _fits(row: Row, kinds: list[str]) -> bool:
    """Whether the row is data. One bad cell does not disqualify it: that must be reported, not skipped."""
    found = [kind_of(cell) for cell, kind in zip(row, kinds, strict=False) if kind in (NUMBER, TIME)]
    wanted = [kind for kind in kinds if kind in (NUMBER, TIME)]
    if is_comment(row) or len(found) < len(wanted) or any(map(trim, row[len(kinds) :])):
        return False
    if (TEXT, TIME) in zip(found, wanted, strict=True):
        return False
    if TEXT in found:
        return found[0] == wanted[0] or found.count(NUMBER) > 1
    is_explicit = any(map(trim, row)) and not any(trim(cell).startswith("---") for cell in row)
    return is_explicit and all(kind in (want, MISSING) for kind, want in zip(found, wanted, strict=True))


def _first_data_row(head: list[Row], kinds: list[str]) -> int:
    # Above the numbers, a row of dashes is one of units.
    fitting = [_fits(row, kinds) and not (len(row) > 1 and set(map(trim, row)) <= {"-", ""}) for row in head]
    if not any(fitting):
        raise ValueError("it has no table of numbers.")
    start = fitting.index(True)
    first = [trim(cell) for cell in head[start]]
    numbers = first[1:] if not first[0] else first
    has_fractions = start + 1 < len(head) and any("." in cell for cell in head[start + 1])
    is_numbered = numbers == [str(n) for n in range(len(numbers))] and (has_fractions or not first[0])
    starts_over = start + 1 < len(head) and re.fullmatch(r"0([.,]0*)?", "".join(head[start + 1][:1]).strip())
    # pandas numbers the columns that have no names; Biopac puts each one's length above time 0.
    if len(first) > 1 and ((is_numbered and not start) or (not first[0] and starts_over)):
        head[start] = [""] * len(first)
        return start + 1
    # A few numbers above a full row of titles belong to the preamble.
    for at in range(start + 1, min(start + 6, len(head) - 1)):
        if (
            len(kinds) > 1
            and [kind_of(cell) for cell in head[at]] == [TEXT] * len(kinds)
            and not is_comment(head[at])
        ):
            return fitting.index(True, at) if any(fitting[at:]) else start
    return start


def _data_rows(
    rows: Iterable[Row], start: int, kinds: list[str], empty: list[int]
) -> Iterator[tuple[int, Row]]:
    """Yield (line number, row), note the empty rows in between, and drop a footer or a cut last row."""
    width = len(kinds)
    needed = max(at for at, kind in enumerate(kinds) if kind in (NUMBER, TIME)) + 1
    probe = next(at for at, kind in enumerate(kinds) if kind in (NUMBER, TIME))
    odd: list[tuple[int, Row]] = []
    count = n_empty = 0
    for number, row in enumerate(rows, start + 1):
        is_plain = len(row) == width and row[probe][-1:].isdigit() and row[probe][:1] in "+-0123456789"
        if not is_plain:
            if is_comment(row):
                continue
            if row != [""] and not any(cell.strip() for cell in row):  # [""] is a quoted, missing value
                n_empty += width == 1 or len(row) > 1
                continue
            if row != [""] * width and not _fits(row, kinds):
                odd.append((number, row))
                if len(odd) <= _LONGEST_FOOTER:
                    continue
        if odd:
            problem = "is not a row of numbers" if len(odd[0][1]) == width else f"has {len(odd[0][1])} cells"
            raise ValueError(
                f"line {odd[0][0]} {problem} ({' '.join(odd[0][1])[:40]!r}) in a table of {needed} columns. "
                "Correct it or delete it."
            )
        if n_empty:
            empty += [count] * n_empty
        count, n_empty = count + 1, 0
        yield number, row if is_plain else row + [""] * (width - len(row))
    if odd:
        warnings.warn(
            f"The last {len(odd)} row(s), from line {odd[0][0]}, are cut or not data, and were dropped.",
            stacklevel=2,
        )


def read_table(
    rows: Iterable[Row], separator: str, options: ReadOptions, decimal: str | None = None
) -> Source:
    rows = iter(rows)
    head = list(islice(rows, HEAD_ROWS))
    kinds = _column_kinds(head)
    start = _first_data_row(head, kinds)
    body = [row for row in head[start:] if len(row) == len(kinds)]
    numeric = [[row[at] for row in body] for at, kind in enumerate(kinds) if kind == NUMBER]
    if not (decimal or options.decimal):
        check_whole_numbers(numeric)
    decimal = decimal or options.decimal or decimal_mark(numeric)
    titled = max(
        (len(row) - (not trim(row[-1])) for row in head[max(0, start - 3) : start] if row), default=0
    )
    width = max(at for at, kind in enumerate(kinds) if kind != MISSING or at < titled) + 1
    header = read_header(head[:start], separator, [kind in (NUMBER, TIME) for kind in kinds[:width]])

    empty: list[int] = []
    parts: dict[int, list[np.ndarray]] = {at: [] for at in range(width) if kinds[at] != TEXT}
    dates: dict[int, list[np.ndarray]] = {at: [] for at in parts if kinds[at] == TIME}
    data = _data_rows(chain(head[start:], rows), start, kinds, empty)
    while block := list(islice(data, _BLOCK_ROWS)):
        numbers = [number for number, _ in block]
        for at in parts:
            cells = [row[at] for _, row in block]
            if at in dates:
                dates[at].append(date_codes(cells))
            elif kinds[at] == MISSING:  # so far; a column of rare notes is no signal
                cells = [cell if kind_of(cell) == NUMBER else "" for cell in cells]
            parts[at].append(clock_seconds(cells) if at in dates else parse_numbers(cells, decimal, numbers))

    columns = []
    for at, pieces in parts.items():
        values = np.concatenate(pieces)
        values = unroll_clock(values, np.concatenate(dates[at])) if at in dates else values
        if (
            kinds[at] != MISSING
            or header.units[at]
            or is_ecg_name(header.names[at])
            or not np.isnan(values).all()
        ):
            columns.append(Column(values, header.names[at], header.units[at], at in dates))
    is_double_spaced = empty == list(range(1, len(columns[0].values)))
    return source_from_columns(columns, options, header.rate, header.unit, [] if is_double_spaced else empty)
