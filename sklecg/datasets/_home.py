"""Where a database lives: in the data home, and on PhysioNet."""

import os
from dataclasses import dataclass, field
from pathlib import Path

_PHYSIONET = "https://physionet.org/files"


@dataclass(frozen=True)
class Source:
    """A database's folder in the data home, and its project on PhysioNet."""

    folder: str
    project: str
    subfolder: str = ""
    #: How the name of the folder in its ZIP archive starts.
    archive: str = ""
    #: A pattern for a file that this database has and no other, by which its own folder is known.
    sign: str = field(kw_only=True)
    #: Where it publishes no checksums: the SHA-256 of files at its top, among them a ZIP of all its records.
    pinned: tuple[tuple[str, str], ...] = ()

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
    """The folder with the records: ours, one as PhysioNet's archive or wget leaves it, or `home` itself."""
    own = home / source.folder
    name, version = source.project.split("/")
    roots = [own, own / version]
    for root in (home, own):
        roots += [root / parent / source.project for parent in ("", "physionet.org/files", "files")]
        unpacked = sorted(root.glob(f"{source.archive or name}*-{version}"))
        roots += [
            folder for one in unpacked for folder in (one, one / one.name)
        ]  # Windows unpacks into a twin
    folders = [folder for root in roots for folder in (root / source.subfolder, root)]
    found = [folder for folder in folders if any(folder.glob("*.hea")) or any(folder.glob("*.csv"))]
    found += [folder for folder in (home / source.subfolder, home) if any(folder.glob(source.sign))]
    return found[0] if found else own
