"""Numba compilation with the options that every kernel shares."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the result on disk if any folder is writable."""
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # neither the installation nor the user's cache folder can be written
        return njit(nogil=True, error_model="numpy")(function)
