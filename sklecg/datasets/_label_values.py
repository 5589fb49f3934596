"""What the cells of a column of labels hold: numbers, truth values, codes or words."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

from .._utils.tables.cells import MISSING, NUMBER, decimal_mark, is_error, kind_of, parse_number

#: A float holds no more. A longer "number" with a comma is a list of codes.
_LONGEST_NUMBER = 18


def typed_labels(cells: Sequence[str], separator: str, decimal: str | None) -> list[Any]:
    """NaN where one is missing. "NA" is a class among words, and is missing among the rest."""
    present = {cell for cell in set(cells) if kind_of(cell) != MISSING}
    words = sorted(cell for cell in present if not _is_number(cell))
    values: dict[str, Any]
    if present and not words and not (separator == "," and _lists_classes(present, decimal)):
        values = _numbers(list(present), decimal)
    elif present and {cell.lower() for cell in present} <= {"true", "false"}:
        values = {cell: cell.lower() == "true" for cell in present}
    elif present and all(cell.isdecimal() for cell in present):
        values = {cell: cell for cell in present}
    else:
        values = {cell: " ".join(cell.split()) for cell in set(cells) if cell and not is_error(cell)}
    if 0 < len(words) < len(present) / 4 and any(
        re.fullmatch(r"-?\d+\.\d+|-?\d+,\d{1,4}", cell) for cell in present
    ):
        message = (
            f"A column of numbers was kept as text, as it has {words[0]!r}. Correct that if it is a slip."
        )
        warnings.warn(message, stacklevel=2)
    return [values.get(cell, float("nan")) for cell in cells]


def _is_number(cell: str) -> bool:
    is_code = re.match(r"0\d", cell) or ("," in cell and len(cell) > _LONGEST_NUMBER)
    return kind_of(cell) == NUMBER and not is_code


def _lists_classes(cells: set[str], decimal: str | None) -> bool:
    """Whether a quoted "1,2" in a file of commas is two classes. Those come in order, and recur."""
    pairs = [cell.split(",") for cell in sorted(cells) if "," in cell]
    if decimal == "," or not pairs or not all(part.isdecimal() for pair in pairs for part in pair):
        return False
    firsts = {cell.partition(",")[0] for cell in cells}
    is_list = all(int(pair[0]) < int(pair[1]) for pair in pairs) and any(pair[1] in firsts for pair in pairs)
    if is_list and decimal is None:
        warnings.warn(
            f"Labels such as {','.join(pairs[0])} were kept as text, as they may list classes. Say which "
            "mark is the decimal one with options=ReadOptions(decimal=...).",
            stacklevel=2,
        )
    return is_list or decimal == "."


def _numbers(cells: list[str], decimal: str | None) -> dict[str, float]:
    if all(re.fullmatch(r"[+-]?\d+", cell) for cell in cells):
        return {cell: int(cell) for cell in cells}
    try:
        mark = decimal_mark([sorted(cells)])
    except ValueError:
        if decimal is None:
            raise ValueError(
                "a mark in its numbers could be a decimal mark or group thousands. Name the decimal "
                "mark with options=ReadOptions(decimal=...)."
            ) from None
        mark = decimal
    try:
        return {cell: parse_number(cell, mark) for cell in cells}
    except ValueError as cell:
        raise ValueError(
            f"{cell} is no number with the decimal mark {mark!r}, unlike the others. Correct it."
        ) from None
