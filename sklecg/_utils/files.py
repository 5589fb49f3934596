"""Files that appear whole or not at all, and never replace an input."""

import glob
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

#: The largest text, workbook or array file, after decompression.
MAX_BYTES = 2**30


def check_writable(paths: Sequence[Path], inputs: Iterable[Path], overwrite: bool) -> None:
    existing = [path for path in paths if path.exists()]
    for path in existing:
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise FileExistsError(f"{path} is an input, and is never replaced. Choose another output.")
    for path in existing:
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder. Give a file's name.")
        if not overwrite:
            raise _exists(path)


def _exists(path: Path) -> FileExistsError:
    return FileExistsError(f"{path} exists. Pass overwrite=True (--force) to replace it.")


def _nameless_file(folder: Path) -> IO[bytes]:
    """On Linux, one that can be given a name later, with the usual permissions."""
    with suppress(AttributeError, OSError):
        return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b")
    return tempfile.TemporaryFile(dir=folder)


def _give_name(file: IO[bytes], path: Path) -> bool:
    """Link the file to a free path in one step, so that even a killed process leaves no part behind."""
    with suppress(OSError, NotImplementedError):
        descriptors = os.open("/proc/self/fd", os.O_RDONLY)
        try:
            os.link(str(file.fileno()), path, src_dir_fd=descriptors)
        finally:
            os.close(descriptors)
        return True
    return False


def _is_running(pid: int) -> bool:
    # On Windows os.kill would end the process, and a part that is still open cannot be deleted anyway.
    if sys.platform == "win32":
        return False
    try:
        os.kill(pid, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        return True
    return True


def remove_stale_parts(folder: Path, name: str | None = None) -> None:
    """Those that a killed process left while it wrote a file of this name, or of any."""
    for part in folder.glob(f".{glob.escape(name) if name else '*'}.*.part"):
        pid = part.suffixes[-2][1:]
        if pid.isdecimal() and not _is_running(int(pid)):
            with suppress(OSError):
                part.unlink()


def _claim(part: Path, path: Path) -> None:
    """Give the part this name too, unless it is taken. Of several processes, one succeeds."""
    try:
        os.link(part, path)
    except FileExistsError:
        raise
    except OSError:  # a file system with no links
        path.touch(exist_ok=False)
        part.replace(path)


def _publish(parts: list[Path], paths: Sequence[Path], overwrite: bool) -> None:
    if overwrite:
        for path in paths[1:]:  # an old header must never describe the new samples
            path.unlink(missing_ok=True)
        for part, path in zip(parts, paths, strict=True):
            part.replace(path)
        return
    for at, (part, path) in enumerate(zip(parts, paths, strict=True)):
        try:
            _claim(part, path)
        except FileExistsError:
            for own in paths[:at]:
                own.unlink()
            raise _exists(path) from None


@contextmanager
def atomic_files(paths: Sequence[Path], overwrite: bool, in_bulk: bool = False) -> Iterator[list[IO[bytes]]]:
    """Files that have no name while they are written, and take the `paths`, in order, once all are whole.

    Without `overwrite`, a path that is taken by then is an error. Files `in_bulk` are many and can be made
    again, so they neither wait for the disk nor search their folder for stale parts.
    """
    with ExitStack() as stack:
        paths[0].parent.mkdir(parents=True, exist_ok=True)
        for path in () if in_bulk else paths:
            remove_stale_parts(path.parent, path.name)
        files = [stack.enter_context(_nameless_file(path.parent)) for path in paths]
        yield files
        for file in files:
            _finish(file, in_bulk)
        if len(paths) == 1 and _give_name(files[0], paths[0]):
            return
        writer = f"{threading.get_native_id()}.{os.getpid()}"
        parts = [path.with_name(f".{path.name}.{writer}.part") for path in paths]
        for file, part in zip(files, parts, strict=True):
            stack.callback(part.unlink, missing_ok=True)
            if _give_name(file, part):
                continue
            file.seek(0)
            with part.open("wb") as named:
                shutil.copyfileobj(file, named, 1 << 22)
                _finish(named, in_bulk)
        _publish(parts, paths, overwrite)


def _finish(file: IO[bytes], in_bulk: bool) -> None:
    file.flush()
    if not in_bulk:
        os.fsync(file.fileno())
