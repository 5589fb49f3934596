"""Simulated ECGs, with the true positions of their waves."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch, check_random_state

from .._ecg.beats import WAVE_COLUMNS
from .._utils.validation import check_fs, check_integer, check_number
from ._wfdb import filtered

Seed = int | np.random.RandomState | None


def _add_wave(x: np.ndarray, onset: float, peak: float, offset: float, height: float) -> None:
    """Add a raised cosine that is exactly zero outside of its onset and offset, given in samples."""
    at = np.arange(max(int(np.ceil(onset)), 0), min(int(offset) + 1, len(x)))
    phase = (at - peak) / np.where(at < peak, peak - onset, offset - peak)
    x[at] += height * np.cos(np.pi / 2 * phase) ** 2


def _draw_heart(rng: np.random.RandomState) -> Bunch:
    """One patient's heights, in mV, and durations, in seconds."""
    ranges = {
        "p": (0.08, 0.2),
        "q": (-0.15, -0.02),
        "r": (0.8, 1.6),
        "s": (-0.45, -0.05),
        "t": (0.15, 0.45),
        "p_width": (0.09, 0.115),
        "pr": (0.14, 0.19),
        "qrs": (0.08, 0.105),
        "qtc": (0.38, 0.43),
    }
    heart = Bunch(**{name: rng.uniform(*bounds) for name, bounds in ranges.items()})
    heart.t *= -1 if rng.uniform() < 0.1 else 1
    heart.ventricular = rng.choice([-1, 1]) * rng.uniform(1.0, 1.6) * heart.r
    return heart


def _add_beat(x: np.ndarray, r_peak: int, rr: float, heart: Bunch, symbol: str, fs: float) -> list[float]:
    """Add a beat, and return its row of wave positions. `rr` is the rhythm's interval, in seconds."""
    haste = fs * min(1.0, rr / 0.55)  # every wave narrows at fetal and exercise rates
    width = (0.16 if symbol == "V" else heart.qrs) * haste
    onset = r_peak - 0.45 * width
    offset = r_peak + 0.55 * width
    t_end = onset + min(heart.qtc * np.cbrt(rr), 0.6 * rr) * fs + (0.04 * haste if symbol == "V" else 0)
    t_wave = [t_end - share * (t_end - offset) for share in (0.68, 0.29, 0)]
    if symbol == "V":
        _add_wave(x, onset, r_peak, offset, heart.ventricular)
        _add_wave(x, t_wave[0], t_wave[1], t_wave[2], -0.3 * heart.ventricular)
        return [np.nan] * 3 + [onset, r_peak, offset, *t_wave]
    p_wave = [onset - (heart.pr - share * heart.p_width) * haste for share in (0, 0.5, 1)]
    _add_wave(x, p_wave[0], p_wave[1], p_wave[2], heart.p * (-0.7 if symbol == "A" else 1))
    _add_wave(x, onset, r_peak - 0.3 * width, r_peak - 0.1 * width, heart.q)
    _add_wave(x, r_peak - 0.32 * width, r_peak, r_peak + 0.3 * width, heart.r)
    _add_wave(x, r_peak + 0.1 * width, r_peak + 0.3 * width, offset, heart.s)
    _add_wave(x, t_wave[0], t_wave[1], t_wave[2], heart.t)
    return [*p_wave, onset, r_peak, offset, *t_wave]


def _simulate(
    rng: np.random.RandomState, n_times: int, fs: float, bpm: float, variability: float, ectopic_rate: float
) -> tuple[np.ndarray, pd.DataFrame, list[str]]:
    heart = _draw_heart(rng)
    rr = 60 / bpm
    x = np.zeros(n_times)
    rows = []
    symbols = []
    time = rng.uniform(0.4, 0.9) * rr
    breath = rng.uniform(0, 2 * np.pi)
    symbol = "N"
    while round(time * fs) < n_times:
        rows.append(_add_beat(x, round(time * fs), rr, heart, symbol, fs))
        symbols.append(symbol)
        sway = np.sin(2 * np.pi * 0.25 * time + breath) + np.clip(rng.normal(0, 0.7), -2, 2)
        interval = rr * (1 + variability * sway) * (1.33 if symbol == "V" else 1)
        is_ectopic = rng.uniform() < ectopic_rate and symbol == "N"
        symbol = ("V" if rng.uniform() < 0.6 else "A") if is_ectopic else "N"
        time += interval * (0.67 if is_ectopic else 1)
    waves = pd.DataFrame(rows, columns=list(WAVE_COLUMNS), dtype=float).round()
    return x, waves.where((waves >= 0) & (waves < n_times)), symbols


def _count_samples(duration: float, fs: float) -> int:
    return max(1, round(check_number("duration", duration, 0, above=True) * check_fs(fs)))


