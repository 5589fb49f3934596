"""Hand regular stretches of text to pandas. Row by row, a long file takes tens of times as long."""

import io
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ...._utils.tables.cells import TEXT, TIME

Row = list[str]
_BLOCK_CHARACTERS = 1 << 20
_LONGEST_TIME = 100


@dataclass
class Block:
    """Whole lines below a table's head."""

    text: str
    separator: str
    split: Callable[[str], Iterator[Row]]

    def columns(self, kinds: list[str], decimal: str) -> dict[int, np.ndarray] | None:
        """Numbers, and times as text, by column. None unless each line is a plain row of these kinds."""
        if not self.text.endswith("\n") or any(mark in self.text for mark in ("#", "%", "//", "\0")):
            return None
        data = self.text.encode()
        bounds, counts = _cells(data, self.separator)
        if (counts != len(kinds)).any():
            return None
        times = {}
        if self.separator != " " and data.isascii() and b'"' not in data:  # strings would triple the time
            times = {
                at: _as_bytes(data, bounds, at, len(kinds)) for at, kind in enumerate(kinds) if kind == TIME
            }
        types = {
            at: object if kind == TIME else np.float64
            for at, kind in enumerate(kinds)
            if kind != TEXT and at not in times
        }
        separator = {" ": r"\s+", "\0": "\x1f"}.get(self.separator, self.separator)
        try:
            table = pd.read_csv(
                io.BytesIO(data),
                sep=separator,
                header=None,
                usecols=list(types),
                dtype=types,
                decimal=decimal,
                na_values=["", "NaN", "nan"],
                keep_default_na=False,
                skip_blank_lines=False,
            )
        except ValueError:  # some cell is unusual
            return None
        missing = table.isna().to_numpy()
        lacks_time = missing[:, [kinds[at] == TIME for at in types]].any()
        lacks_time |= any(np.isin(cells, [b"", b"NaN", b"nan"]).any() for cells in times.values())
        has_empty_row = (
            not times and missing.all(axis=1).any() and (len(kinds) > 1 or b"\n\n" in b"\n" + data)
        )
        if lacks_time or has_empty_row or len(table) != len(counts):
            return None
        return times | {at: table[at].to_numpy() for at in types}


def _cells(data: bytes, separator: str) -> tuple[np.ndarray, np.ndarray]:
    """Where cells and lines are parted, and how many cells each line has."""
    codes = np.frombuffer(data, np.uint8)
    is_end = codes == ord("\n")
    if separator == " ":
        is_filled = codes > ord(" ")
        is_bound = is_filled & ~np.append(False, is_filled[:-1])
    else:
        is_bound = codes == ord(separator)
    bounds = np.flatnonzero(is_end | is_bound)
    return bounds, np.diff(np.flatnonzero(is_end[bounds]), prepend=-1) - (separator == " ")


def _as_bytes(data: bytes, ends: np.ndarray, column: int, n_columns: int) -> np.ndarray:
    starts = np.append(0, ends[:-1] + 1)[column::n_columns]
    lengths = ends[column::n_columns] - starts
    width = int(np.clip(lengths.max(), 1, _LONGEST_TIME))
    cells = sliding_window_view(np.frombuffer(data + bytes(width), np.uint8), width)[starts]
    if lengths.min() < width:
        cells[np.arange(width) >= lengths[:, None]] = 0
    return cells.view(f"S{width}")[:, 0]


def rows_and_blocks(
    text: str, n_rows: int, separator: str, split: Callable[[str], Iterator[Row]]
) -> Iterator[Row | Block]:
    """At least `n_rows` single rows, then blocks, and single rows again where a footer may be."""
    start = 0
    for _ in range(n_rows + 100):  # a title may take two lines
        start = text.find("\n", start) + 1 or len(text)
    end = max(text.rfind("\n", 0, max(len(text) - 4000, 0)) + 1, start)
    yield from split(text[:start])
    while start < end:
        stop = text.find("\n", start + _BLOCK_CHARACTERS, end) + 1 or end
        yield Block(text[start:stop], separator, split)
        start = stop
    yield from split(text[end:])


def as_rows(pieces: Iterable[Row | Block]) -> Iterator[Row]:
    for piece in pieces:
        yield from piece.split(piece.text) if isinstance(piece, Block) else [piece]
