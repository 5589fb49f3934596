"""The public fetchers."""

import numpy as np
from sklearn.utils import Bunch

from . import _catalogue as catalogue
from ._home import get_data_home
from ._wfdb import Home, Records, load, wave_table

_TWELVE_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")


def fetch_mitdb(
    records: Records = None,
    *,
    channel: int | None = None,
    start: float = 0,
    stop: float | None = None,
    high_pass: float | None = None,
    data_home: Home = None,
    download_if_missing: bool = True,
) -> Bunch:
    """Load the MIT-BIH Arrhythmia Database: 48 half-hour records of 2 leads at 360 Hz.

    Parameters
    ----------
    records : str, int or sequence of them, optional
        Record ids, or ``"DS1"`` or ``"DS2"`` for de Chazal's training and test patients. By default,
        those in the folder's ``RECORDS`` file, or all if there is none.
    channel : int, optional
        Keep one channel, which makes ``data`` 2-D.
    start, stop : float, optional
        The span to load, in seconds.
    high_pass : float, optional
        The cut-off, in Hz, of a zero-phase Butterworth filter of order 2. Give 0.5 whenever the records
        serve as the truth: they hold an offset and wander, which a good denoiser removes.
    data_home : path, optional
        See :func:`get_data_home`. It may be read-only if it holds the files.
    download_if_missing : bool, default=True
        Whether to download missing files from PhysioNet.

    Returns
    -------
    sklearn.utils.Bunch
        data : ndarray of shape (n_records, n_channels, n_times) or (n_records, n_times), in mV
        fs : float, in Hz
        record_ids : ndarray of shape (n_records,), to pass as ``groups``
        channels : list of each record's channel names
        annotations : list of DataFrame with the columns ``sample`` (from `start`), ``symbol``, ``note``
        beats : list of ndarray, the samples of those annotations that are heartbeats
        DESCR : str, the credit

    Raises
    ------
    FileNotFoundError
        If files are missing and cannot be downloaded. It says which to put where.
    """
    if isinstance(records, str):
        records = {"DS1": catalogue.DS1, "DS2": catalogue.DS2}.get(records.upper(), records)
    span = (start, stop)
    return load(
        catalogue.MITDB, records, lambda _: "atr", channel, span, data_home, download_if_missing, high_pass
    )


def fetch_svdb(
    records: Records = None,
    *,
    channel: int | None = None,
    start: float = 0,
    stop: float | None = None,
    high_pass: float | None = None,
    data_home: Home = None,
    download_if_missing: bool = True,
) -> Bunch:
    """Load the MIT-BIH Supraventricular Arrhythmia Database: 78 half-hour records of 2 leads at 128 Hz.

    Parameters
    ----------
    records, channel, start, stop, high_pass, data_home, download_if_missing
        As in :func:`fetch_mitdb`. Records are numbered from 800 to 894.

    Returns
    -------
    sklearn.utils.Bunch
        As from :func:`fetch_mitdb`.
    """
    span = (start, stop)
    return load(
        catalogue.SVDB, records, lambda _: "atr", channel, span, data_home, download_if_missing, high_pass
    )


def fetch_nstdb(
    records: Records = ("bw", "em", "ma"),
    *,
    channel: int | None = None,
    start: float = 0,
    stop: float | None = None,
    high_pass: float | None = None,
    data_home: Home = None,
    download_if_missing: bool = True,
) -> Bunch:
    """Load the MIT-BIH Noise Stress Test Database: half-hour records of 2 channels at 360 Hz.

    Parameters
    ----------
    records : str or sequence of str, default=("bw", "em", "ma")
        Baseline wander, electrode motion and muscle noise, or noisy ECGs such as ``"118e06"``.
    channel, start, stop, high_pass, data_home, download_if_missing
        As in :func:`fetch_mitdb`.

    Returns
    -------
    sklearn.utils.Bunch
        As from :func:`fetch_mitdb`. The three noise records have no annotations.
    """

    def annotator_of(name: str) -> str | None:
        return "atr" if name[0].isdigit() else None

    records = ("bw", "em", "ma") if records is None else records
    span = (start, stop)
    return load(
        catalogue.NSTDB, records, annotator_of, channel, span, data_home, download_if_missing, high_pass
    )


