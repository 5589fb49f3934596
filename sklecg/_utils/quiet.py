"""Silence an expected warning, on any thread."""

import inspect
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_one_at_a_time = threading.RLock()


@contextmanager
def ignoring(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Ignore the warnings of this category whose text starts with `message`.

    The filters belong to the process. Two threads that changed them at once would each restore what the other
    had left, and the warning would leak from one of them and then stay silenced for good.
    """
    with _one_at_a_time, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, category)
        yield


def wfdb_reader(name: str) -> Callable[..., Any]:
    """That function, less the wrapper that warns of its new name. Older releases of wfdb have only this one.

    `ignoring` will not do, as workers read while another thread may hold its lock and wait for them.
    """
    import wfdb

    return inspect.unwrap(getattr(wfdb, name))
