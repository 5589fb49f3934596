"""Numba compilation with the options that every kernel shares, and a cache that notices every edit."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit

#: A function for Numba, before or after it is compiled.
Kernel = Callable[..., Any]
_RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]+) import", re.MULTILINE)


def compiled(function: Kernel, *parts: Kernel) -> Kernel:
    """Compile on first use, without the GIL, and keep the result on disk if any folder is writable.

    Numba notices a change only in the function's own file, and only by its date. So the name under which it
    keeps the code gets a digest of that file, of those of the `parts` that are compiled into it, and of all
    that these import from the package.
    """
    try:
        digest = _digest(tuple(Path(one.__code__.co_filename) for one in (function, *parts)))
        function.__qualname__ = f"{function.__qualname__}_{digest}"
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except (OSError, RuntimeError):  # there is no source, or no cache folder can be written
        return compiled_in_memory(function)


def compiled_in_memory(function: Kernel) -> Kernel:
    """Compile on first use in each process."""
    return njit(nogil=True, error_model="numpy")(function)


@cache
def _digest(files: tuple[Path, ...]) -> str:
    sources = {}
    waiting = list(files)
    while waiting:
        file = waiting.pop()
        if file not in sources:
            sources[file] = file.read_bytes()
            for dots, module in _RELATIVE_IMPORT.findall(sources[file]):
                imported = (
                    file.parents[len(dots) - 1].joinpath(*module.decode().split(".")).with_suffix(".py")
                )
                waiting += [imported] if imported.is_file() else []
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:12]
