"""Excel workbooks."""

from functools import partial
from itertools import islice
from pathlib import Path

from ..._utils.tables.cells import NUMBER, kind_of
from ..._utils.tables.workbook import open_sheets, rows_of
from .._source import MAX_CHANNELS, ReadOptions, Source, choose
from .text.table import read_table


def open_workbook(path: Path, options: ReadOptions) -> Source:
    rows = partial(rows_of, most_columns=MAX_CHANNELS + 1)
    with open_sheets(path) as sheets:
        if options.key is None and len(sheets) > 1:
            counts = {
                title: sum(NUMBER in map(kind_of, row) for row in islice(rows(sheet), 200))
                for title, sheet in sheets.items()
            }
            sheets = {title: sheets[title] for title in sheets if counts[title] > max(counts.values()) / 4}
        sheet = choose(sheets, options.key, "sheet")
        has_floats = any(
            isinstance(v, float) for row in islice(sheet.iter_rows(values_only=True), 200) for v in row
        )
        return read_table(rows(sheet), " ", options, "." if has_floats else None)
