"""sklecg features."""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ..denoise import ECGDenoiser
from ..features import measure_beats
from ..features._intervals import FEATURE_NAMES, summarize_beats
from ..io._folders import find_recordings
from ..io._output import atomic_files, check_writable
from ..io._read import load, open_record
from ..io._record import ReadOptions
from ..io._write import as_spreadsheet_text
from ._method import choose_leads
from ._report import finish, for_each_file


def measure_files(
    inputs: list[Path],
    options: ReadOptions,
    ecg: list[str] | None,
    out: Path | None,
    per_beat: bool,
    denoised: bool,
    overwrite: bool,
) -> None:
    files, outputs, tables = list(find_recordings(inputs)), [out] if out else [], []
    if out and out.suffix.lower() != ".csv":
        raise ValueError(f"The table is CSV, so --out must end in .csv, unlike {out}.")
    check_writable(outputs, files, overwrite)

    def work(file: Path, advance: Callable[[float], None]) -> None:
        source = open_record(file, options)
        leads, record = choose_leads(source, ecg), load(source)
        for lead in leads:
            x = record.signal[lead]
            beats = measure_beats(
                ECGDenoiser(record.fs).fit_transform(x[None])[0] if denoised else x, record.fs
            )
            if beats.empty:
                warnings.warn(f"{record.channels[lead]} has no beats.", stacklevel=2)
            table = beats if per_beat else pd.DataFrame([summarize_beats(beats)], columns=list(FEATURE_NAMES))
            labels = {"record": str(file), "channel": record.channels[lead], "unit": record.units[lead] or ""}
            for at, (name, text) in enumerate(labels.items()):
                table.insert(at, name, as_spreadsheet_text(text))
            tables.append(table)
            advance(1 / len(leads))

    n_failed = for_each_file(files, work)
    text = pd.concat(tables).round(4).to_csv(index=False, lineterminator="\n") if tables else ""
    if out and text:
        with atomic_files([out]) as (file,):
            file.write(text.encode())
    else:
        sys.stdout.write(text)
    finish(len(files), n_failed)
