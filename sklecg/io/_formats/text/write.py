"""Write CSV."""

import csv
import gzip
import io
import re
from typing import IO

import numpy as np

from ...._utils.users_text import as_spreadsheet_text
from ..._source import Source


def column_titles(channels: list[str], units: list[str | None]) -> list[str]:
    pairs = zip(channels, units, strict=True)
    return [
        "time [s]",
        *(
            f"{name} [{unit or ''}]" if unit or not re.fullmatch(r"ch\d+", name) else name
            for name, unit in pairs
        ),
    ]


def write_csv(source: Source, file: IO[bytes] | gzip.GzipFile) -> None:
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(
        map(as_spreadsheet_text, column_titles(source.channels, source.units))
    )
    file.write(header.getvalue().encode())
    layout = ",".join(["%.9f", *["%.10g"] * len(source.channels)]) + "\n"
    start = 0
    for piece in source.pieces():
        for part in np.array_split(piece, -(-piece.size // 100_000), axis=1):
            rows = np.vstack([(start + np.arange(part.shape[1])) / source.fs, part]).T
            file.write((layout * len(rows) % tuple(rows.ravel().tolist())).replace("nan", "NaN").encode())
            start += len(rows)
