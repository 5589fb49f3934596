"""Files that appear whole or not at all, and never replace an input."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO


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


def as_spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@'")) else text
