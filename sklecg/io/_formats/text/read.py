"""A recording in delimited text, and its separator."""

import re
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from ...._utils.tables.cells import MISSING, NUMBER, TIME, kind_of
from ...._utils.tables.text import SEPARATORS, lines_of, read_text, split_cells
from ...._utils.validation import option
from ..._names import split_unit
from ..._source import ReadOptions, Source
from .blocks import Row, rows_and_blocks
from .exports import from_biopac, from_labchart
from .sideways import from_cell, from_rows
from .table import HEAD_ROWS, is_comment, read_table

_NONE = "\0"
_SEPARATORS = (*SEPARATORS, _NONE)


def _fitness(lines: list[str], separator: str) -> float:
    """The share of the lines that have the usual number of cells, times how much of them is data."""
    rows = [row for row in split_cells(lines, separator) if not is_comment(row)]
    kinds = [[kind_of(cell) for cell in row[:40]] for row in rows]
    kinds = [row for row in kinds if NUMBER in row]
    if not kinds:
        return 0.0
    width, count = Counter(map(len, kinds)).most_common(1)[0]
    if width == 1 and separator != _NONE:
        return 0.0
    data = sum(kind in (NUMBER, TIME, MISSING) for row in kinds if len(row) == width for kind in row)
    return (count + 0.1 * data / width) / len(lines)


def _separator(head: list[str], decimal: str | None) -> str:
    filled = [line for line in head if line.strip(" \t\n,;|")]
    body = filled[len(filled) // 3 :][-200:]
    fitness = {separator: _fitness(body, separator) if body else 0 for separator in _SEPARATORS}
    good = [separator for separator in _SEPARATORS if fitness[separator] >= 0.96 * max(fitness.values()) > 0]
    if not good:
        return _NONE
    if good[0] == "," and _NONE in good:
        return _NONE if decimal == "," or (decimal is None and _is_decimal_comma(filled)) else ","
    return good[0]


def _is_decimal_comma(lines: list[str]) -> bool:
    """Whether lines such as ``12,345`` hold one number, and not two."""
    pairs = [
        re.fullmatch(r"([+-]?\d+)(?:,(\d+))?(e[+-]?\d+)?", line.strip(), re.IGNORECASE) for line in lines
    ]
    found = [pair for pair in pairs if pair]
    if not found:
        return False
    if any(pair[1] == "-0" or pair[3] or re.match(r"0\d", pair[2] or "") for pair in found):
        return True
    first = pairs.index(found[0])
    if any(
        kind_of(line) != MISSING and NUMBER in map(kind_of, line.split(","))
        for line, pair in zip(lines[first:-1], pairs[first:], strict=False)
        if not pair
    ):
        return False
    above = next(split_cells(lines[first - 1 : first], ",")) if first else []
    if len(above) == 1 or any(pair[2] is None for pair in found[:-1]):
        return True
    counts = all(int(b[1]) - int(a[1]) == 1 for a, b in zip(found, found[1:], strict=False))
    if counts or (len(above) == 2 and split_unit(above[1].strip())[1] != above[1].strip()):
        return False
    raise ValueError(
        f"a line such as {found[0][0]} could be one number or two. Pass {option('decimal', ',')} for one, "
        f"or {option('decimal', '.')} for two."
    )


def _without_cut_number(text: str) -> str:
    """Drop an unfinished last line if it ends in fewer decimals than those before it all have."""
    lines = text[-4000:].split("\n")[-12:]
    endings = [re.search(r"(?:[.,](\d*))?$", line.rstrip()) for line in lines]
    *before, last = [len(ending[1] or "") if ending else 0 for ending in endings]
    is_decimal = len(lines) == 12 and ("." in lines[-2] or ";" in lines[-2] or "\t" in lines[-2])
    if lines[-1].strip() and is_decimal and len(set(before)) == 1 and last < before[0]:
        warnings.warn("The last row is cut, and was dropped.", stacklevel=2)
        return text[: -len(lines[-1])]
    return text


def open_text(path: Path, options: ReadOptions) -> Source:
    text, is_guess = read_text(path, options.encoding)
    text = from_labchart(from_biopac(text), options)
    if sideways := from_cell(text, options) or from_rows(text, options):
        return sideways
    text = _without_cut_number(text)
    separator = _separator(list(islice(lines_of(text), HEAD_ROWS)), options.decimal)
    rows = rows_and_blocks(text, HEAD_ROWS, separator, partial(_rows_of, separator=separator))
    source = read_table(rows, "," if separator == _NONE else separator, options)
    if is_guess and not all(name.replace("µ", "").isascii() for name in source.channels):
        warnings.warn(
            f"Names were read as Windows-1252. If they look wrong, pass {option('encoding', 'NAME')}.",
            stacklevel=2,
        )
    return source


def _rows_of(text: str, separator: str) -> Iterator[Row]:
    rows = split_cells(lines_of(text), separator)
    # Above one column of numbers, a preamble still has a key and a value.
    return map(_split_preamble, rows) if separator == _NONE else rows


def _split_preamble(row: list[str]) -> list[str]:
    if not row or row[0][:1] in "+-0123456789" or kind_of(row[0]) == NUMBER:
        return row
    return re.split(r"[,;\t]", row[0].rstrip(",;\t"), maxsplit=1) if row[0].strip(",;\t") else []