def make_ecg(
    n_records: int = 1,
    *,
    fs: float,
    duration: float = 10.0,
    heart_rate: float | tuple[float, float] = (55.0, 95.0),
    variability: float = 0.04,
    ectopic_rate: float = 0.0,
    high_pass: float | None = None,
    random_state: Seed = None,
) -> Bunch:
    """Simulate one clean lead for each of several patients, each with its own wave shapes.

    Parameters
    ----------
    n_records : int, default=1
    fs : float
        The sampling rate, in Hz.
    duration : float, default=10
        In seconds.
    heart_rate : float or (float, float), default=(55, 95)
        In beats per minute, or a range from which each record's is drawn.
    variability : float, default=0.04
        The standard deviation of RR intervals over their mean, up to 0.2.
    ectopic_rate : float, default=0
        The chance that a normal beat is followed by a premature one, ventricular or atrial.
    high_pass : float, optional
        As in :func:`fetch_mitdb`. Without it the line between the waves is at zero, so the mean is not.
    random_state : int or RandomState, optional

    Returns
    -------
    sklearn.utils.Bunch
        ``data`` of shape (n_records, n_times) in mV; ``fs``, ``record_ids``, ``beats`` and ``annotations``
        as from :func:`fetch_mitdb`; and ``waves``, for each record the true table of ``delineate``.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> ecg = make_ecg(3, fs=250, heart_rate=60, random_state=0)
    >>> ecg.data.shape, len(ecg.beats[0])
    ((3, 2500), 10)
    """
    rng = check_random_state(random_state)
    n_times = _count_samples(duration, fs)
    rates = [check_number("heart_rate", rate, 15, 300) for rate in np.ravel(heart_rate)]
    check_number("variability", variability, 0, 0.2)
    check_number("ectopic_rate", ectopic_rate, 0, 1)
    records = [
        _simulate(rng, n_times, fs, rng.uniform(rates[0], rates[-1]), variability, ectopic_rate)
        for _ in range(check_integer("n_records", n_records))
    ]
    signals, waves, symbols = zip(*records, strict=True)
    beats = [table["r_peak"].to_numpy(np.int64) for table in waves]
    return Bunch(
        data=filtered(np.array(signals), fs, high_pass),
        fs=float(fs),
        record_ids=np.arange(n_records).astype(str),
        beats=beats,
        annotations=[
            pd.DataFrame({"sample": at, "symbol": kinds, "note": ""})
            for at, kinds in zip(beats, symbols, strict=True)
        ],
        waves=list(waves),
    )


def make_fetal_ecg(
    n_records: int = 1,
    *,
    fs: float,
    duration: float = 10.0,
    snr_db: float | None = 40.0,
    maternal_rate: float = 89.0,
    fetal_rate: float = 139.0,
    maternal_peak: float = 3.5,
    fetal_peak: float = 0.25,
    random_state: Seed = None,
) -> Bunch:
    """Simulate a pregnant woman's abdominal and chest leads, as Dağman and Kavalcıoğlu do at 4000 Hz.

    The abdomen holds the fetus's ECG, and the mother's through a random 10-tap path of unit energy.

    Parameters
    ----------
    n_records, fs, duration, random_state
        As in :func:`make_ecg`.
    snr_db : float or None, default=40
        White noise is added to each channel at this SNR. None adds none.
    maternal_rate, fetal_rate : float, default=89, 139
        In beats per minute.
    maternal_peak, fetal_peak : float, default=3.5, 0.25
        In mV.

    Returns
    -------
    sklearn.utils.Bunch
        ``data`` of shape (n_records, 2, n_times), abdomen then chest, in mV; the clean ``maternal`` and
        ``fetal`` signals of shape (n_records, n_times); ``maternal_beats``, ``fetal_beats`` and ``fs``.
    """
    rng = check_random_state(random_state)
    mother, fetus = (
        make_ecg(n_records, fs=fs, duration=duration, heart_rate=rate, variability=0.01, random_state=rng)
        for rate in (maternal_rate, fetal_rate)
    )
    for heart, peak in ((mother, maternal_peak), (fetus, fetal_peak)):
        tallest = np.abs(heart.data).max(axis=1, keepdims=True)
        heart.data *= check_number("A peak", peak, 0) / np.where(tallest > 0, tallest, 1)
    paths = rng.uniform(-1, 1, (n_records, 10))
    paths /= np.linalg.norm(paths, axis=1, keepdims=True)
    arrived = [np.convolve(x, path)[: len(x)] for x, path in zip(mother.data, paths, strict=True)]
    data = np.stack([arrived + fetus.data, mother.data], axis=1)
    if snr_db is not None:
        level = np.sqrt(np.mean(data**2, axis=2, keepdims=True)) * 10 ** (
            -check_number("snr_db", snr_db) / 20
        )
        data += level * rng.standard_normal(data.shape)
    return Bunch(
        data=data,
        fs=float(fs),
        maternal=mother.data,
        fetal=fetus.data,
        maternal_beats=mother.beats,
        fetal_beats=fetus.beats,
    )
