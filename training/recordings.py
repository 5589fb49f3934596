"""Read the databases that only training and the benchmarks use. docs/training.md says where to get them."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import wfdb

from sklecg.datasets import get_data_home

from . import splits

EMG_FS = 1000


class Recording(NamedTuple):
    name: str
    #: Of shape (n_leads, n_times).
    leads: np.ndarray
    fs: float
    beats: np.ndarray | None = None


def folder_of(database: str) -> Path:
    folder = get_data_home() / database
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder} is missing. docs/training.md says where to get it.")
    return folder


def is_present(database: str) -> bool:
    """Whether an optional database is in the data home. Training goes on without it, and says so."""
    if not (get_data_home() / database).is_dir():
        warnings.warn(f"{database} is missing, so it is left out. See docs/training.md.", stacklevel=2)
    return (get_data_home() / database).is_dir()


def names_in(database: str, listing: str = "RECORDS") -> list[str]:
    if not is_present(database):
        return []
    return (folder_of(database) / listing).read_text().split()


def read(database: str, name: str) -> Recording:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The base (time|date)")  # some headers swap the two
        record = wfdb.rdrecord(str(folder_of(database) / name))
    return Recording(name, record.p_signal.T, record.fs)


def wrist(part: str) -> list[Recording]:
    """The chest ECG during exercise, with its R marks."""
    recordings = []
    for name in names_in("wrist"):
        if name.split("_")[0] in splits.WRIST[part]:
            recording = read("wrist", name)
            marks = wfdb.rdann(str(folder_of("wrist") / name), "atr")
            beats = np.unique(marks.sample[marks.sample < recording.leads.shape[1]])
            recordings.append(recording._replace(leads=recording.leads[:1], beats=beats))
    return recordings


def strain() -> Recording:
    """40 s from a stretchable electrode on moving skin. It only ever tests."""
    return Recording("strain", np.loadtxt(folder_of("strain") / "ecg_drift_strain.txt").T[:1], 250)


def emg(part: str) -> list[Recording]:
    """Surface EMG of arms and legs, with no ECG in it."""
    if not is_present("emg_action"):
        return []
    files = [
        path for name in splits.EMG[part] for path in sorted((folder_of("emg_action") / name).rglob("*.txt"))
    ]
    return [Recording(path.stem, np.loadtxt(path).T, EMG_FS) for path in files]


def cinc2011(part: str, grade: str) -> list[Recording]:
    """Twelve-lead records that the Challenge's graders called "acceptable" or "unacceptable"."""
    names = names_in("cinc2011", f"RECORDS-{grade}")
    return [read("cinc2011", name) for name in names if splits.part_of(name) == part]


def fibrillation_spans(part: str) -> list[Recording]:
    if not is_present("cudb"):
        return []
    pieces = []
    for name, spans in splits.CUDB_SPANS[part].items():
        _, leads, fs, _ = read("cudb", name)
        pieces += [Recording(name, leads[:, int(start * fs) : int(stop * fs)], fs) for start, stop in spans]
    return pieces


def oscillations() -> list[Recording]:
    """The ventricular fibrillation and flutter that may train, with none of the beats before it."""
    pieces = []
    for name, (start, stop) in splits.CUDB_OSCILLATIONS.items():
        _, leads, fs, _ = read("cudb", name)
        pieces.append(Recording(name, leads[:, int(start * fs) : int(stop * fs)], fs))
    return pieces


def fibrillation_windows(names: tuple[str, ...]) -> np.ndarray:
    """The model-labelled 10 s of ventricular fibrillation or flutter in each record, at 250 Hz."""
    table = pd.read_csv(folder_of("cudb") / "windows.csv", index_col="record").loc[list(names)]
    return np.array([read("cudb", name).leads[0, start:stop] for name, start, stop in table.itertuples()])
