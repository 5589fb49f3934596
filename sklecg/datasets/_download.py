"""Find a database's files in the data home, and download those that are missing."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

_PHYSIONET = "https://physionet.org/files"
_CHECKSUMS = "SHA256SUMS.txt"
_TIMEOUT_S = 20
_WAITS_S = (0.3, 1, 3)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Source:
    """Where a database lives: in the data home, and on PhysioNet."""

    folder: str
    project: str
    subfolder: str = ""
    #: How the name of the folder in its ZIP archive starts.
    archive: str = ""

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


def find_folder(source: Source, home: Path) -> Path:
    """The folder with the database's records: ours, or else one as PhysioNet's archive or wget leaves it."""
    own = home / source.folder
    (name, version) = source.project.split("/")
    places = [own, own / version]
    for root in (home, own):
        places += [
            root / source.project,
            root / "physionet.org" / "files" / source.project,
            root / "files" / source.project,
        ]
        places += sorted(root.glob(f"{source.archive or name}*-{version}"))
    folders = [folder for place in places for folder in (place / source.subfolder, place)]
    return next((folder for folder in folders if any(folder.glob("*.hea")) or any(folder.glob("*.csv"))), own)


def require_files(source: Source, names: Sequence[str], folder: Path, download: bool) -> None:
    """Make sure that the files are in the folder, or say which to put where."""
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


def _retrying(attempt: Callable[[], Result]) -> Result:
    """Try again after a busy server or a broken transfer, but not after a plain no."""
    import requests

    for wait in _WAITS_S:
        try:
            return attempt()
        except requests.HTTPError as error:
            if error.response is None or error.response.status_code not in (408, 429, 500, 502, 503, 504):
                raise
        except (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError):
            pass
        time.sleep(wait)
    return attempt()


def _checksums(source: Source) -> dict[str, str] | None:
    """None for a database that publishes none."""
    import requests

    listing = requests.get(f"{source.url}/{_CHECKSUMS}", timeout=_TIMEOUT_S)
    if listing.status_code == 404:
        return None
    listing.raise_for_status()
    rows = (line.split(maxsplit=1) for line in listing.text.splitlines() if line.strip())
    return {path.strip(): digest for digest, path in rows}


def _save(url: str, output: Any, _: Any) -> None:
    """Download for pooch, into a file with the usual permissions: its own are for the owner alone."""
    import requests

    with requests.get(url, stream=True, timeout=_TIMEOUT_S) as response:
        response.raise_for_status()
        Path(output).unlink()
        with Path(output).open("wb") as file:
            file.writelines(response.iter_content(1 << 16))
        if response.raw.tell() < int(response.headers.get("Content-Length", 0)):
            raise requests.ConnectionError(f"{url} was cut short")


def _download(source: Source, names: Sequence[str], folder: Path) -> None:
    import pooch
    from rich.console import Console
    from rich.progress import track

    checksums = _retrying(partial(_checksums, source))
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")  # its line for each file would break up the progress bar
    try:
        for name in track(names, f"Downloading {source.folder}", console=Console(stderr=True)):
            remote = source.subfolder + name
            target = folder / name
            if (
                ".." in Path(name).parts
                or Path(name).is_absolute()
                or (checksums and remote not in checksums)
            ):
                raise ValueError(f"{source.project} has no file {remote}")
            target.parent.mkdir(parents=True, exist_ok=True)
            digest = checksums[remote] if checksums else None
            # pooch writes to a temporary name and renames once the checksum matches.
            _retrying(
                partial(
                    pooch.retrieve,
                    f"{source.url}/{remote}",
                    digest,
                    target.name,
                    target.parent,
                    downloader=_save,
                )
            )
    finally:
        logger.setLevel(level)
