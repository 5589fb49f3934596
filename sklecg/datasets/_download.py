"""Download missing files: a few at once, on connections that are kept, and each whole or not at all."""

import email.utils
import hashlib
import re
import threading
import time
import zipfile
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from .._utils.files import atomic_files
from ._home import Source

if TYPE_CHECKING:
    from requests import Response, Session

_CHECKSUMS = "SHA256SUMS.txt"
_TIMEOUT_S = 20
_WAITS_S = (0.3, 1, 3)
#: A server that asks for a longer wait than this is given up on.
_LONGEST_WAIT_S = 120
_BUSY = (408, 429, 500, 502, 503, 504)
_MOST_AT_ONCE = 8


def require_files(source: Source, names: Sequence[str], folder: Path, download: bool) -> None:
    """Make sure that the files are in the folder, or say which to put where."""
    missing = [name for name in dict.fromkeys(names) if not (folder / name).is_file()]
    if not missing:
        return
    cause = "downloads are turned off"
    if download:
        try:
            _download_by_a_sound_list(source, missing, folder)
            return
        except (OSError, ValueError) as error:
            cause = f"the download failed ({type(error).__name__}: {str(error)[:160]})"
    missing = [name for name in missing if not (folder / name).is_file()]
    listed = ", ".join(missing[:9]) + (f" and {len(missing) - 9} more" if len(missing) > 9 else "")
    raise FileNotFoundError(
        f"Files of {source.folder} are missing and {cause}. Put {listed} from "
        f"{source.url}/{source.subfolder} into {folder}, or set SKLECG_DATA to a folder that has them."
    )


def published_files(source: Source, folder: Path, download: bool) -> Iterator[str]:
    """The database's files, from its list of checksums; none if that cannot be had."""
    if download:
        with suppress(OSError), _Client() as client:
            _fetch_checksums(client, source, folder)
    return (name for name, _ in _checksums(folder))


class _Client(ExitStack):
    """A connection for each thread. When the server asks one of them to wait, they all do."""

    def __init__(self) -> None:
        super().__init__()
        self._own = threading.local()
        self._resume_at = 0.0

    def save(self, url: str, path: Path, digest: str | None) -> None:
        """Try again after a busy server or a broken transfer, but not after a plain no."""
        import requests

        for wait in _WAITS_S:
            try:
                return self._save_once(url, path, digest)
            except requests.HTTPError as error:
                if error.response is None or error.response.status_code not in _BUSY:
                    raise
                wait = max(wait, _asked_wait(error.response))
                if wait > _LONGEST_WAIT_S:
                    raise OSError(f"the server asks for a wait of {wait:.0f} s") from None
                self._resume_at = max(self._resume_at, time.monotonic() + wait)
            except (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError):
                time.sleep(wait)
        return self._save_once(url, path, digest)

    def save_if_there(self, url: str, path: Path, digest: str | None) -> bool:
        import requests

        try:
            self.save(url, path, digest)
        except requests.HTTPError as error:
            if error.response is None or error.response.status_code != 404:
                raise
            return False
        return True

    def _save_once(self, url: str, path: Path, digest: str | None) -> None:
        import requests

        time.sleep(max(self._resume_at - time.monotonic(), 0))
        with self._get(url) as response, atomic_files([path], overwrite=True) as (file,):
            found = hashlib.sha256()
            for chunk in response.iter_content(1 << 16):
                found.update(chunk)
                file.write(chunk)
            if response.raw.tell() < int(response.headers.get("Content-Length", 0)):
                raise requests.ConnectionError(f"{url} was cut short")
            if digest and found.hexdigest() != digest.lower():
                raise ValueError(f"{url} does not match its checksum")

    @contextmanager
    def _get(self, url: str) -> Iterator["Response"]:
        with self._session().get(url, stream=True, timeout=_TIMEOUT_S) as response:
            response.raise_for_status()
            yield response

    def _session(self) -> "Session":
        import requests

        if "session" not in vars(self._own):
            self._own.session = self.enter_context(requests.Session())
        return self._own.session


