"""Does denoising help a rhythm classifier, under the recordings' own noise?"""

import warnings
from collections.abc import Sequence

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import StratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline, make_union

from ..datasets import fetch_cinc2017
from ..denoise import BandPass, ECGDenoiser
from ..features import IntervalFeatures, RhythmFeatures
from ._common import Study, new_figure, run_all, titled
from ._intervals import resampled, with_intervals

_FS = 300
_DENOISERS = {"none": "passthrough", "band-pass": BandPass(_FS), "ECGDenoiser": ECGDenoiser(_FS)}
_CLASSES = "NAO"
_N_REPEATS = 3


def _features(denoiser: BaseEstimator, features: BaseEstimator, records: list[np.ndarray]) -> np.ndarray:
    return features.transform(make_pipeline(denoiser).fit_transform(records))


def _mean_f1(true: np.ndarray, predicted: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The Challenge's score in each draw of the records."""
    scores = [
        2
        * (draws @ ((true == label) & (predicted == label)))
        / np.maximum(draws @ (true == label) + draws @ (predicted == label), 1)
        for label in _CLASSES
    ]
    return np.mean(scores, axis=0)


def rhythm_study(
    records: Sequence[str] | None = None,
    *,
    n_jobs: int | None = None,
    progress: bool = False,
    n_records: int | None = None,
) -> Study:
    """Classify the 2017 Challenge's hand-held ECGs after three denoisers, by cross-validation.

    The classifier is a ``HistGradientBoostingClassifier`` with its defaults. The score is the Challenge's:
    the mean F1 of normal, fibrillation and other, with the records that are too noisy kept as a fourth class.
    It is averaged over three runs of 5 folds, and its interval comes from a bootstrap over the records.

    Parameters
    ----------
    records, n_records
        As in :func:`~sklecg.datasets.fetch_cinc2017`.
    n_jobs, progress
        As in :func:`lms_study`.

    Returns
    -------
    Study
    """
    bunch = fetch_cinc2017(records, n_records=n_records)
    draws = resampled(len(bunch.data))
    scores = {}
    union = make_union(IntervalFeatures(_FS), RhythmFeatures(_FS)).fit(bunch.data)
    n_intervals = union["intervalfeatures"].get_feature_names_out().size
    for name, denoiser in _DENOISERS.items():
        starts = range(0, len(bunch.data), 50)
        tasks = [(clone(denoiser, safe=False), union, bunch.data[at : at + 50]) for at in starts]
        with warnings.catch_warnings():
            # Many records are too noisy to read.
            warnings.filterwarnings("ignore", "A lead of row|The heart beats")
            table = np.vstack(run_all(_features, tasks, name, n_jobs, progress))
        table = table[:, np.isfinite(table).sum(axis=0) > len(table) / 20]  # a fold needs some of each
        for features, X in {"intervals": table[:, :n_intervals], "intervals and rhythm": table}.items():
            folds = [StratifiedKFold(5, shuffle=True, random_state=seed) for seed in range(_N_REPEATS)]
            runs = [
                cross_val_predict(HistGradientBoostingClassifier(), X, bunch.labels, cv=cv, n_jobs=n_jobs)
                for cv in folds
            ]
            scores[features, name] = np.mean(
                [_mean_f1(bunch.labels, predicted, draws) for predicted in runs], axis=0
            )
    result = with_intervals(scores, "F1", baseline=lambda key: (key[0], "none")).rename_axis(
        ["features", "denoiser"]
    )
    result = result.sort_index(level=0, sort_remaining=False)
    figure, ax = new_figure(1, 1, (7.5, 3.2))
    labels = [f"{denoiser}; {features}" for features, denoiser in result.index]
    ax.plot(result["F1"], labels, "o")
    ax.hlines(labels, result["low"], result["high"], alpha=0.5)
    ax.set(xlabel="mean F1 of N, A and O")
    ax.invert_yaxis()
    title = "2017 Challenge: mean F1, and its gain over no filter, with 95% intervals"
    return Study({"f1": titled(result, title)}, {"f1": figure})
