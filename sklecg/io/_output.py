"""What every writer needs: pieces of the signal, their range, and files that appear whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from .._validation import reject_infinity
from ._record import Source

#: The 16-bit code of a missing sample.
MISSING_CODE = -32768
_PIECE_VALUES = 1 << 21


class Survey(NamedTuple):
    """Each channel's range, which is never empty."""

    low: np.ndarray
    high: np.ndarray


def pieces(source: Source, multiple: int = 1) -> Iterator[np.ndarray]:
    length = max(1, _PIECE_VALUES // len(source.channels) // multiple) * multiple
    for start in range(0, source.n_times, length):
        piece = source.read(start, min(start + length, source.n_times))
        reject_infinity(piece, "the signal", start)
        yield piece


def survey_of(source: Source) -> Survey:
    ranges = np.array([(np.fmin.reduce(p, axis=1), np.fmax.reduce(p, axis=1)) for p in pieces(source)], float)
    low, high = np.nan_to_num(np.fmin.reduce(ranges[:, 0])), np.nan_to_num(np.fmax.reduce(ranges[:, 1]))
    return Survey(low - (low == high), high + (low == high))


def to_codes(scaled: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.clip(np.rint(scaled), -32767, 32767), nan=MISSING_CODE).astype("<i2")


def check_writable(paths: Sequence[Path], inputs: Iterable[Path], overwrite: bool) -> None:
    existing = [path for path in paths if path.exists()]
    for path in existing:
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise FileExistsError(f"{path} is an input, and is never replaced. Choose another output.")
    for path in existing:
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder. Give a file's name.")
        if not overwrite:
            raise FileExistsError(f"{path} exists. Pass overwrite=True (--force) to replace it.")


@contextmanager
def atomic_files(paths: Sequence[Path]) -> Iterator[list[IO[bytes]]]:
    """Files that have no name while they are written, and take the `paths`, in order, once all are whole."""
    with ExitStack() as stack:
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        files: list[IO[bytes]] = [
            stack.enter_context(tempfile.TemporaryFile(dir=path.parent)) for path in paths
        ]
        yield files
        staged = [path.with_name(f".{path.name}.{os.getpid()}.part") for path in paths]
        for file, part in zip(files, staged, strict=True):
            stack.callback(part.unlink, missing_ok=True)
            file.seek(0)
            with part.open("wb") as named:
                shutil.copyfileobj(file, named, 1 << 22)
                named.flush()
                os.fsync(named.fileno())
        for path in paths[1:]:  # an old header must never describe the new samples
            path.unlink(missing_ok=True)
        for part, path in zip(staged, paths, strict=True):
            part.replace(path)
