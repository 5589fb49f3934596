"""Find the recordings in folders."""

import os
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._utils.quiet import ignoring
from ._formats import SUFFIXES, may_be_recording
from ._formats.wfdb.header import segment_headers
from ._names import is_ecg_name
from ._read import main_file, open_record
from ._source import ReadOptions

AnyPath = str | os.PathLike[str]
#: A table of such a name is a recording only if it holds an ECG.
_PAPERWORK = ("readme", "license", "licence", "sha256sums", "records", "annotators")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".xlsx", ".xlsm", ".parquet")
_FEWEST_SAMPLES = 200


def find_recordings(
    inputs: AnyPath | Sequence[AnyPath], skipped_folder: AnyPath | None = None
) -> dict[Path, Path]:
    """Find the recordings among files and in folders, each once however many files it has.

    Parameters
    ----------
    inputs : path or list of paths
    skipped_folder : path, optional
        A folder within those that is not searched, such as the one for outputs.

    Returns
    -------
    dict of pathlib.Path to pathlib.Path
        From each recording to its place within the folder that it was found in.
    """
    found: dict[Path, tuple[Path, Path]] = {}
    skipped = None if skipped_folder is None else Path(skipped_folder)
    for name in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        given = Path(name).expanduser()
        files = _in_folder(given, skipped) if given.is_dir() else [main_file(given)]
        if not files:
            raise ValueError(f"{given} holds no recording. Files must end in {', '.join(SUFFIXES)}.")
        for file in files:
            found.setdefault(
                file.resolve(), (file, file.relative_to(given) if given.is_dir() else Path(file.name))
            )
    return dict(found.values())


def _in_folder(folder: Path, skipped: Path | None) -> list[Path]:
    # A link to a folder that is searched anyway, or to one around it, leads to nothing new.
    seen = {folder.resolve(), *folder.resolve().parents}
    if skipped is not None:
        seen.add(skipped.resolve())
    files = {main_file(file) for file in _walk(folder, seen) if _is_recording(file)}
    segments = {segment for file in files if file.suffix == ".hea" for segment in segment_headers(file)}
    return sorted(files - segments)


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    """Its files that are not hidden. Linked folders come last, so that a folder keeps its own name."""
    waiting = deque([folder])
    while waiting:
        parent = waiting.popleft()
        if parent is not folder and parent.resolve() in seen:
            continue
        seen.add(parent.resolve())
        try:
            entries = [one for one in sorted(parent.iterdir()) if not one.name.startswith((".", "~$"))]
        except PermissionError:
            warnings.warn(f"{parent} was left out, as you may not read it.", stacklevel=2)
            continue
        for entry in entries:
            if entry.is_file():
                yield entry
            elif entry.is_dir():
                waiting.insert(len(waiting) if entry.is_symlink() else 0, entry)
            elif entry.is_symlink() and not entry.exists():
                warnings.warn(f"{entry} was left out, as it is a link to something missing.", stacklevel=2)


def _is_recording(file: Path) -> bool:
    if file.suffix.lower() != ".dat" and not may_be_recording(file):
        return False
    if file.stem.lower() not in _PAPERWORK or file.suffix.lower() not in _TABLE_SUFFIXES:
        return True
    try:
        with ignoring(UserWarning):
            source = open_record(file, ReadOptions(fs=1, timing="ignore"))
    except (ValueError, OSError):
        return False
    return any(map(is_ecg_name, source.channels)) and source.n_times >= _FEWEST_SAMPLES
