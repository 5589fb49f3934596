"""The default BeatClassifier on other patients and another database: python -m benchmarks.classifier"""

import numpy as np
import pandas as pd

from sklecg.classify import BeatClassifier
from sklecg.datasets import fetch_mitdb, fetch_svdb
from sklecg.metrics import beat_confusion, match_class
from sklecg.preprocessing import Resample

FS = 360
N_FOLDS = 3


def labelled(bunch):
    """Each record at 360 Hz, with its annotations."""
    leads = Resample(bunch.fs, FS).fit_transform(bunch.data)
    tables = [
        one.assign(sample=np.rint(one["sample"] * FS / bunch.fs).astype(int)) for one in bunch.annotations
    ]
    return list(zip(leads, tables, strict=True))


def fitted(records):
    leads, annotations = zip(*records, strict=True)
    return BeatClassifier(FS).fit(list(leads), annotations)


def confusion(classifier, records):
    leads, annotations = zip(*records, strict=True)
    return beat_confusion(annotations, classifier.predict(list(leads)), FS)


def cross_validated(records, always=()):
    """Over the patients of `records`. Those of `always` train in every fold."""
    folds = []
    for fold in range(N_FOLDS):
        train = [record for number, record in enumerate(records) if number % N_FOLDS != fold]
        folds.append(confusion(fitted([*always, *train]), records[fold::N_FOLDS]))
    return sum(folds)


if __name__ == "__main__":
    ds1 = labelled(fetch_mitdb("DS1", channel=0))
    ds2 = labelled(fetch_mitdb("DS2", channel=0))
    svdb = labelled(fetch_svdb(channel=0))
    on_ds1 = fitted(ds1)
    confusions = {
        ("DS1", "DS2"): confusion(on_ds1, ds2),
        ("DS1 and svdb", "DS2"): confusion(fitted(ds1 + svdb), ds2),
        ("DS1", "svdb"): confusion(on_ds1, svdb),
        ("DS1 and svdb's other patients", "svdb"): cross_validated(svdb, ds1),
        ("DS1's other patients", "DS1"): cross_validated(ds1),
    }
    scores = {
        key: {label: 100 * match_class(one, label).f1 for label in "VS"} for key, one in confusions.items()
    }
    print("F1, %", pd.DataFrame(scores).T.rename_axis(["training", "test"]).round(1), sep="\n")
