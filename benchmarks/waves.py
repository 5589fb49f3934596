"""Delineation against the cardiologists' marks: python -m benchmarks.waves"""

import warnings

import numpy as np
import pandas as pd

from sklecg.datasets import fetch_ludb, fetch_qtdb
from sklecg.features import delineate
from training import splits

POINTS = ["p_onset", "p_offset", "qrs_onset", "qrs_offset", "t_offset"]
TOLERANCE_S = 0.15


def wave_errors(signals, truths, fs, method=delineate):
    """For each point: the share found within 150 ms, and the bias and pooled SD of those, in ms."""
    errors = {point: [] for point in POINTS}
    invented = []
    for x, truth in zip(signals, truths, strict=True):
        found = method(x, fs)
        for point in POINTS:
            candidates = np.append(found[point].dropna(), np.inf)
            errors[point] += [min(candidates - mark, key=abs) / fs for mark in truth[point].dropna()]
        for peak in truth["r_peak"][truth["p_peak"].isna()].iloc[1:]:  # a first beat's P may be unmarked
            invented.append(found["p_peak"][(found["r_peak"] - peak).abs() < TOLERANCE_S * fs].notna().any())
    table = pd.DataFrame({point: pd.Series(values) for point, values in errors.items()})
    close = table.where(table.abs() <= TOLERANCE_S) * 1000
    summary = {"found %": 100 * close.count() / table.count(), "bias": close.mean(), "SD": close.std()}
    return pd.DataFrame(summary), invented


def neurokit_waves(x, fs, method="prominence"):
    import neurokit2 as nk

    names = ["P_Onsets", "P_Offsets", "R_Onsets", "R_Offsets", "T_Offsets", "P_Peaks"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        clean = nk.ecg_clean(x, sampling_rate=int(fs))
        peaks = nk.ecg_peaks(clean, sampling_rate=int(fs))[1]["ECG_R_Peaks"]
        waves = nk.ecg_delineate(clean, peaks, sampling_rate=int(fs), method=method)[1]
    columns = {
        own: pd.Series(waves[f"ECG_{name}"], dtype=float)
        for own, name in zip([*POINTS, "p_peak"], names, strict=True)
    }
    return pd.DataFrame(columns | {"r_peak": pd.Series(peaks)})


def report(title, *arguments):
    table, invented = wave_errors(*arguments)
    print(
        f"\n{title}\n{table.round(1)}\nP waves in beats marked with none: {sum(invented)} of {len(invented)}"
    )


if __name__ == "__main__":
    ludb = fetch_ludb(splits.LUDB_TEST)
    qtdb = fetch_qtdb(splits.QTDB_TEST, channel=0)
    report("LUDB, lead II, test records", ludb.data[:, 1], ludb.waves, ludb.fs)
    report("The same, NeuroKit2's prominence method", ludb.data[:, 1], ludb.waves, ludb.fs, neurokit_waves)
    report("QT Database, first lead, test records", qtdb.data, qtdb.waves, qtdb.fs)
