"""What the studies share: their result, their progress bar and their figures."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from rich.console import Console
from rich.progress import track

from .._parallel import map_tasks

#: Seconds of NSTDB's noise records for tuning and training, and for testing.
TRAINING_NOISE, TEST_NOISE = (0, 900), (903, None)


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
