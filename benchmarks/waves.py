"""Delineation against the cardiologists' marks: python -m benchmarks.waves"""

import warnings

import numpy as np
import pandas as pd
import wfdb

from sklecg.datasets import fetch_ludb, fetch_mitdb, fetch_qtdb, get_data_home
from sklecg.features import delineate
from training import splits

POINTS = ["p_onset", "p_offset", "qrs_onset", "qrs_offset", "t_offset"]
TOLERANCE_S = 0.15
#: The records of MIT-BIH whose P waves experts have marked, and how far from such a mark a peak may be.
P_WAVE_RECORDS = ("101", "106", "119", "122", "207", "214", "223")
P_TOLERANCE_S = 0.075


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


def p_waves_of_experts(record):
    """In percent, for a record's first lead: the marked P waves that are found, and the reverse."""
    marks = wfdb.rdann(str(get_data_home() / "mitdb" / record), "pwave").sample
    bunch = fetch_mitdb(record, channel=0)
    found = delineate(bunch.data[0], bunch.fs)["p_peak"].dropna().to_numpy()
    is_near = np.abs(found[:, None] - marks) <= P_TOLERANCE_S * bunch.fs
    return {
        "marks": len(marks),
        "found %": 100 * is_near.any(axis=0).mean(),
        "true %": 100 * is_near.any(axis=1).mean(),
    }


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
    experts = pd.DataFrame(map(p_waves_of_experts, P_WAVE_RECORDS), P_WAVE_RECORDS)
    print(f"\nP waves of MIT-BIH\n{experts.round(1)}")
