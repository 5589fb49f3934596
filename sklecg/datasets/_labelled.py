"""Fetchers of the large databases that have a diagnosis for each record."""

import ast
import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat
from sklearn.utils import Bunch

from .._ecg.leads import STANDARD_LEADS
from .._utils.arrays import resample
from .._utils.validation import check_choice, check_integer
from ..io import read_record
from . import _catalogue as catalogue
from ._download import published_files, require_files
from ._home import find_folder, get_data_home
from ._wfdb import Home, Records, check_channel, filtered, naming_damage

#: For each target of PTB-XL's benchmark: the column of scp_statements.csv that a statement must have, and the
#: one that names its class, if that is not the statement itself.
_PTBXL_TARGETS = {
    "superclass": ("diagnostic", "diagnostic_class"),
    "subclass": ("diagnostic", "diagnostic_subclass"),
    "diagnostic": ("diagnostic", None),
    "form": ("form", None),
    "rhythm": ("rhythm", None),
}
#: Of every record in the two databases that are stored as MATLAB files.
_COUNTS_PER_MV = 1000


def fetch_ptbxl(
    records: Records = None,
    *,
    n_records: int | None = None,
    channel: int | None = None,
    high_pass: float | None = None,
    data_home: Home = None,
    download_if_missing: bool = True,
    fs: float = 500,
    target: str | None = None,
) -> Bunch:
    """Load PTB-XL: 21,799 clinical ECGs of 10 s and 12 leads, with cardiologists' statements.

    Parameters
    ----------
    records : int or sequence of int, optional
        Values of ``ecg_id``. By default, those in the folder's ``RECORDS`` file, or all if there is none.
    n_records : int, optional
        Keep only the first so many. All twelve leads of the whole database take 10 GB of memory.
    channel, high_pass, data_home, download_if_missing
        As in :func:`fetch_mitdb`.
    fs : {500, 100}, default=500
        The sampling rate, in Hz. The database has files of each. A record that is there at 500 Hz alone is
        resampled, and not downloaded again.
    target : {"superclass", "subclass", "diagnostic", "form", "rhythm"}, optional
        A task of the benchmark of Strodthoff et al. (2021), which uses ``fs=100``. As there, a statement
        counts whatever its likelihood, and records with none of this kind are left out.

    Returns
    -------
    sklearn.utils.Bunch
        ``data``, ``fs``, ``record_ids``, ``channels`` and ``DESCR`` as from :func:`fetch_mitdb`, and

        target : ndarray of 0 and 1, of shape (n_records, n_classes), if one was asked for
        target_names : ndarray of shape (n_classes,), likewise
        folds : ndarray of shape (n_records,). The benchmark trains on 1 to 8, validates on 9 and tests on 10.
        labels : list of each record's SCP statements, such as ``["NORM", "SR"]``
        patient_ids : ndarray of shape (n_records,), to pass as ``groups``, because patients recur
        metadata : DataFrame, the records' rows of ``ptbxl_database.csv``, with folds and noise flags
    """
    database = catalogue.PTBXL
    home = get_data_home(data_home)
    folder = find_folder(database.source, home)
    require_files(database.source, ["ptbxl_database.csv"], folder, download_if_missing)
    check_choice("fs", fs, (500, 100))
    check_choice("target", target, (None, *_PTBXL_TARGETS))
    table = pd.read_csv(folder / "ptbxl_database.csv")
    table.index = table["ecg_id"].astype(str).to_numpy()
    if records is None and (folder / "RECORDS").is_file():
        # Not by lines: PhysioNet's own file lacks the newline between its two lists.
        listed = re.findall(r"(\d+)_[lh]r", (folder / "RECORDS").read_text())
        table = table[table["ecg_id"].isin(map(int, listed))]
    table = table.loc[_choose(database, records, list(table.index), None if target else n_records)]
    labels = table["scp_codes"].map(lambda codes: list(ast.literal_eval(codes)))
    if target:
        require_files(database.source, ["scp_statements.csv"], folder, download_if_missing)
        classes = _classes_of(labels, folder / "scp_statements.csv", target)
        table = table.loc[_choose(database, None, list(classes.index[classes.any(axis=1)]), n_records)]
    paths = [
        fast if fs == 500 or (_is_there(folder / fast) and not _is_there(folder / slow)) else slow
        for fast, slow in zip(
            table["filename_hr"], table.get("filename_lr", table["filename_hr"]), strict=True
        )
    ]
    files = [f"{path}.{suffix}" for path in paths for suffix in ("hea", "dat")]
    require_files(database.source, files, folder, download_if_missing)

    def read(path: str) -> np.ndarray:
        with naming_damage(folder / path):
            record = read_record(folder / f"{path}.hea")
        return resample(record.signal, round(fs), round(record.fs))

    bunch = _bunch(database, list(table.index), float(fs), STANDARD_LEADS, channel)
    bunch.data = _stacked(read, paths, fs, channel, high_pass)
    bunch.labels = list(labels[table.index])
    bunch.patient_ids = table["patient_id"].to_numpy(np.int64)
    bunch.folds = table.get("strat_fold", pd.Series()).to_numpy(np.int64)
    bunch.metadata = table.reset_index(drop=True)
    if target:
        bunch.target = classes.loc[table.index].to_numpy(np.int64)
        bunch.target_names = classes.columns.to_numpy(str)
    return bunch


