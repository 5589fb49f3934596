"""Where `Cached` keeps one transformer's results, and how it knows that they still hold."""

import os
import threading
import warnings
from collections import OrderedDict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from .._utils.files import atomic_files, remove_stale_parts

_WITNESS = ("record", "result")


def _are_alike(stored: np.ndarray, fresh: np.ndarray, is_table: bool) -> bool:
    """But for rounding, which may differ between machines. A table's columns each have their own scale."""
    if stored.shape != fresh.shape or not stored.dtype.kind == fresh.dtype.kind == "f":
        return np.array_equal(stored, fresh)
    scale = 1e-5 if is_table else 0.1 * np.abs(fresh[np.isfinite(fresh)]).max(initial=0)
    return np.allclose(stored, fresh, rtol=1e-4, atol=1e-4 * scale, equal_nan=True)


class Store:
    """No digest can hold all that a user's code reads. So one record is kept beside its result, as a witness.

    A process works that record out afresh before it reads or adds any result, so results are never mixed.
    """

    #: The stores that this process has checked.
    _trusted: set[tuple[str, str]] = set()

    def __init__(self, place: str, digest: str, is_table: bool) -> None:
        self._name = (place, digest)
        self._digest = digest
        self._is_table = is_table

    def get(self, key: str) -> np.ndarray | None:
        raise NotImplementedError

    def put(self, key: str, result: np.ndarray) -> None:
        raise NotImplementedError

    def drop(self) -> None:
        raise NotImplementedError

    def keep_witness(self, record: np.ndarray, result: np.ndarray) -> None:
        if self.get(_WITNESS[1]) is None:
            for key, values in zip(_WITNESS, (record, result), strict=True):
                self.put(key, values)

    def compare(self, key: str, fresh: np.ndarray) -> None:
        """With a result that was worked out anyway. If there is none to compare it with, a check is due."""
        stored = self.get(key)
        if stored is None:
            self._trusted.discard(self._name)
            return
        if not _are_alike(stored, fresh, self._is_table):
            self.drop()
            warnings.warn(
                "Cached dropped its results, since a record now gives another one. Something that the "
                "transformer calls or reads has changed. All are computed again.",
                stacklevel=4,
            )
        self._trusted.add(self._name)

    def check_once(self, compute: Callable[[np.ndarray], np.ndarray]) -> None:
        if self._name in self._trusted:
            return
        record = self.get(_WITNESS[0])
        if record is not None:
            with suppress(ValueError):  # the transformer now takes records of another shape
                self.compare(_WITNESS[1], compute(record.copy()))
        if self._name not in self._trusted:
            self.drop()
            self._trusted.add(self._name)


class MemoryStore(Store):
    """The process's own. Beyond `max_bytes`, the results that were used longest ago go."""

    _results: OrderedDict[tuple[str, str], np.ndarray] = OrderedDict()
    _n_bytes = 0
    _lock = threading.Lock()

    def __init__(self, max_bytes: float, digest: str, is_table: bool) -> None:
        super().__init__("", digest, is_table)
        self._max_bytes = max_bytes

    def get(self, key: str) -> np.ndarray | None:
        with self._lock:
            if (self._digest, key) in self._results:
                self._results.move_to_end((self._digest, key))
            return self._results.get((self._digest, key))

    def put(self, key: str, result: np.ndarray) -> None:
        with self._lock:
            self._remove((self._digest, key))
            if result.nbytes <= self._max_bytes:
                self._results[self._digest, key] = result.copy()
                MemoryStore._n_bytes += result.nbytes
            while MemoryStore._n_bytes > self._max_bytes:
                self._remove(next(iter(self._results)))

    def drop(self) -> None:
        with self._lock:
            for name in [name for name in self._results if name[0] == self._digest]:
                self._remove(name)

    def keep_witness(self, record: np.ndarray, result: np.ndarray) -> None:
        if record.nbytes + result.nbytes <= self._max_bytes / 4:  # or it would crowd out the results
            super().keep_witness(record, result)

    def _remove(self, name: tuple[str, str]) -> None:
        if name in self._results:
            MemoryStore._n_bytes -= self._results.pop(name).nbytes


class FolderStore(Store):
    """A file for each result. It takes its name only once it is whole, so processes can share the folder."""

    _swept: set[Path] = set()

    def __init__(self, folder: str | os.PathLike[str], digest: str, is_table: bool) -> None:
        self._folder = Path(folder).expanduser().absolute()
        super().__init__(str(self._folder), digest, is_table)
        if self._folder not in self._swept:
            self._swept.add(self._folder)
            self._sweep()

    def get(self, key: str) -> np.ndarray | None:
        try:
            return np.load(self._path(key))
        except (OSError, ValueError, EOFError):  # missing or damaged, so it is computed again
            return None

    def put(self, key: str, result: np.ndarray) -> None:
        try:
            with atomic_files([self._path(key)], overwrite=True, in_bulk=True) as (file,):
                np.save(file, result, allow_pickle=False)
        except PermissionError:  # on Windows, another worker has the same result open
            if not self._path(key).exists():
                raise

    def drop(self) -> None:
        """The witness goes last, so that another process still finds the rest stale."""
        witness = [self._path(key) for key in _WITNESS]
        for path in [*set(self._folder.glob(self._path("*").name)) - set(witness), *witness]:
            path.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{self._digest[:24]}-{key}.npy"

    def _sweep(self) -> None:
        remove_stale_parts(self._folder)
        for part in self._folder.glob("tmp????????.part"):  # of 0.2, which does not say whose they are
            with suppress(OSError):
                part.unlink()
