"""Tables in which time does not run down the rows: a lead in each row, or a whole waveform in one cell."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...._utils.tables.cells import MISSING, NUMBER, decimal_mark, kind_of, parse_numbers, trim
from ...._utils.validation import option
from ..._names import split_unit
from ..._source import MAX_CHANNELS, ReadOptions, Source, choose, numbered
from ..columns import Column, refuse_beats, source_from_columns
from .titles import stated_rate

_MOST_LEADS = 32
_FEWEST_SAMPLES = 250
_LIST_START = re.compile(
    r"""[\["' ]*(?:[-+]?[\d.]{1,24}(?:e[-+]?\d{1,3})?(?:[,;|] ?| )){7}[-+]?[\d.]""", re.IGNORECASE
)
_RATE_TITLE = re.compile(r"(sampl\w*[ _]?)?(freq(uency)?|rate|fs|hz)([ _(\[]*hz[)\]]?)?", re.IGNORECASE)


def _lines(text: str) -> Iterator[str]:
    """Those that are neither blank nor comments."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start) + 1 or len(text)
        if (line := text[start:stop].strip()) and not line.startswith(("#", "%")):
            yield line
        start = stop


def _numbers(cells: list[str], decimal: str | None, line: int) -> np.ndarray:
    return parse_numbers(cells, decimal or decimal_mark([cells[:2000]]), [line] * len(cells))


def from_rows(text: str, options: ReadOptions) -> Source | None:
    """The recording, if a few very long rows are its leads. Each may start with its name."""
    most = MAX_CHANNELS if options.layout == "rows" else _MOST_LEADS
    lines = list(islice(_lines(text), most + 1))
    if options.layout == "columns" or not lines or (len(lines) > most and options.layout is None):
        return None
    separator = next((mark for mark in "\t;," if mark in lines[-1]), None)
    rows = [line.strip("[]").rstrip(separator).split(separator) for line in lines]
    width = max(map(len, rows))
    if options.layout is None and (width < _FEWEST_SAMPLES or any('"' in cell for cell in rows[-1][2:5])):
        return None
    preamble = [line for line, row in zip(lines, rows, strict=True) if len(row) < min(8, width)]
    rows = [row for row in rows if len(row) >= min(8, width)]
    if (
        len(rows) > most
        or any(len(row) < width - 1 for row in rows)
        or any(kind_of(row[-2]) not in (NUMBER, MISSING) for row in rows if len(row) > 1)
    ):
        raise ValueError(
            "its long rows differ in length or hold words, so they are not the leads of one recording."
        )
    has_names = any(kind_of(row[0]) not in (NUMBER, MISSING) for row in rows)
    columns = [
        Column(
            _numbers(row[has_names:], options.decimal, number),
            *(split_unit(trim(row[0])) if has_names else ()),
        )
        for number, row in enumerate(rows, 1)
    ]
    if len({len(column.values) for column in columns}) > 1:
        raise ValueError("its long rows differ in length, so they are not the leads of one recording.")
    if options.layout is None:
        refuse_beats(np.array([column.values for column in columns]), "rows")
    comments = re.findall(r"^[#%].*", text[:4000], re.MULTILINE)
    return source_from_columns(columns, options, stated_rate(preamble + comments))


def _split_keeping_lists(line: str, separator: str) -> list[str]:
    cell = re.compile(rf' *("[^"]*"|\[[^]]*\]|[^{separator}]*)[^{separator}]*{separator}')
    return [found.strip() for found in cell.findall(line + separator)]


def from_cell(text: str, options: ReadOptions) -> Source | None:
    """The recording, if under a row of titles a cell holds a whole list of samples."""
    top = list(islice(_lines(text), 2))
    separator = next((mark for mark in "\t;," if top and mark in top[0]), None)
    if len(top) < 2 or separator is None or len(top[0]) > 4000:
        return None
    titles, first = ([trim(cell) for cell in _split_keeping_lists(line, separator)] for line in top)
    listed = [at for at, cell in enumerate(first) if _LIST_START.match(cell)]
    if not listed or len(first) > len(titles) or NUMBER in map(kind_of, titles):
        return None
    rows = [
        [trim(cell) for cell in _split_keeping_lists(line, separator)]
        for line in islice(_lines(text), 1, None)
        if line.strip(separator)
    ]
    # A row's last cells may be empty, and then go with the blanks at its end.
    rows = [row + [""] * (len(titles) - len(row)) if separator == "\t" else row for row in rows]
    if any(len(row) != len(titles) for row in rows):
        raise ValueError("its cells hold lists of samples, and a row is damaged or cut short.")

    def cells(row: list[str], at: int) -> list[str]:
        return re.split(r"\s*[,;|]\s*|\s+", row[at].strip("[] ,;"))

    longest = max(len(cells(first, at)) for at in listed)
    if longest < 2 * _FEWEST_SAMPLES and len(rows) > 1 and options.timing != "ignore":
        raise ValueError(
            f"each row holds a packet of {longest} samples in one cell, and a lost packet would not show. "
            f"Pass {option('timing', 'ignore')} with {option('fs', 'HZ')} to join them."
        )
    is_packets = longest < 2 * _FEWEST_SAMPLES
    rows = rows if is_packets else [choose(numbered(rows), options.key, "recording")]
    leads = [(at, [cell for row in rows for cell in cells(row, at)]) for at in listed]
    n_times = max(len(own) for _, own in leads)  # shorter lists are marks, such as the beats' times
    columns = [
        Column(_numbers(own, ".", 2), *split_unit(titles[at])) for at, own in leads if len(own) == n_times
    ]
    rates = [
        cell
        for title, cell in zip(titles, rows[0], strict=True)
        if _RATE_TITLE.fullmatch(title) and kind_of(cell) == NUMBER
    ]
    return source_from_columns(
        columns, options, float(rates[0].replace(",", ".")) if len(rates) == 1 else None
    )
