"""Episodes against the databases' labels, and pauses that are put in: python -m benchmarks.episodes"""

from functools import cache

import numpy as np
import pandas as pd

from sklecg._ecg.aami import is_in_flutter
from sklecg.datasets import fetch_mitdb, fetch_svdb
from sklecg.features import find_episodes
from sklecg.io import open_record
from training import recordings, splits

PAUSES_S = (3, 6.5, 16, 45, 120)
P_WAVES = ("none", "own", "drawn")
_STEP_S = 0.1


def is_in(episodes, kind, times):
    own = episodes[episodes["kind"] == kind]
    return np.searchsorted(own["start_s"], times, "right") > np.searchsorted(own["end_s"], times, "right")


def lengths_of(episodes, kind):
    return (episodes["end_s"] - episodes["start_s"])[episodes["kind"] == kind]


@cache
def holter(database, lead=None):
    """Of "DS1", "DS2" or "svdb": each record's rate, annotations, beats, times and episodes."""
    bunch = fetch_svdb() if database == "svdb" else fetch_mitdb(database)
    records = {}
    for name, X, marks, beats in zip(
        bunch.record_ids, bunch.data, bunch.annotations, bunch.beats, strict=True
    ):
        times = np.arange(0, X.shape[1] / bunch.fs, _STEP_S)
        episodes = find_episodes(X if lead is None else X[lead], bunch.fs)
        records[name] = (bunch.fs, marks, beats, times, episodes)
    return records


def fibrillation_covered():
    """The share of each `cudb` record's model-labelled window."""
    windows = pd.read_csv(recordings.folder_of("cudb") / "windows.csv", index_col="record") / 250
    shares = {}
    for name, start, stop in windows.itertuples():
        episodes = find_episodes(recordings.read("cudb", name).leads, 250)
        shares[name] = is_in(episodes, "no complexes", np.arange(start, stop, _STEP_S)).mean()
    return pd.Series(shares)


def flutter_covered(lead=None):
    """The share of what the experts marked in MIT-BIH's 207."""
    bunch = fetch_mitdb(207, channel=lead)
    samples = np.arange(0, bunch.data.shape[-1], 36)
    marked = samples[is_in_flutter(bunch.annotations[0], samples)]
    return is_in(find_episodes(bunch.data[0], 360), "no complexes", marked / 360).mean()


def seconds_with_no_complexes(database, lead=None):
    return sum(lengths_of(episodes, "no complexes").sum() for *_, episodes in holter(database, lead).values())


def shirt_lead(name):
    source = open_record(recordings.folder_of("shirt") / f"{name}.hea")
    ((group, channel),) = source.find_channels(["ECG"])
    own = source.by_rate()[group]
    return own.read(0, own.n_times)[channel]


def motion_with_no_complexes(database):
    """The share of the time of "shirt", or of all of "wrist"."""
    if database == "shirt":
        leads = [shirt_lead(name) for name in recordings.names_in("shirt")]
    else:
        leads = [one.leads[0] for part in splits.WRIST for one in recordings.wrist(part)]
    seconds = sum(lengths_of(find_episodes(x, 256), "no complexes").sum() for x in leads)
    return seconds / (sum(map(len, leads)) / 256)


def false_pauses(database, lead=None):
    """The record, start and end of each pause over 3 s in which the experts have a beat."""
    found = []
    for name, (fs, _, beats, _, episodes) in holter(database, lead).items():
        pauses = episodes.loc[lengths_of(episodes, "pause").loc[lambda seconds: seconds > 3].index]
        for start, end in pauses[["start_s", "end_s"]].to_numpy():
            if ((beats / fs > start + 0.15) & (beats / fs < end - 0.15)).any():
                found.append((str(name), round(float(start), 1), round(float(end), 1)))
    return found


