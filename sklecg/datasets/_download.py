"""Find a database's files in the data home, and download those that are missing."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_PHYSIONET = "https://physionet.org/files"
_CHECKSUMS = "SHA256SUMS.txt"
_TIMEOUT_S = 20


@dataclass(frozen=True)
class Source:
    """Where a database lives: in the data home, and on PhysioNet."""

    folder: str
    project: str
    subfolder: str = ""

    @property
    def url(self) -> str:
        return f"{os.environ.get('SKLECG_MIRROR', _PHYSIONET).rstrip('/')}/{self.project}"


def get_data_home(data_home: str | os.PathLike[str] | None = None) -> Path:
    """Return the folder that holds the databases, without creating it.

    Parameters
    ----------
    data_home : path, optional
        Takes precedence over the ``SKLECG_DATA`` variable, which takes precedence over ``~/sklecg_data``.

    Returns
    -------
    pathlib.Path
    """
    return Path(data_home or os.environ.get("SKLECG_DATA") or "~/sklecg_data").expanduser()


def require_files(source: Source, names: Sequence[str], home: Path, download: bool) -> None:
    """Make sure that the files are in the data home, or say which to put where."""
    folder = home / source.folder
    missing = [name for name in names if not (folder / name).is_file()]
    if not missing:
        return
    cause = "downloads are turned off"
    if download:
        try:
            _download(source, missing, folder)
            return
        except (OSError, ValueError) as error:
            cause = f"the download failed ({type(error).__name__}: {str(error)[:160]})"
    missing = [name for name in missing if not (folder / name).is_file()]
    listed = ", ".join(missing[:9]) + (f" and {len(missing) - 9} more" if len(missing) > 9 else "")
    raise FileNotFoundError(
        f"Files of {source.folder} are missing and {cause}. Put {listed} from "
        f"{source.url}/{source.subfolder} into {folder}, or set SKLECG_DATA to a folder that has them."
    )


def _download(source: Source, names: Sequence[str], folder: Path) -> None:
    import pooch
    import requests
    from rich.console import Console
    from rich.progress import track

    folder.mkdir(parents=True, exist_ok=True)
    listing = requests.get(f"{source.url}/{_CHECKSUMS}", timeout=_TIMEOUT_S)
    listing.raise_for_status()
    rows = (line.split(maxsplit=1) for line in listing.text.splitlines() if line.strip())
    checksums = {path.strip(): digest for digest, path in rows}
    downloader: Any = pooch.HTTPDownloader(timeout=_TIMEOUT_S)
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")  # its line for each file would break up the progress bar
    try:
        for name in track(names, f"Downloading {source.folder}", console=Console(stderr=True)):
            remote = source.subfolder + name
            if remote not in checksums:
                raise ValueError(f"{source.project} has no file {remote}")
            # pooch writes to a temporary name and renames once the checksum matches.
            pooch.retrieve(f"{source.url}/{remote}", checksums[remote], name, folder, downloader=downloader)
    finally:
        logger.setLevel(level)
