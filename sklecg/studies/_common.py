"""What the studies share: their result, their progress bar and their figures."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import track
from sklearn.utils import Bunch

from .._utils.files import atomic_files
from .._utils.parallel import map_tasks
from ..datasets import DS1, DS2, fetch_mitdb
from ..noise import NoiseMixer

#: Seconds of NSTDB's noise records for tuning and training, and for testing.
TRAINING_NOISE = (0, 900)
TEST_NOISE = (903, None)
_MITDB_FS = 360


class Study(NamedTuple):
    """A study's results.

    Attributes
    ----------
    tables : dict of str to DataFrame
        By short name. Each has its full title in ``attrs["title"]``.
    figures : dict of str to matplotlib.figure.Figure
    """

    tables: dict[str, pd.DataFrame]
    figures: dict[str, Figure]

    def save(self, folder: str | os.PathLike[str], prefix: str, *, overwrite: bool = True) -> None:
        """Write each table as CSV and each figure as PNG into the folder, as ``prefix-name``.

        Without `overwrite`, a file that exists is an error.
        """
        for name, table in self.tables.items():
            with atomic_files([Path(folder, f"{prefix}-{name}.csv")], overwrite) as (file,):
                file.write(table.to_csv().encode())
        for name, figure in self.figures.items():
            with atomic_files([Path(folder, f"{prefix}-{name}.png")], overwrite) as (file,):
                figure.savefig(file, format="png", dpi=110)


def titled(table: pd.DataFrame, title: str) -> pd.DataFrame:
    table.attrs["title"] = title
    return table


def run_all(
    function: Callable[..., Any],
    tasks: Sequence[tuple[Any, ...]],
    label: str,
    n_jobs: int | None,
    progress: bool,
) -> list[Any]:
    """Run ``function(*task)`` for each task. Tasks carry their data, so workers need no data home."""
    results = map_tasks(function, tasks, n_jobs)
    return list(track(results, label, len(tasks), console=Console(stderr=True)) if progress else results)


def new_figure(n_rows: int, n_columns: int, size: tuple[float, float], **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(n_rows, n_columns, **options)


def with_real_noise(
    X: np.ndarray, snr_db: float | tuple[float, float] | None, span: tuple[float, float | None]
) -> np.ndarray:
    """Give each minute its own excerpt of all three real noises, at this SNR by variance."""
    if snr_db is None:
        return X
    padded = np.pad(X, ((0, 0), (0, -X.shape[1] % (60 * _MITDB_FS))), constant_values=np.nan)
    mixer = NoiseMixer(
        ["bw", "em", "ma"], snr_db, fs=_MITDB_FS, noise_span=span, remove_mean=True, random_state=0
    )
    return mixer.fit_transform(padded.reshape(-1, 60 * _MITDB_FS)).reshape(len(X), -1)[:, : X.shape[1]]


def mitdb_halves(records: Sequence[str] | None, stop: float | None = None) -> tuple[Bunch, Bunch]:
    """The first lead of those of the records that are in DS1, and of those in DS2."""
    chosen = DS1 + DS2 if records is None else [str(name) for name in records]
    train, test = (
        fetch_mitdb([name for name in half if name in chosen], channel=0, stop=stop) for half in (DS1, DS2)
    )
    return train, test
