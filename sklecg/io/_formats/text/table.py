"""Find the table among rows of cells, whether from text or from a workbook."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from ...._utils.tables.cells import (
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
from ...._utils.tables.times import read_clock, unroll_clock
from ...._utils.validation import option
from ..._names import is_ecg_name, millivolts_per, seconds_per
from ..._source import MAX_CHANNELS, ReadOptions, Source
from ..columns import Column, is_clock_name, refuse_beats, source_from_columns
from ..row_kinds import wanted_kind
from .blocks import Block, Row, as_rows
from .titles import COMMENT_MARKS, read_header

#: The layout is worked out from this many rows at the top.
HEAD_ROWS = 2000
_BLOCK_ROWS = 50_000
_LONGEST_FOOTER = 20
_CODE_TITLE = re.compile(
    r"((data|row|record|sensor)[ _]?)?(type|kind)([ _]?id)?|(sensor|channel|stream)[ _]?id", re.IGNORECASE
)


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith(COMMENT_MARKS) and kind_of(row[0]) != MISSING


def _column_kinds(rows: list[Row]) -> list[str]:
    """What each column holds, going by the later rows that have numbers."""
    body = [row for row in rows[-400:] if not is_comment(row) and NUMBER in map(kind_of, row[:MAX_CHANNELS])]
    if not body:
        raise ValueError("it has no rows of numbers. If they are separated in an unusual way, use commas.")
    body = body[len(body) // 3 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    if width > MAX_CHANNELS + 1:  # one may be the time
        raise ValueError(
            f"it has {width} columns, and the limit is {MAX_CHANNELS} channels. If each row is a lead of "
            f"one recording, pass {option('layout', 'rows')}."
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
    def first_fitting(begin: int) -> int | None:
        for at, row in enumerate(head[begin:], begin):
            # Above the numbers, a row of dashes is one of units.
            if _fits(row, kinds) and not (len(row) > 1 and set(map(trim, row)) <= {"-", ""}):
                return at
        return None

    start = first_fitting(0)
    if start is None:
        raise ValueError("it has no table of numbers.")
    first = [trim(cell) for cell in head[start]]
    words = [cell for cell, kind in zip(first, kinds, strict=False) if kind != TEXT and kind_of(cell) == TEXT]
    whole = [int(cell) for cell in first if cell.isdecimal()]
    # Titles such as "Time,1,2" number their channels.
    is_titled = len(words) + len(whole) == sum(map(bool, first)) and bool((np.diff(whole) == 1).all())
    if is_titled and any(map(is_clock_name, words)):
        return start + 1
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
            return first_fitting(at) or start
    return start


def _parsed(rows: list[Row], numbers: list[int], kinds: list[str], decimal: str) -> dict[int, np.ndarray]:
    """What `Block.columns` gives, for rows of any kind on the lines of these numbers."""
    columns = {}
    for at, kind in enumerate(kinds):
        cells = [row[at] for row in rows]
        if kind == TIME:
            columns[at] = np.array(cells, object)
        elif kind == MISSING:  # so far; a column of rare notes is no signal
            columns[at] = parse_numbers(
                [cell * (kind_of(cell) == NUMBER) for cell in cells], decimal, numbers
            )
        elif kind == NUMBER:
            columns[at] = parse_numbers(cells, decimal, numbers)
    return columns


def _data_blocks(
    pieces: Iterable[Row | Block], start: int, kinds: list[str], decimal: str, empty: list[int]
) -> Iterator[dict[int, np.ndarray]]:
    """Yield columns in parts, note the empty rows in between, and drop a footer or a cut last row."""
    width = len(kinds)
    needed = max(at for at, kind in enumerate(kinds) if kind in (NUMBER, TIME)) + 1
    probe = next(at for at, kind in enumerate(kinds) if kind in (NUMBER, TIME))
    odd: list[tuple[int, Row]] = []
    numbers: list[int] = []
    rows: list[Row] = []
    number = start
    count = n_empty = 0
    for piece in pieces:
        columns = piece.columns(kinds, decimal) if isinstance(piece, Block) and not (odd or n_empty) else None
        if rows and (columns or len(rows) >= _BLOCK_ROWS):
            yield _parsed(rows, numbers, kinds, decimal)
            numbers, rows = [], []
        if columns:
            yield columns
            number += len(columns[probe])
            count += len(columns[probe])
            continue
        for row in as_rows([piece]):
            number += 1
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
                problem = (
                    "is not a row of numbers" if len(odd[0][1]) == width else f"has {len(odd[0][1])} cells"
                )
                raise ValueError(
                    f"line {odd[0][0]} {problem} in a table of {needed} columns. Correct it or delete it."
                )
            empty += [count] * n_empty
            count += 1
            n_empty = 0
            numbers.append(number)
            rows.append(row if is_plain else row + [""] * (width - len(row)))
    if rows:
        yield _parsed(rows, numbers, kinds, decimal)
    if odd:
        warnings.warn(
            f"The last {len(odd)} row(s), from line {odd[0][0]}, are cut or not data, and were dropped.",
            stacklevel=2,
        )


def _titles(head: list[Row], kinds: list[str]) -> Row:
    """The last row of words above the numbers, without any empty cells at its end."""
    start = next((at for at, row in enumerate(head) if _fits(row[: len(kinds)], kinds)), 0)
    titles = [trim(cell) for cell in next((row for row in reversed(head[:start]) if any(row)), [])]
    while titles and not titles[-1]:
        titles.pop()
    return [] if NUMBER in map(kind_of, titles) else titles


def _without_event_columns(head: list[Row], kinds: list[str]) -> Callable[[Row], Row] | None:
    """Some devices add cells, such as a heart rate, only to the rows at which they have one."""
    titles = _titles(head, kinds)
    width = len(kinds)

    def is_longer(row: Row) -> bool:
        return (
            width < len(row) <= len(titles) + 1
            and kind_of(row[0]) in (NUMBER, TIME)
            and _fits(row[:width], kinds)
        )

    n_longer = sum(is_longer(row) and NUMBER in map(kind_of, row[width : len(titles)]) for row in head)
    if not n_longer or any(map(is_ecg_name, titles[width:])):
        return None
    warnings.warn(
        f"Few rows have {', '.join(titles[width:])}, so those were left out as events.", stacklevel=2
    )
    return lambda row: row[:width] if is_longer(row) or [*map(trim, row[: len(titles)])] == titles else row


def _without_other_kinds(
    head: list[Row], kinds: list[str], options: ReadOptions
) -> Callable[[Row], Row] | None:
    """Where a column says what each row holds, turn the rows that are not wanted into comments."""
    titles = _titles(head, kinds)
    titles = titles if len(titles) == len(kinds) else [""] * len(kinds)
    body = [row for row in head if len(row) > 1 and not is_comment(row) and _is_data(row, kinds)]
    clock = next((at for at, kind in enumerate(kinds) if kind in (NUMBER, TIME)), 0)
    for at, kind in enumerate(kinds):
        is_coded = kind == NUMBER and _CODE_TITLE.fullmatch(titles[at]) and len(kinds) > 1
        rows = [row for row in body if len(row) > max(at, clock)] if kind == TEXT or is_coded else []
        times = [row[clock] for row in rows] if sum(kind in (NUMBER, TIME) for kind in kinds) > 1 else []
        times = times if len(set(times)) > len(times) / 20 and not is_coded else []
        wanted = wanted_kind(titles[at], [trim(row[at]) for row in rows], times, options)
        if wanted is not None:
            return partial(_keep_kind, at, wanted, titles[at], kinds)
    return None


def _is_data(row: Row, kinds: list[str]) -> bool:
    return any(
        kind in (NUMBER, TIME) and kind_of(cell) == kind for cell, kind in zip(row, kinds, strict=False)
    )


def _keep_kind(column: int, wanted: str, title: str, kinds: list[str], row: Row) -> Row:
    if len(row) <= column or trim(row[column]) == title:
        return row
    if trim(row[column]) == wanted:
        return [*row[:column], "kept", *row[column + 1 :]]
    return ["# "] if len(row) > 1 and _is_data(row, kinds) and not is_comment(row) else row


def _without_row_of_counts(columns: list[Column]) -> list[Column]:
    """A first row that gives each column's length is no sample."""
    n_below = len(columns[0].values) - 1
    is_count = [column.values[0] == n_below and n_below > 20 for column in columns]
    stands_out = any(
        found and not np.isin(column.values[1:], n_below + np.arange(-2, 3)).any()
        for found, column in zip(is_count, columns, strict=True)
    )
    if not (stands_out and all(is_count[len(columns) > 2 :])):
        return columns
    warnings.warn(f"The first row holds the number of samples, {n_below}, and was left out.", stacklevel=2)
    return [replace(column, values=column.values[1:]) for column in columns]


def read_table(
    rows: Iterable[Row | Block], separator: str, options: ReadOptions, decimal: str | None = None
) -> Source:
    rows = iter(rows)
    head = list(as_rows(islice(rows, HEAD_ROWS)))
    kinds = _column_kinds(head)
    if tidy := _without_event_columns(head, kinds) or _without_other_kinds(head, kinds, options):
        head = [*map(tidy, head)]
        rows = map(tidy, as_rows(rows))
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
    for block in _data_blocks(chain(head[start:], rows), start, kinds, decimal, empty):
        for at in dates:
            block[at], codes = read_clock(block[at])
            dates[at].append(codes)
        for at in parts:
            parts[at].append(block[at])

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
    columns = _without_row_of_counts(columns)
    if options.layout is None and not any(map(is_ecg_name, header.names)) and len(columns) >= 50:
        refuse_beats(np.column_stack([column.values[:HEAD_ROWS] for column in columns]), "columns")
    return source_from_columns(columns, options, header.rate, header.unit, [] if is_double_spaced else empty)