def _is_there(record: Path) -> bool:
    return record.with_suffix(".hea").is_file() and record.with_suffix(".dat").is_file()


def _classes_of(labels: pd.Series, statements_file: Path, target: str) -> pd.DataFrame:
    """A column for each class of the target, which says whether each record has a statement of it."""
    kind, column = _PTBXL_TARGETS[target]
    statements = pd.read_csv(statements_file, index_col=0)
    statements = statements[statements[kind] == 1]
    codes = statements.index.groupby(statements[column] if column else statements.index)
    labels = labels[~labels.index.duplicated()]
    return pd.DataFrame({name: ~labels.map(set(codes[name]).isdisjoint) for name in sorted(codes)})


def fetch_chapman(
    records: Records = None,
    *,
    n_records: int | None = None,
    channel: int | None = None,
    high_pass: float | None = None,
    data_home: Home = None,
    download_if_missing: bool = True,
) -> Bunch:
    """Load the Chapman-Shaoxing and Ningbo database: 45,152 patients, 10 s of 12 leads at 500 Hz each.

    Parameters
    ----------
    records : str or sequence of str, optional
        Ids such as ``"JS00001"``. By default, those in the folder's ``RECORDS`` file.
    n_records : int, optional
        Keep only the first so many. All twelve leads of the whole database take 22 GB of memory.
    channel, high_pass, data_home, download_if_missing
        As in :func:`fetch_mitdb`.

    Returns
    -------
    sklearn.utils.Bunch
        ``data``, ``fs``, ``record_ids``, ``channels`` and ``DESCR`` as from :func:`fetch_mitdb`, and

        codes : list of each record's SNOMED CT codes, as strings
        labels : the same as the database's acronyms where it has one. ``"AFIB"`` is atrial fibrillation,
        and ``"AF"`` is atrial flutter.
    """
    database = catalogue.CHAPMAN
    home = get_data_home(data_home)
    folder = find_folder(database.source, home)
    names_file = "ConditionNames_SNOMED-CT.csv"
    require_files(database.source, ["RECORDS", names_file], folder, download_if_missing)
    paths = _chapman_paths(folder, records, n_records, download_if_missing)
    ids = _choose(database, records, list(paths), n_records)
    files = [f"{paths[name]}.{suffix}" for name in ids for suffix in ("hea", "mat")]
    require_files(database.source, files, folder, download_if_missing)

    bunch = _bunch(database, ids, 500.0, STANDARD_LEADS, channel)
    bunch.data = _stacked(lambda name: _read_matlab(folder / paths[name]), ids, 500, channel, high_pass)
    # Only this line of a header is read, because a few headers are broken elsewhere.
    headers = ((folder / f"{paths[name]}.hea").read_text(errors="replace") for name in ids)
    bunch.codes = [re.findall(r"\d+", "".join(re.findall(r"Dx:(.*)", header))) for header in headers]
    names = pd.read_csv(folder / names_file, dtype=str).drop_duplicates("Snomed_CT")
    acronyms = dict(zip(names["Snomed_CT"], names["Acronym Name"], strict=True))
    bunch.labels = [[acronyms.get(code, code) for code in codes] for codes in bunch.codes]
    return bunch


def _chapman_paths(folder: Path, records: Records, n_records: int | None, download: bool) -> dict[str, str]:
    """From ids to paths, for at least the wanted records. PhysioNet's own list names 452 folders."""
    source = catalogue.CHAPMAN.source
    entries = (folder / "RECORDS").read_text().split()
    paths = {Path(entry).name: entry for entry in entries if not entry.endswith("/")}
    subfolders = [entry for entry in entries if entry.endswith("/")]
    wanted = None if records is None else set(_as_ids(records))
    limit = None if wanted or n_records is None else check_integer("n_records", n_records)

    def is_enough() -> bool:
        return wanted <= paths.keys() if wanted else limit is not None and len(paths) >= limit

    # The checksums, which a download needs anyway, name every record. Each folder's own list costs a request.
    if not all((folder / f"{name}RECORDS").is_file() for name in subfolders):
        headers = (
            name.removesuffix(".hea")
            for name in published_files(source, folder, download)
            if name.endswith(".hea")
        )
        listed = {
            Path(name).name: name for name in headers if not wanted or name.rpartition("/")[2] in wanted
        }
        if listed:
            return paths | dict(sorted(listed.items()))
    for name in subfolders:
        if is_enough():
            break
        require_files(source, [f"{name}RECORDS"], folder, download)
        paths |= {Path(one).name: name + one for one in (folder / name / "RECORDS").read_text().split()}
    return paths


