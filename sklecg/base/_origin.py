"""What a step knows of the array that it returned, so that the next step can warn of a mismatch.

A Pipeline hands its steps bare arrays. These notes stand beside the arrays, last as long as they do, and
are lost at any other library's step. They only ever cause warnings: no result depends on them.
"""

import weakref
from typing import Any, NamedTuple

import numpy as np


class Origin(NamedTuple):
    """None stands for unknown."""

    fs: float | None = None
    #: The name of the step that stated `fs`.
    stated_by: str | None = None
    #: How many of the last channels are references.
    n_references: int | None = None


_NOTES: dict[int, Origin] = {}


def _carrier(X: Any) -> Any:
    return X[0] if isinstance(X, list) and X else X


def note_origin(X: Any, origin: Origin) -> None:
    carrier = _carrier(X)
    if origin != Origin() and isinstance(carrier, np.ndarray):
        _NOTES[id(carrier)] = origin
        weakref.finalize(carrier, _NOTES.pop, id(carrier), None)


def origin_of(X: Any) -> Origin:
    return _NOTES.get(id(_carrier(X)), Origin())


def rates_differ(first: float, second: float) -> bool:
    return abs(first / second - 1) > 0.002


def rate_mismatch(first_name: str | None, first: float, second_name: str, second: float) -> str:
    return (
        f"{first_name} has fs={first:g}, but {second_name} after it has fs={second:g}. "
        "Give every step the sampling rate of the records."
    )


def unused_references(n_references: int) -> str:
    return (
        f"There are {n_references} reference channels, but the canceller takes some of them for leads. "
        f"Give it reference={list(range(-n_references, 0))}."
    )
