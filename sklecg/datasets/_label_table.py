"""Find the ids and the labels among the cells of a table."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from .._utils.tables.cells import trim
from .._utils.tables.text import SEPARATORS, lines_of, read_text, split_cells
from .._utils.tables.workbook import open_sheets, rows_of
from ..io import ReadOptions
from ._label_values import typed_labels
from ._record_names import RecordNames

Column: TypeAlias = str | int
Rows: TypeAlias = list[list[str]]
_MOST_COLUMNS = 16_384
_ID_TITLE = re.compile(r"(record(ing)?|ecg|file)?[ _]?(id|name)?", re.IGNORECASE)
_INDEX_TITLE = re.compile(r"(Unnamed: \d+)?")


class Columns(NamedTuple):
    """What the user said, by title or position."""

    ids: Column | None = None
    labels: Column | Sequence[Column] | None = None


def read_label_table(
    path: Path, names: RecordNames, chosen: Columns, options: ReadOptions
) -> list[tuple[str, Any]]:
    """Each row's id and its label, which is a dict if there are several columns of them."""
    try:
        if zipfile.is_zipfile(path):
            rows, separator = _workbook_rows(path, names), ","
        else:
            rows, separator = _text_rows(path, names, options)
        table = _Table(rows, names)
        id_column = table.id_column() if chosen.ids is None else table.find(chosen.ids)
        table.keep_rows_with_ids(id_column)
        values = {}
        for at in table.label_columns(id_column, chosen.labels):
            values[table.title(at)] = typed_labels(table.columns[at], separator, options.decimal)
    except (ValueError, KeyError, zipfile.BadZipFile) as error:
        raise ValueError(f"Cannot read the labels in {path}: {error}") from None
    if len(values) == 1 and not isinstance(chosen.labels, list | tuple):
        (labels,) = values.values()
    else:
        labels = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    return list(zip(table.columns[id_column], labels, strict=True))


def _trimmed(rows: Iterator[list[str]]) -> Rows:
    return [[trim(cell) for cell in row] for row in rows]


def _named_in(cells: Sequence[str], names: RecordNames) -> set[str]:
    return {record_id for record_id in map(names.id_of, set(cells)) if record_id}


def _n_named(rows: Rows, names: RecordNames) -> list[int]:
    """How many records each column names, in rows that have room for a label."""
    columns = zip_longest(*(row for row in rows if len(row) > 1), fillvalue="")
    return [len(_named_in(cells, names)) for cells in columns] or [0]


def _text_rows(path: Path, names: RecordNames, options: ReadOptions) -> tuple[Rows, str]:
    """Split where that names the most records."""
    if path.suffix.lower() in (".xls", ".ods"):
        raise ValueError("sklecg does not read this kind of workbook. Save it as .xlsx or .csv.")
    text, is_guess = read_text(path, None)
    if is_guess and options.encoding:
        text = read_text(path, options.encoding)[0]
    elif is_guess and re.search(r"\ufffd|[^\0-\x7f]{3}", text):
        message = "The labels were read as Windows-1252. If they look wrong, save them as UTF-8."
        warnings.warn(message, stacklevel=5)
    best: tuple[Rows, str] = ([], ",")
    most = 0
    for separator in (one for one in SEPARATORS if one in text):
        rows = _trimmed(split_cells(lines_of(text), separator))
        n_named = max(_n_named(rows, names))
        if n_named > most:
            best, most = (rows, separator), n_named
        if most == len(names.ids):
            break
    return best


def _workbook_rows(path: Path, names: RecordNames) -> Rows:
    with open_sheets(path) as sheets:
        tables = {title: _trimmed(rows_of(sheet, _MOST_COLUMNS)) for title, sheet in sheets.items()}
    counts = {title: max(_n_named(rows, names)) for title, rows in tables.items()}
    titles = [title for title, count in counts.items() if 4 * count > max(counts.values())]
    if len(titles) > 1:
        raise ValueError(
            f"its sheets {', '.join(titles)} all name records. Save the right one as a file of its own."
        )
    return tables[titles[0]] if titles else []


def _pattern(cell: str) -> str:
    return re.sub(r"\d+", "0", cell)


def _n_filled(row: list[str]) -> int:
    return sum(map(bool, row))


def _width(row: Sequence[str]) -> int:
    return max(at for at, cell in enumerate(row) if cell) + 1


