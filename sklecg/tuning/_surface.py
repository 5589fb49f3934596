"""The error of a canceller at every step size and length."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._utils.batch import check_batch, check_finite_batch, with_channel_axis
from .._utils.parallel import map_tasks, thread_count
from .._utils.validation import check_channels, check_integer, check_number
from ..base import traits_of

#: A search tries up to this many step sizes in one pass, so tasks are cut in multiples of it.
_STEPS_AT_ONCE = 32


class RecordOptimum(NamedTuple):
    """Each record's best setting and its error: arrays of shape (n_records,)."""

    step_size: np.ndarray
    n_taps: np.ndarray
    rmse: np.ndarray


def check_grid(step_sizes: ArrayLike, n_taps: ArrayLike) -> tuple[np.ndarray, list[int]]:
    steps = np.ravel(step_sizes)
    # One by one takes 2% of a quick search, so it is only for other types and for naming a bad step.
    if steps.dtype.kind != "f" or not (np.isfinite(steps) & (steps > 0)).all():
        steps = np.array([check_number("Each of step_sizes", step, 0, above=True) for step in steps.tolist()])
    lengths = [check_integer("Each of n_taps", length) for length in np.ravel(n_taps).tolist()]
    if not len(steps) or not lengths:
        raise ValueError("step_sizes and n_taps each need at least one value.")
    return steps.astype(np.float64), lengths


def check_stepped(filter: BaseEstimator) -> None:
    if not traits_of(filter).has_step_size:
        raise ValueError(
            f"This search needs a canceller with a step size, such as LMS(), not {type(filter).__name__}. "
            "Use GridSearchCV for anything else."
        )


def error_surface(
    filter: BaseEstimator,
    X: ArrayLike,
    y: ArrayLike,
    *,
    step_sizes: ArrayLike,
    n_taps: ArrayLike,
    n_jobs: int | None = None,
    remove_mean: bool = False,
) -> np.ndarray:
    """Compute each record's RMSE at every length and step size, without keeping any output.

    Parameters
    ----------
    filter : canceller with a ``step_size``
        It supplies the other parameters. It need not be fitted, and is not changed.
    X : array-like of shape (n_records, n_channels, n_times)
        The noisy leads and their references. Like `y`, it may be a list of records of unequal length.
    y : array-like of shape (n_records, n_times) or (n_records, n_leads, n_times)
        The clean leads.
    step_sizes : array-like of float
    n_taps : array-like of int
    n_jobs : int, optional
        Threads, or workers of the active joblib backend. By default, the filter's ``n_jobs``.
    remove_mean : bool, default=False
        Leave each lead's mean error out.

    Returns
    -------
    ndarray of shape (n_records, len(n_taps), len(step_sizes))
        In the unit of `X`, and ``inf`` where the filter diverged.

    Examples
    --------
    >>> from sklecg.adaptive import LMS
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.noise import NoiseMixer
    >>> from sklecg.tuning import error_surface
    >>> clean = make_ecg(4, fs=360, random_state=0).data
    >>> X = NoiseMixer("mains", 0, fs=360, reference="noise", random_state=0).fit_transform(clean)
    >>> error_surface(LMS(), X, clean, step_sizes=[0.01, 0.1, 1], n_taps=[1, 2]).shape
    (4, 2, 3)
    """
    check_stepped(filter)
    steps, lengths = check_grid(step_sizes, n_taps)
    noisy = check_batch(X)
    clean = with_channel_axis(check_batch(y, "y"))
    search = filter.step_search(noisy, lengths)
    leads, _ = check_channels("reference", filter.reference, noisy.shape[1])
    if [row.shape for row in clean] != [(len(leads), row.shape[1]) for row in noisy]:
        wanted = len(noisy), len(leads), noisy.shape[2]
        raise ValueError(f"y must hold the clean leads of X, {wanted}; got {clean.shape}.")

    n_jobs = filter.n_jobs if n_jobs is None else n_jobs
    # A task for each record; with few records, their step sizes are shared out too.
    n_groups = 1 if len(noisy) >= 8 else max(thread_count(n_jobs), 2)
    size = _STEPS_AT_ONCE * -(-len(steps) // (_STEPS_AT_ONCE * n_groups))
    groups = np.split(steps, range(size, len(steps), size))
    tasks = (
        (row, truth, group, remove_mean) for row, truth in zip(noisy, clean, strict=True) for group in groups
    )
    parts = np.concatenate(list(map_tasks(search, tasks, n_jobs)), axis=1)
    if np.isnan(parts).any():  # only then, as a pass of its own would add a fifth to the quickest search
        check_finite_batch(X)
        check_finite_batch(y, "y")
    return parts.reshape(len(lengths), len(noisy), len(steps)).transpose(1, 0, 2)


def per_record_optimum(
    filter: BaseEstimator,
    X: ArrayLike,
    y: ArrayLike,
    *,
    step_sizes: ArrayLike,
    n_taps: ArrayLike,
    n_jobs: int | None = None,
) -> RecordOptimum:
    """Find each record's setting of least RMSE, as Kuetche, Ntsama and Noura do.

    This needs each record's clean signal, so it is an upper bound on what tuning can achieve.

    Parameters
    ----------
    filter, X, y, step_sizes, n_taps, n_jobs
        As in :func:`error_surface`.

    Returns
    -------
    RecordOptimum
        Its ``rmse`` is ``inf`` for a record on which every setting diverged.
    """
    surface = error_surface(filter, X, y, step_sizes=step_sizes, n_taps=n_taps, n_jobs=n_jobs)
    length, step = np.unravel_index(surface.reshape(len(surface), -1).argmin(axis=1), surface.shape[1:])
    return RecordOptimum(np.ravel(step_sizes)[step], np.ravel(n_taps)[length], surface.min(axis=(1, 2)))
