"""A batch of records: one array, or a list of them if they differ in length."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .validation import as_float, check_records, reject_containers, reject_infinity


class Ragged(list[np.ndarray]):
    """Validated records of unequal length. `shape` is that of an array that would hold the longest."""

    @property
    def ndim(self) -> int:
        return self[0].ndim + 1

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self), *self[0].shape[:-1], max(row.shape[-1] for row in self)

    @property
    def dtype(self) -> np.dtype:
        return self[0].dtype


Batch: TypeAlias = np.ndarray | Ragged
#: What users get back: an array, or a plain list if the records differ in length.
Signals: TypeAlias = Any


def check_batch(X: Any, name: str = "X") -> Batch:
    """Like `check_records`, but a list of records of unequal length stays a list."""
    if isinstance(X, Ragged):
        return X
    holds_arrays = getattr(X, "dtype", None) == object and X.ndim == 1  # noqa: E721
    if holds_arrays and len(X) and np.ndim(next(iter(X))):  # such as a DataFrame's column of records
        X = list(X)
    if not isinstance(X, list | tuple) or not len(X):
        return check_records(X, name)
    reject_containers(X[0], name)
    if not np.ndim(X[0]) or len({np.shape(row) for row in X}) == 1:
        return check_records(X, name)
    rows = [as_float(row, name, min_size=0) for row in X]
    for index, row in enumerate(rows):
        if row.ndim not in (1, 2) or row.shape[:-1] != rows[0].shape[:-1] or not row.size:
            raise ValueError(
                f"Record {index} of {name} has shape {row.shape}, and record 0 has {rows[0].shape}. Each "
                "must be (n_times,), or each (n_channels, n_times) with the same channels, and none may be "
                "empty. If time runs down the rows, pass each record's .T."
            )
    dtype = np.result_type(*{row.dtype for row in rows})
    return Ragged(row.astype(dtype, copy=False) for row in rows)


def check_finite_batch(X: ArrayLike, name: str = "X") -> Batch:
    """Like `check_batch`, and reject infinity."""
    batch = check_batch(X, name)
    for index, row in enumerate(batch):
        reject_infinity(row, f"row {index}")
    return batch


def with_channel_axis(X: Any) -> Any:
    """View a batch as (n_records, n_channels, n_times)."""
    if X.ndim == 3:
        return X
    return Ragged(row[None] for row in X) if isinstance(X, Ragged) else X[:, None]


def count_channels(X: Batch) -> int:
    return X.shape[1] if X.ndim == 3 else 1


def take_channels(X: Batch, channels: list[int]) -> Batch:
    """Those channels of each record, with the channel axis."""
    X = with_channel_axis(X)
    if channels == list(range(X.shape[1])):
        return X
    return Ragged(row[channels] for row in X) if isinstance(X, Ragged) else X[:, channels]


def take_records(X: Batch, indices: np.ndarray) -> Batch:
    """A copy of those records."""
    return Ragged(X[index].copy() for index in indices) if isinstance(X, Ragged) else X[indices]


def shape_of_leads(X: Batch, n_leads: int) -> tuple[int, ...]:
    """The shape left once the references are consumed: 2-D if one lead remains."""
    return (len(X), X.shape[2]) if n_leads == 1 else (len(X), n_leads, X.shape[2])


def empty_batch(shape: tuple[int, ...], like: Batch) -> Batch:
    """A batch of this shape, whose records have the lengths and the type of those in `like`."""
    if isinstance(like, Ragged):
        return Ragged(np.empty((*shape[1:-1], row.shape[-1]), like.dtype) for row in like)
    return np.empty(shape, like.dtype)


def gather_batch(records: Iterator[np.ndarray], like: Batch) -> Batch:
    """A batch of one record for each in `like`, and of its type. It holds no record twice."""
    if isinstance(like, Ragged):
        rows = Ragged(record.astype(like.dtype, copy=False) for record in records)
        return rows if len({row.shape for row in rows}) > 1 else np.array(rows)
    first = next(records)
    if len(like) == 1:
        return np.require(first, like.dtype, ["C", "W"])[None]
    batch = np.empty((len(like), *first.shape), like.dtype)
    batch[0] = first
    for index, record in enumerate(records, 1):
        batch[index] = record
    return batch


def as_batch(signals: Signals) -> Batch:
    """What one of our steps returned, which needs no further check."""
    return Ragged(signals) if isinstance(signals, list) else signals


def as_result(X: Batch) -> Signals:
    return list(X) if isinstance(X, Ragged) else X