def _asked_wait(response: "Response") -> float:
    """The seconds of a Retry-After header, which holds a number or a date."""
    asked = response.headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    date = email.utils.parsedate_tz(asked)
    return email.utils.mktime_tz(date) - time.time() if date else 0.0


def _checksums(folder: Path) -> Iterator[tuple[str, str]]:
    """Each file's name and digest, a line at a time: there may be 90,000."""
    with suppress(FileNotFoundError), (folder / _CHECKSUMS).open(errors="replace") as lines:
        rows = (re.fullmatch(r"([0-9a-fA-F]{64})\s+(.+)", line.strip()) for line in lines)
        yield from ((row[2], row[1]) for row in rows if row)


def _fetch_checksums(client: _Client, source: Source, folder: Path) -> None:
    """The list is kept beside the files, if the database publishes one."""
    if any(_checksums(folder)):
        return
    (folder / _CHECKSUMS).unlink(missing_ok=True)
    if not client.save_if_there(f"{source.url}/{_CHECKSUMS}", folder / _CHECKSUMS, None):
        return
    if not any(_checksums(folder)):
        (folder / _CHECKSUMS).unlink()
        raise OSError(f"{source.url}/{_CHECKSUMS} is no list of checksums; a proxy may have answered")


def _download_by_a_sound_list(source: Source, names: Sequence[str], folder: Path) -> None:
    """If a file is not in the list or does not match it, the list may be what is cut or damaged."""
    try:
        _download(source, names, folder)
    except ValueError:
        (folder / _CHECKSUMS).unlink(missing_ok=True)
        _download(source, [name for name in names if not (folder / name).is_file()], folder)


def _download_pinned(client: _Client, source: Source, names: Sequence[str], folder: Path) -> None:
    """A mirror that lacks these files is asked for the single ones next."""
    pinned = dict(source.pinned)
    for name, digest in pinned.items():
        is_archive = name.endswith(".zip")
        is_wanted = bool(set(names) - set(pinned)) if is_archive else name in names
        if is_wanted and client.save_if_there(f"{source.url}/{name}", folder / name, digest) and is_archive:
            _unpack(folder / name, names)
            (folder / name).unlink(missing_ok=True)


def _unpack(path: Path, names: Sequence[str]) -> None:
    """Every record, so that none needs the archive again: under the name asked for, or else at the top."""
    places = {Path(name).name: name for name in names if ".." not in name and not Path(name).is_absolute()}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            name = Path(member).name
            target = path.parent / places.get(name, name)
            if target.suffix == ".mat":
                with atomic_files([target], overwrite=True, in_bulk=True) as (file,):
                    file.write(archive.read(member))


def _download(source: Source, names: Sequence[str], folder: Path) -> None:
    from rich.console import Console
    from rich.progress import track

    with _Client() as client, ThreadPoolExecutor(_MOST_AT_ONCE) as pool:
        _download_pinned(client, source, names, folder)
        names = [name for name in names if not (folder / name).is_file()]
        if not names:
            return
        _fetch_checksums(client, source, folder)
        wanted = {source.subfolder + name for name in names}
        checksums = {name: digest for name, digest in _checksums(folder) if name in wanted}

        def fetch(name: str) -> None:
            remote = source.subfolder + name
            is_unlisted = (folder / _CHECKSUMS).is_file() and remote not in checksums
            if ".." in Path(name).parts or Path(name).is_absolute() or is_unlisted:
                raise ValueError(f"{source.project} has no file {remote}")
            client.save(f"{source.url}/{remote}", folder / name, checksums.get(remote))

        label = f"Downloading {source.folder}"
        try:
            for _ in track(pool.map(fetch, names), label, len(names), console=Console(stderr=True)):
                pass
        finally:
            pool.shutdown(cancel_futures=True)