class _Table:
    """The titles, and the columns below them."""

    def __init__(self, rows: Rows, names: RecordNames) -> None:
        self._names = names
        counts = _n_named(rows, names)
        if not max(counts):
            raise ValueError(
                f"no column names a record beside a column of labels. {names.examples()} Put those, or the "
                "files' names, into a column."
            )
        width = max(map(len, rows))
        rows = [row + [""] * (width - len(row)) for row in rows]
        first = self._first_row(rows, counts.index(max(counts)))
        self._titles = self._titles_above(rows[:first])
        body = [row for row in rows[first:] if _n_filled(row) and row != self._titles]
        self.columns = list(zip(*body, strict=True))

    def _first_row(self, rows: Rows, at: int) -> int:
        """The first that names a record, or one that the folder lacks but that is named alike."""
        numbered = ["", *map(str, range(len(rows[0]) - 1))]  # as pandas titles columns that have no names
        named = [n for n, row in enumerate(rows) if self._names.id_of(row[at]) and (n or row != numbered)]
        first = next((n for n in named if _n_filled(rows[n]) > 1), 0)
        patterns = {_pattern(rows[n][at]) for n in named}
        if not any("0" in pattern for pattern in patterns):  # names such as "ann" look like any title
            while first and _n_filled(rows[first - 1]) > 1:
                first -= 1
            return first if self._names.id_of(rows[first][at]) else first + 1
        patterns = {_pattern(row[at]) for row in rows[first:] if re.search(r"\d", row[at])}
        alike = (n for n in range(first) if _pattern(rows[n][at]) in patterns and rows[n] != numbered)
        return next((n for n in alike if _n_filled(rows[n]) > 1), first)

    @staticmethod
    def _titles_above(rows: Rows) -> list[str] | None:
        """The last of the fullest rows. A lone first cell is the title of the whole table."""
        titles = max(reversed(rows), key=_n_filled, default=[])
        return titles if any(titles[1:]) else None

    def keep_rows_with_ids(self, at: int) -> None:
        """A note or a total must not turn a column of numbers into text."""
        patterns = {_pattern(cell) for cell in self.columns[at] if self._names.id_of(cell)}
        if not patterns:
            raise ValueError(f"the column {self.title(at)!r} names no record. {self._names.examples()}")
        rows = [row for row in zip(*self.columns, strict=True) if _pattern(row[at]) in patterns]
        self.columns = list(zip(*rows, strict=True))
        for row in rows:
            if self._titles and _width(row) > _width(self._titles):
                raise ValueError(
                    f"the row of {row[at]} has more cells than there are titles. Put a cell that holds the "
                    "separator in quotes, or give each column a title."
                )

    def title(self, at: int) -> Column:
        if self._titles is None:
            return at
        title = self._titles[at] or f"Unnamed: {at}"
        n_before = self._titles[:at].count(title)
        return f"{title}.{n_before}" if n_before else title

    def _is_untitled(self, at: int) -> bool:
        return self._titles is not None and bool(_INDEX_TITLE.fullmatch(self._titles[at]))

    def find(self, wanted: Column) -> int:
        titles = [self.title(at) for at in range(len(self.columns))]
        if wanted in titles:
            return titles.index(wanted)
        if isinstance(wanted, int) and -len(titles) <= wanted < len(titles):
            return wanted % len(titles)
        raise ValueError(f"it has no column {wanted!r}. Choose from {', '.join(map(repr, titles[:40]))}.")

    def _filled_columns(self) -> list[int]:
        return [
            at for at, cells in enumerate(self.columns) if any(cells) or (self._titles and self._titles[at])
        ]

    def id_column(self) -> int:
        """The column that names the most records, unless another could hold the ids and says otherwise."""
        named = {at: [*map(self._names.id_of, self.columns[at])] for at in self._filled_columns()}
        counts = {at: len(set(ids) - {None}) for at, ids in named.items()}
        best = max(counts, key=lambda at: counts[at])
        rivals = [
            at
            for at, ids in named.items()
            if ids != named[best] and 2 * counts[at] >= max(counts[best], len(ids) - ids.count(None))
        ]
        if len(named) == 2 and not any(map(self._is_untitled, named)):  # the other one is the labels
            titled = [at for at in named if _ID_TITLE.fullmatch(str(self.title(at)))]
            if len(titled) == 1 and titled[0] in (best, *rivals):
                return titled[0]
            rivals = [at for at in rivals if counts[at] == counts[best]]
        if rivals:
            listed = " and ".join(repr(self.title(at)) for at in sorted([best, *rivals]))
            raise ValueError(
                f"the columns {listed} could each hold the records' ids, and they disagree. Name the "
                "right one with id_column, and the labels with label_column."
            )
        if self._is_untitled(best) and self.columns[best][:1] == ("0",) and not self._names.id_of(0):
            raise ValueError(
                f"only its row numbers look like the records' ids. {self._names.examples()} Put those into a "
                "column, or pass id_column=0 if the row numbers are the ids."
            )
        return next((at for at in named if named[at] == named[best] and not self._is_untitled(at)), best)

    def label_columns(self, id_column: int, wanted: Column | Sequence[Column] | None) -> list[int]:
        """By default all but the ids and the row numbers that pandas and R write."""
        if wanted is not None:
            return [self.find(one) for one in ([wanted] if isinstance(wanted, str | int) else wanted)]
        others = [
            at for at in self._filled_columns() if at != id_column and (at or not self._is_untitled(at))
        ]
        if not others:
            raise ValueError("it needs a column of record ids and at least one of labels.")
        return others
