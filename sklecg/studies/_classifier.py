"""An arrhythmia classifier, trained on DS1 and tested on DS2, with and without denoising."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.metrics import f1_score, make_scorer, precision_recall_fscore_support
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.utils import Bunch

from ..denoise import BaselineRemover, ECGDenoiser, WaveletDenoiser
from ..features import BeatFeatures, extract_beats
from ._common import (
    TEST_NOISE,
    TRAINING_NOISE,
    Study,
    mitdb_halves,
    new_figure,
    run_all,
    titled,
    with_real_noise,
)

_FS = 360
_PUBLISHED = {"V Se": 77.7, "V PP": 81.9, "S Se": 75.9, "S PP": 38.5}
_CONDITIONS = {"clean": None, "6 dB": 6, "0 dB": 0}
_DENOISERS = {
    "none": None,
    "high-pass and wavelet": make_pipeline(BaselineRemover(_FS, 0.67), WaveletDenoiser()),
    "ECGDenoiser": ECGDenoiser(_FS),
}


def _classifier() -> HistGradientBoostingClassifier:
    # Shallow trees with large leaves: 22 patients are few, however many beats they have.
    return HistGradientBoostingClassifier(
        max_depth=3,
        min_samples_leaf=100,
        max_features=0.3,
        early_stopping=False,
        random_state=0,
    )


def _describe(denoiser: BaseEstimator, x: np.ndarray, marks: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    signal = x[None] if denoiser is None else clone(denoiser).fit_transform(x[None])
    beats = extract_beats(signal, _FS, [marks])
    return BeatFeatures(_FS).fit_transform(beats.data), beats.target


def _scores(true: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    precision, recall, *_ = precision_recall_fscore_support(
        true, predicted, labels=["V", "S"], zero_division=0
    )
    return dict(
        zip(_PUBLISHED, 100 * np.array([recall[0], precision[0], recall[1], precision[1]]), strict=True)
    )


def _joint_search(train: Bunch, n_jobs: int | None) -> pd.DataFrame:
    beats = extract_beats(
        with_real_noise(train.data, 6, TRAINING_NOISE), _FS, train.annotations, record_ids=train.record_ids
    )
    order = np.arange(len(beats.target))
    kept = np.where(
        beats.target == "N", order % 20 == 0, np.isin(beats.target, ["S", "V"]) & (order % 3 == 0)
    )
    pipe = make_pipeline(WaveletDenoiser(level=4, threshold="universal"), BeatFeatures(_FS), _classifier())
    grid = {"waveletdenoiser__scale": [0, 1, 2], "histgradientboostingclassifier__max_depth": [2, 4]}
    scorer = make_scorer(f1_score, labels=["V"], average="macro", zero_division=0)
    folds = GroupKFold(min(3, len(train.data)))
    search = GridSearchCV(pipe, grid, scoring=scorer, cv=folds, n_jobs=n_jobs, refit=False)
    results = search.fit(beats.data[kept], beats.target[kept], groups=beats.groups[kept]).cv_results_
    table = pd.DataFrame(results["params"]).rename(columns=lambda name: name.partition("__")[2])
    return table.assign(**{"V F1, %": 100 * results["mean_test_score"]}).set_index(["scale", "max_depth"])


def classifier_study(
    records: Sequence[str] | None = None, *, n_jobs: int | None = None, progress: bool = False
) -> Study:
    """Classify the marked beats of DS2's first lead as N, S or V, beside de Chazal et al. (2004).

    Each classifier is trained on DS1 under the same noise level and denoiser as it is tested with.

    Parameters
    ----------
    records : list of str, optional
        Of MIT-BIH, with at least two of DS1 and one of DS2; by default all of both.
    n_jobs, progress
        As in :func:`lms_study`.

    Returns
    -------
    Study
    """
    train, test = mitdb_halves(records)
    rows = {("de Chazal et al.", "clean"): _PUBLISHED}
    for condition, snr_db in _CONDITIONS.items():
        signals = [
            *with_real_noise(train.data, snr_db, TRAINING_NOISE),
            *with_real_noise(test.data, snr_db, TEST_NOISE),
        ]
        for name, denoiser in _DENOISERS.items():
            tasks = [
                (denoiser, *pair) for pair in zip(signals, train.annotations + test.annotations, strict=True)
            ]
            parts = run_all(_describe, tasks, f"{condition}, {name}", n_jobs, progress)
            X, y = map(np.concatenate, zip(*parts[: len(train.data)], strict=True))
            X_test, y_test = map(np.concatenate, zip(*parts[len(train.data) :], strict=True))
            known = np.isin(y, ["N", "S", "V"])  # nearly all fusion beats come from one patient
            rows[name, condition] = _scores(y_test, _classifier().fit(X[known], y[known]).predict(X_test))
    table = pd.DataFrame(rows).T.rename_axis(["denoiser", "noise"])
    (search,) = run_all(_joint_search, [(train, n_jobs)], "Joint search", 1, progress)
    tables = {
        "ds2": titled(
            table, "DS2: sensitivity and positive predictivity (%) for ventricular and supraventricular beats"
        ),
        "search": titled(
            search, "Denoiser and classifier tuned together on DS1 at 6 dB, folds grouped by patient"
        ),
    }
    return Study(tables, {"ventricular": _bars(table)})


def _bars(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure(1, 2, (10, 3.8), sharey=True)
    for ax, measure in zip(axes, ("V Se", "V PP"), strict=True):
        for name in _DENOISERS:
            ax.plot(
                list(_CONDITIONS), [table[measure][name, noise] for noise in _CONDITIONS], "o-", label=name
            )
        ax.axhline(_PUBLISHED[measure], color="0.5", linestyle=":", label="de Chazal et al., clean")
        ax.set(ylabel=f"{measure} (%)", xlabel="noise")
    axes[0].legend()
    return figure