def fetch_ludb(
    records: Records = None,
    *,
    lead: str = "ii",
    high_pass: float | None = None,
    data_home: Home = None,
    download_if_missing: bool = True,
) -> Bunch:
    """Load the Lobachevsky University Database: 10 s of 12 leads at 500 Hz, marked by cardiologists.

    Each lead is scaled to 1 mV peak to peak, and the first and last beats are unmarked.

    Parameters
    ----------
    records, high_pass, data_home, download_if_missing
        As in :func:`fetch_mitdb`.
    lead : str, default="ii"
        The lead whose marks to load. ``data`` always holds all 12.

    Returns
    -------
    sklearn.utils.Bunch
        As from :func:`fetch_mitdb`, and ``waves``: for each record, a DataFrame like ``delineate``'s.
    """
    lead = lead.lower()
    if lead not in _TWELVE_LEADS:
        raise ValueError(f"lead={lead!r} is unknown. Choose from {', '.join(_TWELVE_LEADS)}.")
    bunch = load(
        catalogue.LUDB, records, lambda _: lead, None, (0, None), data_home, download_if_missing, high_pass
    )
    bunch.waves = [wave_table(table) for table in bunch.annotations]
    return bunch


def fetch_qtdb(
    records: Records = None,
    *,
    annotator: str | None = "q1c",
    channel: int | None = None,
    high_pass: float | None = None,
    data_home: Home = None,
    download_if_missing: bool = True,
) -> Bunch:
    """Load the QT Database: 15 minutes of 2 leads at 250 Hz. Some records are uncalibrated.

    Parameters
    ----------
    records, channel, high_pass, data_home, download_if_missing
        As in :func:`fetch_mitdb`.
    annotator : str or None, default="q1c"
        ``"q1c"`` has wave marks for 30 or more beats. ``"atr"`` has every beat, but for no record from
        ``sel30`` to ``sel52``.

    Returns
    -------
    sklearn.utils.Bunch
        As from :func:`fetch_ludb`. Records that are a few samples short end in NaN.
    """

    def annotator_of(name: str) -> str | None:
        return None if annotator == "atr" and len(name) == len("sel30") else annotator

    bunch = load(
        catalogue.QTDB, records, annotator_of, channel, (0, None), data_home, download_if_missing, high_pass
    )
    bunch.waves = [wave_table(table) for table in bunch.annotations]
    return bunch


def fetch_cinc2013(
    records: Records = None,
    *,
    high_pass: float | None = None,
    data_home: Home = None,
    download_if_missing: bool = True,
) -> Bunch:
    """Load set A of the 2013 PhysioNet Challenge: a minute of 4 abdominal leads at 1000 Hz.

    Parameters
    ----------
    records, high_pass, data_home, download_if_missing
        As in :func:`fetch_mitdb`.

    Returns
    -------
    sklearn.utils.Bunch
        As from :func:`fetch_mitdb`. ``beats`` are the fetus's. Some records hold NaN.
    """
    return load(
        catalogue.CINC2013,
        records,
        lambda _: "fqrs",
        None,
        (0, None),
        data_home,
        download_if_missing,
        high_pass,
    )


def load_daisy(*, data_home: Home = None) -> Bunch:
    """Load DaISy's recording of a pregnant woman: 10 s of 5 abdominal and 3 chest leads at 250 Hz.

    It states no licence, so it is never downloaded for you.

    Parameters
    ----------
    data_home : path, optional
        See :func:`get_data_home`.

    Returns
    -------
    sklearn.utils.Bunch
        ``data`` of shape (1, 8, 2500) in unknown units, ``fs``, ``channels`` and ``DESCR``.
    """
    path = get_data_home(data_home) / "daisy" / "foetal_ecg.dat"
    if not path.is_file():
        raise FileNotFoundError(
            f"{path} is missing. Get foetal_ecg.dat from DaISy, KU Leuven's Database for the "
            "Identification of Systems, and put it there."
        )
    return Bunch(
        data=np.loadtxt(path).T[None, 1:],
        fs=250.0,
        channels=[[*(f"abdomen{n}" for n in range(1, 6)), *(f"chest{n}" for n in range(1, 4))]],
        DESCR="Cutaneous potentials of a pregnant woman (De Lathauwer), from DaISy.",
    )
