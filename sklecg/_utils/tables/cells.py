"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from ..validation import option
from .times import CLOCK

NUMBER = "number"
MISSING = "missing"
TIME = "time"
TEXT = "text"
_MISSING = {
    "",
    "-",
    "--",
    "–",
    "—",
    ".",
    "?",
    "!",  # a lead is off, in the AD8232's examples
    "nan",
    "-nan",
    "na",
    "n/a",
    "null",
    "none",
    "<na>",
}
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|div/0!|[a-z]+[!?])")
_ANY_NUMBER = re.compile(r"[+-]?((\d+([.,' ]\d{3})*([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|inf(inity)?)", re.ASCII)
_BARE_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ]\d{3})+")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " "})


def trim(cell: str) -> str:
    """Without surrounding space and quotes, or the ``="..."`` with which a spreadsheet keeps text."""
    cell = cell.strip()
    if cell.startswith('="'):
        cell = cell[1:]
    return cell[1:-1].strip() if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"" else cell


def is_error(cell: str) -> bool:
    """Whether a spreadsheet's formula failed, as in ``#N/A``."""
    return bool(_SPREADSHEET_ERROR.fullmatch(cell.lower()))


def _plain(cell: str) -> str:
    if _BARE_NUMBER.fullmatch(cell):
        return cell
    cell = trim(cell).lower()
    if cell in _MISSING or is_error(cell):
        return ""
    cell = cell.translate(_TYPOGRAPHY).lstrip("'")
    if cell.startswith("(") and cell.endswith(")"):  # an accountant's minus
        return f"-{cell[1:-1]}"
    return f"-{cell[:-1]}" if cell.endswith("-") else cell


def kind_of(cell: str) -> str:
    if _BARE_NUMBER.fullmatch(cell):  # nearly every cell, so it is told first
        return NUMBER
    plain = _plain(cell)
    if not plain:
        return MISSING
    if _ANY_NUMBER.fullmatch(plain):
        return NUMBER
    return TIME if len(plain) < 50 and ":" in plain and CLOCK.search(plain) else TEXT


def decimal_mark(columns: Iterable[Sequence[str]]) -> str:
    """The mark that some cell shows to be the decimal one: ``1,234`` alone could be either."""
    doubtful = ""
    marks = set()
    for column in columns:
        if not re.search("[.,]", "".join(column)):
            continue
        cells = [_plain(cell) for cell in column if kind_of(cell) == NUMBER]
        has_hundreds = any(re.fullmatch(r"[+-]?\d{3}", cell) for cell in cells)
        for cell in cells:
            found = re.findall("[.,]", cell)
            if found and (len(set(found)) > 1 or not _GROUPED.fullmatch(cell)):
                return found[-1]
            if len(found) > 1:
                return "." if found[0] == "," else ","
            marks.update(found)
            doubtful = doubtful or (cell if found and has_hundreds else "")
    if doubtful or len(marks) > 1:
        raise ValueError(
            f"the mark in numbers such as {doubtful or '1,234'} could be a decimal mark or group thousands. "
            f"Name the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}."
        )
    return marks.pop() if marks else "."


def check_whole_numbers(columns: list[list[str]]) -> None:
    """Refuse ``-145;098``: one number that some program has split at its decimal comma."""
    cells = [[cell for cell in map(trim, column) if cell] for column in columns]
    if len(cells) != 2 or not all(re.fullmatch(r"[+-]?\d+", cell) for column in cells for cell in column):
        return
    padded = [column for column in cells if any(re.match(r"0\d", cell) for cell in column)]
    if (
        len(padded) == 1
        and len(padded[0]) > 1
        and np.mean(np.diff(np.array(padded[0], dtype=float)) > 0) < 0.9
    ):
        raise ValueError(
            "its two columns look like one number split at its decimal comma. Export it again, "
            f"or pass {option('decimal', '.')} if they are two channels."
        )


def parse_number(cell: str, decimal: str) -> float:
    """NaN for a missing value. Raises ValueError for anything but a number with this decimal mark."""
    plain = _plain(cell)
    whole, _, fraction = plain.partition(decimal)
    if _GROUPED.fullmatch(whole):
        whole = re.sub("[.,' ]", "", whole)
    if plain and (not _ANY_NUMBER.fullmatch(plain) or "." in whole):
        raise ValueError(cell)
    return float(f"{whole}.{fraction}" if decimal in plain else whole or "nan")


def parse_numbers(cells: Sequence[str], decimal: str, line_numbers: Sequence[int]) -> np.ndarray:
    joined = "\n".join(cells)
    if "_" not in joined and (decimal == "." or "." not in joined):
        plain = cells if decimal == "." else joined.replace(decimal, ".").split("\n")
        with suppress(ValueError):  # some cell is unusual
            return np.array([cell or "nan" for cell in plain] if "" in plain else plain, np.float64).reshape(
                len(cells)
            )
    values = np.empty(len(cells))
    for at, cell in enumerate(cells):
        try:
            values[at] = parse_number(cell, decimal)
        except ValueError:
            raise ValueError(
                f"line {line_numbers[at]} has {cell[:30]!r} where a number with the decimal mark {decimal!r} "
                "belongs. Correct it, or leave the cell empty to mark a missing sample."
            ) from None
    return values
