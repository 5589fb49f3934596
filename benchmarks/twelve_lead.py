"""TwelveLeadFeatures against labels, marks and its peer, and Cached: python -m benchmarks.twelve_lead"""

import time
import warnings

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklecg._ecg.leads import STANDARD_LEADS
from sklecg.datasets import fetch_chapman, fetch_ludb
from sklecg.denoise import ECGDenoiser
from sklecg.features import IntervalFeatures, TwelveLeadFeatures
from sklecg.tuning import Cached
from training import splits

CODES = [164889003, 59118001, 164934002, 426177001, 164890007, 429622005]
CODES += [428750005, 426783006, 55827005, 427084000, 17338001, 39732003]


def measured(X):
    return TwelveLeadFeatures(500, n_jobs=2).set_output(transform="pandas").fit_transform(X)


def diagnosis_aucs():
    """Of 300 extra trees, on Chapman's test patients."""
    bunch = fetch_chapman()
    table = measured(bunch.data)
    target = np.array([[str(code) in codes for code in CODES] for codes in bunch.codes])
    is_test = np.array([splits.part_of(name) == "test" for name in bunch.record_ids])
    forest = ExtraTreesClassifier(300, random_state=0).fit(table[~is_test], target[~is_test])
    scores = np.array(forest.predict_proba(table[is_test]))[..., 1].T
    return pd.Series(roc_auc_score(target[is_test], scores, average=None), CODES)


def errors_against_marks(records=splits.LUDB_TEST):
    """In ms, against the median over the leads of each lead's median in LUDB's marks."""
    spans = {
        "pr_ms": ("p_onset", "qrs_onset"),
        "qrs_ms": ("qrs_onset", "qrs_offset"),
        "qt_ms": ("qrs_onset", "t_offset"),
    }
    marks = [fetch_ludb(records, lead=lead).waves for lead in STANDARD_LEADS]
    truth = {
        name: [
            pd.Series([(lead[stop] - lead[start]).median() for lead in record]).median()
            for record in zip(*marks, strict=True)
        ]
        for name, (start, stop) in spans.items()
    }
    return measured(fetch_ludb(records).data)[list(spans)] - 2 * pd.DataFrame(truth)


def seconds(work, *arguments):
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def time_ratios(n_records=60):
    bunch = fetch_chapman(n_records=n_records + 1)
    X = bunch.data[1:]
    steps = make_pipeline(ECGDenoiser(500), TwelveLeadFeatures(500))
    make_pipeline(ECGDenoiser(500), IntervalFeatures(500)).fit_transform(bunch.data[:1])  # compiles
    steps.fit_transform(bunch.data[:1])
    pipe = make_pipeline(Cached(steps), SimpleImputer(), RidgeClassifier())
    search = GridSearchCV(pipe, {"ridgeclassifier__alpha": [0.1, 1, 10, 100]}, cv=3)
    is_slow = ["SB" in labels for labels in bunch.labels[1:]]
    together, alone = (seconds(kind(500).fit_transform, X) for kind in (TwelveLeadFeatures, IntervalFeatures))
    return {
        "TwelveLeadFeatures over IntervalFeatures": together / alone,
        "a search of 12 fits behind Cached, over one pass": seconds(search.fit, X, is_slow)
        / seconds(steps.transform, X),
    }


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "A lead of row|The heart beats")
    errors = errors_against_marks()
    print(
        pd.DataFrame({"bias": errors.mean(), "mean absolute error": errors.abs().mean()}).round(1), flush=True
    )
    print(pd.Series(time_ratios(), name="time").round(2), flush=True)
    aucs = diagnosis_aucs()
    print(f"{aucs.round(3)}\nMean AUC: {aucs.mean():.3f}")
