"""Silence an expected warning, on any thread."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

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
