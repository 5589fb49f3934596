"""Fetchers of the large databases that have a diagnosis for each record."""

import ast
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat
from sklearn.utils import Bunch

from .._utils.validation import check_integer
from ..io import read_record
from . import _catalogue as catalogue
from ._download import find_folder, get_data_home, require_files
from ._wfdb import Home, Records, check_channel, filtered, naming_damage

_LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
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
) -> Bunch:
    """Load PTB-XL: 21,799 clinical ECGs of 10 s and 12 leads at 500 Hz, with cardiologists' statements.

    Parameters
    ----------
    records : int or sequence of int, optional
        Values of ``ecg_id``. By default, those in the folder's ``RECORDS`` file, or all if there is none.
    n_records : int, optional
        Keep only the first so many. All twelve leads of the whole database take 10 GB of memory.
    channel, high_pass, data_home, download_if_missing
        As in :func:`fetch_mitdb`.

    Returns
    -------
    sklearn.utils.Bunch
        ``data``, ``fs``, ``record_ids``, ``channels`` and ``DESCR`` as from :func:`fetch_mitdb`, and

        labels : list of each record's SCP statements, such as ``["NORM", "SR"]``
        patient_ids : ndarray of shape (n_records,), to pass as ``groups``, because patients recur
        metadata : DataFrame, the records' rows of ``ptbxl_database.csv``, with folds and noise flags
    """
    database = catalogue.PTBXL
    home = get_data_home(data_home)
    folder = find_folder(database.source, home)
    require_files(database.source, ["ptbxl_database.csv"], folder, download_if_missing)
    table = pd.read_csv(folder / "ptbxl_database.csv")
    table.index = table["ecg_id"].astype(str).to_numpy()
    if records is None and (folder / "RECORDS").is_file():
        table = table[table["filename_hr"].isin((folder / "RECORDS").read_text().split())]
    table = table.loc[_choose(database, records, list(table.index), n_records)]
    paths = list(table["filename_hr"])
    files = [f"{path}.{suffix}" for path in paths for suffix in ("hea", "dat")]
    require_files(database.source, files, folder, download_if_missing)

    def read(path: Path) -> np.ndarray:
        with naming_damage(path):
            return read_record(f"{path}.hea").signal

    bunch = _bunch(database, list(table.index), 500.0, _LEADS, channel)
    bunch.data = np.array([filtered(_pick(read(folder / path), channel), 500, high_pass) for path in paths])
    bunch.labels = [list(ast.literal_eval(codes)) for codes in table["scp_codes"]]
    bunch.patient_ids = table["patient_id"].to_numpy(np.int64)
    bunch.metadata = table.reset_index(drop=True)
    return bunch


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
    entries = (folder / "RECORDS").read_text().split()
    subfolders = [entry for entry in entries if entry.endswith("/")]  # PhysioNet's list names folders
    if records is None and n_records is not None:
        subfolders = subfolders[: check_integer("n_records", n_records) // 50 + 1]  # each has about 100
    require_files(database.source, [f"{name}RECORDS" for name in subfolders], folder, download_if_missing)
    entries += [sub + name for sub in subfolders for name in (folder / sub / "RECORDS").read_text().split()]
    paths = {Path(entry).name: entry for entry in entries if not entry.endswith("/")}
    ids = _choose(database, records, list(paths), n_records)
    files = [f"{paths[name]}.{suffix}" for name in ids for suffix in ("hea", "mat")]
    require_files(database.source, files, folder, download_if_missing)

    bunch = _bunch(database, ids, 500.0, _LEADS, channel)
    bunch.data = np.array(
        [filtered(_pick(_read_matlab(folder / paths[name]), channel), 500, high_pass) for name in ids]
    )
    # Only this line of a header is read, because a few headers are broken elsewhere.
    headers = [(folder / f"{paths[name]}.hea").read_text(errors="replace") for name in ids]
    bunch.codes = [re.findall(r"\d+", "".join(re.findall(r"Dx:(.*)", header))) for header in headers]
    names = pd.read_csv(folder / names_file, dtype=str).drop_duplicates("Snomed_CT")
    acronyms = dict(zip(names["Snomed_CT"], names["Acronym Name"], strict=True))
    bunch.labels = [[acronyms.get(code, code) for code in codes] for codes in bunch.codes]
    return bunch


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
        Keep only the first so many.
    high_pass, data_home, download_if_missing
        As in :func:`fetch_mitdb`.

    Returns
    -------
    sklearn.utils.Bunch
        ``fs``, ``record_ids``, ``channels`` and ``DESCR`` as from :func:`fetch_mitdb`, and

        data : list of ndarray of shape (n_times,), of unequal length, in mV
        labels : ndarray of shape (n_records,): ``"N"`` (normal), ``"A"`` (atrial fibrillation), ``"O"``
        (another rhythm) or ``"~"`` (too noisy)
    """
    database = catalogue.CINC2017
    home = get_data_home(data_home)
    folder = find_folder(database.source, home)
    reference = "REFERENCE-v3.csv"
    if not (folder / reference).is_file() and (folder / "REFERENCE.csv").is_file():
        reference = "REFERENCE.csv"
    require_files(database.source, [reference], folder, download_if_missing)
    labels = {Path(name).name: label for name, label in pd.read_csv(folder / reference, header=None).values}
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


def _choose(database: catalogue.Database, records: Records, known: list[str], limit: int | None) -> list[str]:
    wanted: Sequence[str | int] = (
        known if records is None else [records] if isinstance(records, str | int) else records
    )
    ids = [str(name) for name in wanted]
    unknown = sorted(set(ids) - set(known))
    if unknown or not ids:
        raise ValueError(
            f"{database.source.folder} has no record {unknown[:9]}. Its ids look like {', '.join(known[:3])}."
        )
    return ids if limit is None else ids[: check_integer("n_records", limit)]


def _bunch(
    database: catalogue.Database, ids: list[str], fs: float, leads: list[str], channel: int | None
) -> Bunch:
    check_channel(channel, len(leads))
    channels = [list(leads) if channel is None else [leads[channel]] for _ in ids]
    return Bunch(fs=fs, record_ids=np.array(ids), channels=channels, DESCR=database.description)


def _pick(leads: np.ndarray, channel: int | None) -> np.ndarray:
    return leads if channel is None else leads[channel]


def _read_matlab(path: Path) -> np.ndarray:
    with naming_damage(path):
        counts = loadmat(f"{path}.mat")["val"]
    return np.where(counts == np.iinfo(np.int16).min, np.nan, counts / _COUNTS_PER_MV)  # WFDB's gap mark
