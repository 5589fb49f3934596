"""load_folder."""

import os
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from sklearn.utils import Bunch

from .._ecg.leads import STANDARD_LEADS, standard_lead
from .._utils.arrays import rate_ratio
from .._utils.memory import memory_limit
from .._utils.parallel import map_ahead
from .._utils.progress import with_progress
from .._utils.validation import check_choice, check_fs
from ..io import ReadOptions, Source, find_recordings, open_record
from ..preprocessing import Resample
from ._folder_labels import Labels, as_labels, labels_by_id, table_file
from ._label_table import Columns

#: Rates that are estimated from time stamps differ by about so much.
_SAME_RATE = 1e-4
Result = TypeVar("Result")


class _Lead(NamedTuple):
    source: Source
    channel: int
    sign: int


#: A recording's ECG leads by name.
_Leads = dict[str, _Lead]


def load_folder(
    path: str | os.PathLike[str],
    *,
    labels: Labels = None,
    fs: float | None = None,
    on_error: str = "raise",
    options: ReadOptions | None = None,
    n_jobs: int | None = None,
    id_column: str | int | None = None,
    label_column: str | int | Sequence[str | int] | None = None,
) -> Bunch:
    """Load the ECG leads of every recording in a folder and its subfolders, as a data set.

    Leads are matched by name, so "ECG AVR" is aVR. The standard leads come first, in their usual order, and
    the others follow in the files' order. A lead that a record lacks is NaN there, with a warning.

    Parameters
    ----------
    path : path
        A folder of files in any of the formats of :func:`sklecg.io.read_record`.
    labels : str, Series, mapping or path, optional
        A header field, such as ``"Dx"`` for the line ``#Dx: 164889003,59118001``; labels by record id; or a
        table, as text or ``.xlsx``, with a column of ids and one or more of labels. A file's name or path
        will do for its id.
    fs : float, optional
        Resample to this rate, in Hz. Without it, all recordings must have one rate.
    on_error : {"raise", "skip"}, default="raise"
        What to do with a recording that cannot be read, or that has no label. Skipping gives one warning.
    options : :class:`~sklecg.io.ReadOptions`, optional
        How to read the files: the `channels` to keep, or the `fs` of files that state none.
    n_jobs : int, optional
        Threads across files.
    id_column : str or int, optional
        The title or position of the table's column of ids. By default it is the one that names the records.
        If two could be, and they disagree, that is an error.
    label_column : str, int or list of them, optional
        The table's columns of labels. By default, all the others.

    Returns
    -------
    sklearn.utils.Bunch
        With these fields:

        data : ndarray of shape (n_records, n_leads, n_times), or (n_records, n_times) for one lead
            In mV where the unit is known. If the lengths differ, it is a list of the records.
        fs : float
            The sampling rate, in Hz.
        channels : list of list of str
            Each record's leads.
        record_ids : ndarray of shape (n_records,)
            Each file's path within the folder, without its ending.
        labels : list, ndarray, DataFrame or None
            A list of codes for each record from a header field, and a DataFrame from several columns.
        skipped : dict of str to str
            The id of each recording that was left out, and why.

    Examples
    --------
    >>> import tempfile
    >>> from sklecg.datasets import load_folder, make_ecg
    >>> from sklecg.io import Record, write_record
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name, fs in {"ann": 250, "bob": 500}.items():
    ...         _ = write_record(f"{folder}/{name}.edf", Record(make_ecg(fs=fs).data, fs, ["II"], ["mV"]))
    ...     people = load_folder(folder, labels={"ann": "rest", "bob": "run"}, fs=100)
    >>> people.data.shape, people.labels.tolist()
    ((2, 1000), ['rest', 'run'])
    """
    check_choice("on_error", on_error, ("raise", "skip"))
    fs = None if fs is None else check_fs(fs)
    folder = Path(path).expanduser()
    if not folder.is_dir():
        raise FileNotFoundError(f"{folder} is no folder. For one file, use sklecg.io.read_record.")
    table = table_file(labels, folder)
    columns = Columns(id_column, label_column)
    if table is None and columns != Columns():
        raise ValueError(
            "id_column and label_column are for a table. Pass its path as labels, or leave them out."
        )
    files = _files_by_id(folder, table)
    batch = _Batch(list(files), on_error, n_jobs)
    known = {} if labels is None else labels_by_id(labels, folder, files, columns, options or ReadOptions())
    if labels is not None:
        batch.require_labels(known)

    n_bytes = 0

    def open_leads(record_id: str) -> _Leads:
        nonlocal n_bytes
        leads = _ecg_leads(open_record(files[record_id], options), options)
        n_bytes += 8 * len(leads) * _length(leads, fs)
        _check_fits(n_bytes)  # as it grows, since opening a text file reads it
        return leads

    records = batch.run(open_leads, "Opening")
    rate = fs or _common_rate(records)
    names = _lead_order(records)
    lengths = {record_id: _length(leads, fs) for record_id, leads in records.items()}
    _check_fits(8 * max(len(names), 1) * sum(lengths.values()))
    channels = {record_id: names or list(leads) for record_id, leads in records.items()}
    _warn_of_differences(records, names)
    data = _allocate(list(lengths.values()), len(names))
    rows = dict(zip(records, data, strict=True))
    batch.run(lambda one: _read_into(rows[one], records.pop(one), channels[one], fs), "Reading")
    batch.warn_of_skipped()
    return Bunch(
        data=_without_skipped(data, [record_id not in batch.skipped for record_id in rows]),
        fs=rate,
        channels=[list(channels[record_id]) for record_id in batch.ids],
        record_ids=np.array(batch.ids),
        labels=None if labels is None else as_labels([known[record_id] for record_id in batch.ids]),
        skipped=batch.skipped,
        DESCR=f"The recordings in {folder}",
    )