def irregular_shares(database, lead=None):
    """The shares that are called irregular: of the experts' atrial fibrillation, and of the other time."""
    is_fibrillation = []
    is_irregular = []
    for fs, marks, _, times, episodes in holter(database, lead).values():
        rhythms = marks[marks["symbol"] == "+"]
        current = np.searchsorted(rhythms["sample"], times * fs)
        is_fibrillation.append(np.append(False, rhythms["note"] == "(AFIB")[current])
        is_irregular.append(is_in(episodes, "irregular", times))
    shares = pd.Series(np.concatenate(is_irregular)).groupby(np.concatenate(is_fibrillation)).mean()
    return shares.get(True, np.nan), shares[False]


def with_pause(x, beats, fs, seconds, p_waves="none", after_s=30):
    """The lead with so long between two beats, and the second at which that begins.

    The baseline has the lead's own hiss. P waves go on at the heart's rate: the median of what precedes the
    lead's beats, or a drawn one of 0.15 mV.
    """
    rng = np.random.default_rng(0)
    intervals = np.diff(beats)
    usual = round(np.median(intervals))
    is_usual = np.abs(intervals / usual - 1) < 0.15
    at = np.flatnonzero((beats[:-1] > after_s * fs) & is_usual)[0]
    cut = beats[at] + round(0.62 * intervals[at])
    hiss = np.median(np.abs(np.diff(x, 2))) / 1.65
    rest = x[cut] + rng.normal(0, hiss, round(seconds * fs) - intervals[at])
    if p_waves != "none":
        wave = 0.15 * np.hanning(round(0.1 * fs))
        if p_waves == "own":
            lags = np.arange(-round(min(0.3 * fs, 0.38 * usual)), -round(0.07 * fs))
            wave = np.median(x[beats[1:][is_usual][1:, None] + lags], axis=0)
            wave -= np.linspace(wave[0], wave[-1], len(wave))
        for start in range(round(0.1 * usual), len(rest) - len(wave), usual):
            rest[start : start + len(wave)] += wave
    return np.insert(x, cut, rest), beats[at] / fs


def pauses_found(database, lead=0, lengths=PAUSES_S):
    """For each record, length and kind of P wave: whether both ends of the pause are within 0.5 s."""
    bunch = fetch_mitdb(database, channel=lead, start=300, stop=360)
    rows = []
    for name, x, beats in zip(bunch.record_ids, bunch.data, bunch.beats, strict=True):
        for p_waves in P_WAVES:
            for seconds in lengths:
                paused, start = with_pause(x, beats, 360, seconds, p_waves)
                pauses = find_episodes(paused, 360).query("kind == 'pause'")
                errors = (pauses[["start_s", "end_s"]] - [start, start + seconds]).abs().sum(axis=1)
                rows.append((name, p_waves, seconds, (errors <= 0.5).any()))
    return pd.DataFrame(rows, columns=["record", "P waves", "seconds", "is_found"])


if __name__ == "__main__":
    print(f"No complexes, % of each cudb window\n{(100 * fibrillation_covered()).round().to_dict()}")
    for name in ("wrist", "shirt"):
        print(f"No complexes in {name}: {motion_with_no_complexes(name):.1%}")
    for title, lead in (("Both leads", None), ("The first lead", 0), ("The second lead", 1)):
        print(f"\n{title}\nNo complexes in 207's flutter: {flutter_covered(lead):.0%}")
        for name in ("DS2", "svdb"):
            print(f"No complexes in {name}: {seconds_with_no_complexes(name, lead):.0f} s")
            print(f"Pauses over 3 s where {name} has beats: {false_pauses(name, lead)}")
        print(
            "Irregular in DS2: {:.1%} of fibrillation, {:.1%} of the rest".format(
                *irregular_shares("DS2", lead)
            )
        )
        if lead is not None:
            found = pauses_found("DS2", lead).pivot_table("is_found", "P waves", "seconds")
            print(f"Pauses within 0.5 s, % of DS2's leads\n{(100 * found).round()}")
