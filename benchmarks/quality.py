"""The quality score against the Challenges' labels: python -m benchmarks.quality"""

import warnings

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from sklecg.datasets import fetch_cinc2017
from sklecg.quality import signal_quality
from training import recordings, splits


def hand_held(score, part="test"):
    bunch = fetch_cinc2017()
    chosen = [at for at, name in enumerate(bunch.record_ids) if splits.part_of(name) == part]
    means = np.array([score(bunch.data[at], bunch.fs).mean() for at in chosen])
    labels = bunch.labels[chosen]
    below = {
        name: 100 * np.mean(means[labels == label] < 0.5)
        for name, label in (("fibrillation", "A"), ("too noisy", "~"))
    }
    return {"records": len(chosen), "AUC": roc_auc_score(labels != "~", means)} | {
        f"{name} below 0.5, %": share for name, share in below.items()
    }


def twelve_leads(score):
    """Over the records whose noise took no part in training, by the mean of their leads."""
    groups = [
        recordings.cinc2011("test", verdict) + recordings.cinc2011("validation", verdict)
        for verdict in ("unacceptable", "acceptable")
    ]
    means = [np.mean([score(x, fs).mean() for x in leads]) for group in groups for _, leads, fs, _ in group]
    return {
        "records": len(means),
        "AUC": roc_auc_score(np.repeat([0, 1], [len(group) for group in groups]), means),
    }


def neurokit_quality(x, fs):
    import neurokit2 as nk

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            cleaned = nk.ecg_clean(x, sampling_rate=int(fs))
            return np.nan_to_num(nk.ecg_quality(cleaned, sampling_rate=int(fs), method="templatematch"))
        except (ValueError, IndexError, ZeroDivisionError):  # it finds no beats
            return np.zeros(1)


if __name__ == "__main__":
    methods = {"sklecg": signal_quality, "NeuroKit2": neurokit_quality}
    for title, test in (("2017 Challenge", hand_held), ("2011 Challenge", twelve_leads)):
        print(f"\n{title}\n{pd.DataFrame({name: test(score) for name, score in methods.items()}).round(3)}")