class _Batch:
    """The records that are still in, and why the others are out."""

    def __init__(self, ids: list[str], on_error: str, n_jobs: int | None) -> None:
        self.ids = ids
        self.skipped: dict[str, str] = {}
        self._skips = on_error == "skip"
        self._n_jobs = n_jobs

    def require_labels(self, labels: dict[str, Any]) -> None:
        unlabelled = [record_id for record_id in self.ids if record_id not in labels]
        if unlabelled and not self._skips:
            raise ValueError(f'There is no label for {_listed(unlabelled)}. Add it, or pass on_error="skip".')
        self.skipped |= dict.fromkeys(unlabelled, "it has no label")
        self.ids = [record_id for record_id in self.ids if record_id in labels]

    def run(self, work: Callable[[str], Result], label: str) -> dict[str, Result]:
        def attempt(record_id: str) -> Result | Exception:
            try:
                return work(record_id)
            except (ValueError, OSError) as error:
                return error

        outcomes = zip(self.ids, map_ahead(attempt, self.ids, self._n_jobs), strict=True)
        results = {}
        for record_id, outcome in with_progress(outcomes, len(self.ids), label, len(self.ids) > 1):
            if not isinstance(outcome, Exception):
                results[record_id] = outcome
            elif self._skips:
                self.skipped[record_id] = str(outcome)
            else:
                raise ValueError(
                    f"{record_id} cannot be loaded: {outcome} Options for reading go into "
                    'options=ReadOptions(...). To leave such files out, pass on_error="skip".'
                ) from outcome
        if not results:
            raise ValueError(f"No recording can be loaded. {self._reasons()}")
        self.ids = list(results)
        return results

    def warn_of_skipped(self) -> None:
        if self.skipped:
            message = f"{len(self.skipped)} recording(s) were skipped, as the field `skipped` lists."
            warnings.warn(f"{message} {self._reasons()}", stacklevel=3)

    def _reasons(self) -> str:
        return " ".join(f"{one}: {why.rstrip('.')}." for one, why in list(self.skipped.items())[:5])


def _listed(ids: list[str]) -> str:
    return ", ".join(ids[:9]) + f" and {len(ids) - 9} more" * (len(ids) > 9)


def _files_by_id(folder: Path, table: Path | None) -> dict[str, Path]:
    """Files that differ in their ending alone keep it."""
    places = find_recordings(folder)
    places = {file: place for file, place in places.items() if not (table and file.samefile(table))}
    stems = {file: Path(str(place).removesuffix(".gz")).with_suffix("") for file, place in places.items()}
    counts = Counter(stems.values())
    return {(stem if counts[stem] == 1 else places[file]).as_posix(): file for file, stem in stems.items()}


def _ecg_leads(source: Source, options: ReadOptions | None) -> _Leads:
    is_chosen = options is not None and options.channels is not None
    groups = source.by_rate()
    leads = {}
    counts: Counter[str] = Counter()
    for group, at in source.in_file_order() if is_chosen else source.find_channels():
        name, sign = standard_lead(groups[group].channels[at]) or (groups[group].channels[at], 1)
        counts[name] += 1
        leads[name if counts[name] == 1 else f"{name} [{counts[name]}]"] = _Lead(groups[group], at, sign)
    if not leads:
        raise ValueError(f"none of its channels ({', '.join(source.channels)}) is named like an ECG.")
    return leads


