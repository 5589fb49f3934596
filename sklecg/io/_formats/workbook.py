"""Excel workbooks."""

import datetime
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from .._source import MAX_BYTES, MAX_CHANNELS, ReadOptions, Source, choose
from .text.cells import NUMBER, kind_of
from .text.table import HEAD_ROWS, read_table


def check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError("it unpacks to over 1 GiB. Split it, or convert it to WFDB or EDF.")


def _text_of(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # the stored size may be wrong, or absurd
    width = max((len(row) for row in islice(sheet.iter_rows(values_only=True), HEAD_ROWS)), default=0)
    for row in sheet.iter_rows(max_col=min(width, MAX_CHANNELS + 1) or 1, values_only=True):
        yield [_text_of(value) for value in row] if any(value is not None for value in row) else [" "] * width


def open_workbook(path: Path, options: ReadOptions) -> Source:
    import openpyxl

    check_archive(path)
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if options.key is None and len(sheets) > 1:
            counts = {
                title: sum(NUMBER in map(kind_of, row) for row in islice(_rows(sheet), 200))
                for title, sheet in sheets.items()
            }
            sheets = {title: sheets[title] for title in sheets if counts[title] > max(counts.values()) / 4}
        sheet = choose(sheets, options.key, "sheet")
        has_floats = any(
            isinstance(v, float) for row in islice(sheet.iter_rows(values_only=True), 200) for v in row
        )
        return read_table(_rows(sheet), " ", options, "." if has_floats else None)
