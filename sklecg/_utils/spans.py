"""Sets of stretches of time. Each is an array of (start, stop), of shape (n_spans, 2), in order and apart."""

import numpy as np

from .arrays import runs

NO_SPANS = np.empty((0, 2), np.int64)


def covers(spans: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Whether each time lies in a span. These may also overlap, in any order."""
    n_begun = np.searchsorted(np.sort(spans[:, 0]), times, "right")
    n_ended = np.searchsorted(np.sort(spans[:, 1]), times, "right")
    return n_begun > n_ended


def difference(spans: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """The time that is in `spans` and in none of the `others`. Spans that touch become one."""
    removed = np.concatenate([NO_SPANS, *others])
    if not len(spans) or (len(spans) == 1 and not len(removed)):
        return spans
    edges = np.unique(np.vstack([spans, removed]))
    return edges[runs(covers(spans, edges[:-1]) & ~covers(removed, edges[:-1]))]


def union(*sets: np.ndarray) -> np.ndarray:
    return difference(np.vstack(sets))


def intersection(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    return difference(first, *(difference(first, other) for other in others))


def overlaps(spans: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether each span shares any time with the `others`."""
    return np.searchsorted(others[:, 0], spans[:, 1]) > np.searchsorted(others[:, 1], spans[:, 0], "right")


def within(spans: np.ndarray, start: float, stop: float) -> np.ndarray:
    """Those that share any time with this one, whole."""
    return spans[np.searchsorted(spans[:, 1], start, "right") : np.searchsorted(spans[:, 0], stop)]


def at_least(spans: np.ndarray, length: float) -> np.ndarray:
    return spans[spans[:, 1] - spans[:, 0] >= length]
