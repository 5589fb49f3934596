"""Beat detection against the databases' labels: python -m benchmarks.beats"""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from sklecg._ecg.aami import is_in_flutter
from sklecg.datasets import fetch_chapman, fetch_mitdb, fetch_nstdb, fetch_qtdb
from sklecg.features import find_r_peaks
from sklecg.metrics import BeatMatch, match_beats
from sklecg.quality import READABLE, signal_quality
from training import recordings, splits

DATABASES = {
    "MIT-BIH, all 48": partial(fetch_mitdb, channel=0),
    "QT Database": partial(fetch_qtdb, annotator="atr", channel=0),
    "NSTDB 118e": partial(
        fetch_nstdb, [f"118e{snr}" for snr in ("24", "18", "12", "06", "00", "_6")], channel=0
    ),
}
UNSEEN = {
    "MIT-BIH, DS2": partial(fetch_mitdb, "DS2", channel=0),
    "QT Database, not trained on": partial(
        fetch_qtdb, splits.QTDB_TEST + splits.QTDB_VALIDATION, annotator="atr", channel=0
    ),
}


#: Model-labelled from plots of all twelve leads: the beats in each record's 10 s.
TACHYCARDIA_BEATS = {"JS45543": 26, "JS45545": 31, "JS45547": 37, "JS45549": 21}


def tachycardia_errors(detector):
    """By how many percent each lead's count of beats is off."""
    counts = {
        name: [len(detector(x, 500)) for x in recordings.read("tachycardia", name).leads]
        for name in TACHYCARDIA_BEATS
    }
    return 100 * (pd.DataFrame(counts) / pd.Series(TACHYCARDIA_BEATS) - 1)


def played_faster(speed):
    bunch = fetch_mitdb("DS2", channel=0)
    bunch.fs = speed * bunch.fs
    bunch.tolerance = 0.15 / speed
    return bunch


def exercise():
    records = recordings.wrist("test")
    return Bunch(data=[one.leads[0] for one in records], beats=[one.beats for one in records], fs=256)


def gross_match(detector, bunch):
    """As in EC57, nothing counts during ventricular flutter."""
    annotations = bunch.get("annotations", [pd.DataFrame()] * len(bunch.beats))
    matches = []
    for x, beats, marks in zip(bunch.data, bunch.beats, annotations, strict=True):
        if len(beats):
            found = np.asarray(detector(x[~np.isnan(x)], bunch.fs))
            true, found = (at[~is_in_flutter(marks, at)] for at in (beats, found))
            matches.append(match_beats(true, found, bunch.fs, tolerance=bunch.get("tolerance", 0.15)))
    return BeatMatch(*np.sum(matches, axis=0))


def miscounted_leads(parts=("validation", "test")):
    """How many readable leads are off by over a quarter and by over 2 beats, and how many leads there are."""
    bunch = fetch_chapman()
    records = bunch.data[[splits.part_of(name) in parts for name in bunch.record_ids]]
    n_wrong = 0
    for leads in records:
        counts = np.array([len(find_r_peaks(lead, 500)) for lead in leads])
        is_wrong = np.abs(counts - np.median(counts)) > max(np.median(counts) / 4, 2)
        n_wrong += sum(np.mean(signal_quality(lead, 500) >= READABLE) >= 0.8 for lead in leads[is_wrong])
    return n_wrong, 12 * len(records)


def neurokit_peaks(x, fs):
    import neurokit2 as nk

    return nk.ecg_findpeaks(nk.ecg_clean(x, sampling_rate=int(fs)), sampling_rate=int(fs))["ECG_R_Peaks"]


if __name__ == "__main__":
    from sleepecg import detect_heartbeats

    detectors = {"sklecg": find_r_peaks, "sleepecg": detect_heartbeats, "NeuroKit2": neurokit_peaks}
    bunches = {name: fetch() for name, fetch in (DATABASES | UNSEEN).items()}
    bunches |= {"exercise": exercise(), "DS2 2.5 times as fast": played_faster(2.5)}
    scores = {
        name: {db: 100 * gross_match(find, bunch).f1 for db, bunch in bunches.items()}
        for name, find in detectors.items()
    }
    print(f"Gross F1 (%), first lead, within 150 ms\n{pd.DataFrame(scores).round(2)}")
    mouse = gross_match(partial(find_r_peaks, typical_bpm=550), played_faster(7))
    print(f"DS2 7 times as fast, with typical_bpm=550: {100 * mouse.f1:.2f}")
    print("Readable Chapman leads whose count is not their record's: {} of {}".format(*miscounted_leads()))
    print(
        "Ventricular tachycardia: error of each lead's count "
        f"(%)\n{tachycardia_errors(find_r_peaks).round().T}"
    )