def fetch_cinc2017(
    records: Records = None,
    *,
    n_records: int | None = None,
    high_pass: float | None = None,
    data_home: Home = None,
    download_if_missing: bool = True,
) -> Bunch:
    """Load the 2017 PhysioNet Challenge's training set: 8,528 hand-held ECGs of 9 to 61 s at 300 Hz.

    Parameters
    ----------
    records : str or sequence of str, optional
        Ids such as ``"A00001"``. By default, those in the folder's ``RECORDS`` file, or all if there is none.
    n_records : int, optional
        Keep only the first so many. The first download is the whole archive, of 99 MB, whatever this is.
    high_pass, data_home, download_if_missing
        As in :func:`fetch_mitdb`.

    Returns
    -------
    sklearn.utils.Bunch
        ``fs``, ``record_ids``, ``channels`` and ``DESCR`` as from :func:`fetch_mitdb`, and

        data : list of ndarray of shape (n_times,), of unequal length, in mV
        labels : ndarray of shape (n_records,): ``"N"`` (normal), ``"A"`` (atrial fibrillation), ``"O"``
        (another rhythm) or ``"~"`` (too noisy). They are the final ones, of ``REFERENCE-v3.csv``.
    """
    database = catalogue.CINC2017
    home = get_data_home(data_home)
    folder = find_folder(database.source, home)
    reference = _cinc2017_labels(folder, download_if_missing)
    labels = {Path(name).name: label for name, label in pd.read_csv(reference, header=None).values}
    known = list(labels)
    if records is None and (folder / "RECORDS").is_file():
        known = [Path(name).name for name in (folder / "RECORDS").read_text().split()]
    ids = _choose(database, records, known, n_records)
    # The Challenge's archive is flat, while PhysioNet has a folder for each thousand records.
    paths = [name if (folder / f"{name}.mat").is_file() else f"{name[:3]}/{name}" for name in ids]
    require_files(database.source, [f"{path}.mat" for path in paths], folder, download_if_missing)

    bunch = _bunch(database, ids, 300.0, ["ECG"], None)
    bunch.data = [filtered(_read_matlab(folder / path)[0], 300, high_pass) for path in paths]
    bunch.labels = np.array([labels[name] for name in ids])
    return bunch


def _cinc2017_labels(folder: Path, download: bool) -> Path:
    """The final list. The Challenge's archive holds only the first."""
    try:
        require_files(catalogue.CINC2017.source, ["REFERENCE-v3.csv"], folder, download)
    except FileNotFoundError as error:
        if not (folder / "REFERENCE.csv").is_file():
            raise
        message = (
            "The labels come from REFERENCE.csv, which may be superseded: 148 of its 8,528 were revised."
        )
        warnings.warn(f"{message} {error}", stacklevel=3)
        return folder / "REFERENCE.csv"
    return folder / "REFERENCE-v3.csv"


def _as_ids(records: str | int | Sequence[str | int]) -> list[str]:
    return [str(records)] if isinstance(records, str | int) else [str(name) for name in records]


def _choose(database: catalogue.Database, records: Records, known: list[str], limit: int | None) -> list[str]:
    ids = known if records is None else _as_ids(records)
    unknown = sorted(set(ids) - set(known))
    if unknown or not ids:
        raise ValueError(
            f"{database.source.folder} has no record {unknown[:9]}. Its ids look like {', '.join(known[:3])}."
        )
    return ids if limit is None else ids[: check_integer("n_records", limit)]


def _bunch(
    database: catalogue.Database, ids: list[str], fs: float, leads: Sequence[str], channel: int | None
) -> Bunch:
    check_channel(channel, len(leads))
    channels = [list(leads) if channel is None else [leads[channel]] for _ in ids]
    return Bunch(fs=fs, record_ids=np.array(ids), channels=channels, DESCR=database.description)


def _stacked(
    read: Callable[[str], np.ndarray],
    names: list[str],
    fs: float,
    channel: int | None,
    high_pass: float | None,
) -> np.ndarray:
    """The records in one array, which is filled in place."""
    data = np.empty(0)
    for row, name in enumerate(names):
        leads = filtered(read(name) if channel is None else read(name)[channel], fs, high_pass)
        data = data if row else np.empty((len(names), *leads.shape))
        if leads.shape != data.shape[1:]:
            raise ValueError(
                f"Record {name} has shape {leads.shape}, unlike the others. Delete it to fetch it again."
            )
        data[row] = leads
    return data


def _read_matlab(path: Path) -> np.ndarray:
    with naming_damage(path):
        counts = loadmat(f"{path}.mat")["val"]
    return np.where(counts == np.iinfo(np.int16).min, np.nan, counts / _COUNTS_PER_MV)  # WFDB's gap mark
