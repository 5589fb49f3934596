"""sklecg features."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from .._utils.files import atomic_files, check_writable
from ..io import find_recordings
from ..workflows import measure_file
from ._report import finish, for_each_file, readable_shares, say


def measure_files(inputs: list[Path], out: Path | None, overwrite: bool, **choices: Any) -> None:
    files = list(find_recordings(inputs))
    tables = []
    if out and out.suffix.lower() != ".csv":
        raise ValueError(f"The table is CSV, so --out must end in .csv, unlike {out}.")
    check_writable([out] if out else [], files, overwrite)

    def work(file: Path, advance: Callable[[float], None]) -> None:
        tables.append(measure_file(file, progress=advance, **choices))
        say(f"{file}{readable_shares(tables[-1].attrs['readable'], ': ')}")

    n_failed = for_each_file(files, work)
    text = pd.concat(tables).round(4).to_csv(index=False, lineterminator="\n") if tables else ""
    if out and text:
        with atomic_files([out]) as (file,):
            file.write(text.encode())
    else:
        sys.stdout.write(text)
    finish(len(files), n_failed)