def _length(leads: _Leads, fs: float | None) -> int:
    lengths = []
    for lead in leads.values():
        up, down = rate_ratio(lead.source.fs, fs, 5000) if fs else (1, 1)
        lengths.append(-(-lead.source.n_times * up // down))
    return max(lengths)


def _check_fits(n_bytes: int) -> None:
    if n_bytes > 0.8 * memory_limit():
        raise MemoryError(
            f"The recordings need at least {n_bytes / 1e9:.1f} GB of this machine's "
            f"{memory_limit() / 1e9:.1f} GB of memory. Pass a lower fs, keep fewer leads with "
            "options=ReadOptions(channels=[...]), or load one subfolder at a time."
        )


def _common_rate(records: dict[str, _Leads]) -> float:
    examples = {lead.source.fs: one for one, leads in records.items() for lead in leads.values()}
    if max(examples) > min(examples) * (1 + _SAME_RATE):
        listed = _listed([f"{one} has {rate:g} Hz" for rate, one in examples.items()])
        raise ValueError(f"The recordings differ in rate: {listed}. Pass fs to resample them all to it.")
    return next(iter(examples))


def _lead_order(records: dict[str, _Leads]) -> list[str]:
    """Empty if each record has one lead, which is then taken whatever its name."""
    if all(len(leads) == 1 for leads in records.values()):
        return []
    fullest_first = sorted(records.values(), key=len, reverse=True)
    names = dict.fromkeys(name for leads in fullest_first for name in leads)
    standard = [name for name in STANDARD_LEADS if name in names]
    return standard + [name for name in names if name not in standard]


def _warn_of_differences(records: dict[str, _Leads], names: list[str]) -> None:
    remedy = "Choose the leads with options=ReadOptions(channels=[...])."
    lacking = [one for one, leads in records.items() if len(leads) < len(names)]
    present = {name for leads in records.values() for name in leads}
    if lacking:
        missing = ", ".join(name for name in names if name not in records[lacking[0]])
        message = f"Leads are missing, and so NaN, in {_listed(lacking)}: {lacking[0]} has no {missing}."
        warnings.warn(f"{message} {remedy}", stacklevel=3)
    elif not names and len(present & set(STANDARD_LEADS)) > 1:
        warnings.warn(f"The records are of different leads: {', '.join(sorted(present))}.", stacklevel=3)
    units = {
        one: {lead.source.units[lead.channel] for lead in leads.values()} for one, leads in records.items()
    }
    unknown = [one for one, own in units.items() if None in own]
    if unknown and any("mV" in own for own in units.values()):
        message = f"Some leads are in mV, but not all in {_listed(unknown)} state their unit."
        warnings.warn(f"{message} Give it with options=ReadOptions(unit=...).", stacklevel=3)


def _allocate(lengths: list[int], n_leads: int) -> np.ndarray | list[np.ndarray]:
    leads = (n_leads,) if n_leads else ()
    if len(set(lengths)) == 1:
        return np.empty((len(lengths), *leads, lengths[0]))
    return [np.empty((*leads, length)) for length in lengths]


def _read_into(record: np.ndarray, leads: _Leads, names: list[str], fs: float | None) -> None:
    record[...] = np.nan
    for source in {id(lead.source): lead.source for lead in leads.values()}.values():
        own = {name: lead for name, lead in leads.items() if lead.source is source}
        signal = np.hstack([piece[[lead.channel for lead in own.values()]] for piece in source.pieces()])
        if fs and fs != source.fs:
            signal = Resample(source.fs, fs).fit_transform(signal[None])[0]
        for (name, lead), samples in zip(own.items(), signal, strict=True):
            np.atleast_2d(record)[names.index(name), : len(samples)] = lead.sign * samples


def _without_skipped(data: np.ndarray | list[np.ndarray], is_kept: list[bool]) -> Any:
    kept = np.flatnonzero(is_kept)
    if isinstance(data, list):
        records = [data[at] for at in kept]
        return np.array(records) if len({record.shape for record in records}) == 1 else records
    for row, at in enumerate(kept):  # in place, as a copy might not fit
        if row != at:
            data[row] = data[at]
    return data[: len(kept)]
