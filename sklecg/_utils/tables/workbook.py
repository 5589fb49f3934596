"""The cells of an Excel workbook, as text."""

import datetime
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from ..files import MAX_BYTES

_ROWS_FOR_WIDTH = 2000


def check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError("it unpacks to over 1 GiB. Split it, or convert it to WFDB or EDF.")


def _text_of(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)


def rows_of(sheet: Any, most_columns: int) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # the stored size may be wrong, or absurd
    width = max((len(row) for row in islice(sheet.iter_rows(values_only=True), _ROWS_FOR_WIDTH)), default=0)
    for row in sheet.iter_rows(max_col=min(width, most_columns) or 1, values_only=True):
        yield [_text_of(value) for value in row] if any(value is not None for value in row) else [" "] * width


@contextmanager
def open_sheets(path: Path) -> Iterator[dict[str, Any]]:
    """By title, with the values of their formulas."""
    import openpyxl

    check_archive(path)
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        yield {sheet.title: sheet for sheet in book.worksheets}
