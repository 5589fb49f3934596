"""Save the beats that were found, as CSV or as WFDB annotations."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from .._analysis.results import LeadResults
from .._analysis.timeline import clearest_lead
from .._utils.files import atomic_files
from .._utils.users_text import as_spreadsheet_text


def check_beat_file(path: str | os.PathLike[str]) -> Path:
    if Path(path).suffix.lower() not in (".csv", ".qrs", ".atr"):
        raise ValueError(f"The beats' file must end in .csv, or for WFDB in .qrs or .atr, unlike {path}.")
    return Path(path).expanduser()


def write_beats(path: Path, leads: dict[str, LeadResults], overwrite: bool) -> None:
    if path.suffix.lower() == ".csv":
        table = pd.concat(_marks(label, lead) for label, lead in leads.items())
        content = table.round(4).to_csv(index=False, lineterminator="\n").encode()
    else:
        results = list(leads.values())
        content = _annotations(results[clearest_lead(results)])
    with atomic_files([path], overwrite) as (file,):
        file.write(content)


def _marks(label: str, lead: LeadResults) -> pd.DataFrame:
    columns = {"sample": lead.beats.peaks, "time_s": lead.beats.peaks / lead.fs, "kind": lead.beat_kinds()}
    return pd.DataFrame({"channel": as_spreadsheet_text(label), **columns})


def _annotations(lead: LeadResults) -> bytes:
    import wfdb

    # The note is the definition of the rate that wrann's `fs` writes, on which wfdb 4.1 fails.
    samples = np.append(0, lead.beats.peaks)
    symbols = ['"', *np.where(lead.beat_kinds() == "normal", "N", "Q").tolist()]
    notes = [f"## time resolution: {lead.fs:.12g}"] + [""] * len(lead.beats.peaks)
    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrann("beats", "atr", samples, symbols, aux_note=notes, write_dir=folder)
        return Path(folder, "beats.atr").read_bytes()
