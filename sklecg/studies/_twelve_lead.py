"""Does denoising help a 12-lead classifier, on records as they are and under added noise?"""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator, clone
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import GroupKFold
from sklearn.pipeline import make_pipeline

from ..datasets import fetch_ptbxl
from ..denoise import BandPass, ECGDenoiser
from ..features import TwelveLeadFeatures
from ..noise import NoiseMixer
from ._common import TEST_NOISE, Study, new_figure, run_all, titled
from ._intervals import resampled, with_intervals

_FS = 100
_SNR_DB = 3
_DENOISERS = {"none": "passthrough", "band-pass": BandPass(_FS), "ECGDenoiser": ECGDenoiser(_FS)}
_RECORDS_AT_ONCE = 50


def _features(denoiser: BaseEstimator, X: np.ndarray) -> np.ndarray:
    return make_pipeline(denoiser, TwelveLeadFeatures(_FS)).fit_transform(X)


def _aucs(is_positive: np.ndarray, scores: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The area under the ROC curve for each row of weights on the records. Ties count half."""
    order = np.argsort(scores)
    starts = np.flatnonzero(np.diff(scores[order], prepend=-np.inf))
    positives = np.add.reduceat((weights * is_positive)[:, order], starts, axis=1)
    negatives = np.add.reduceat((weights * ~is_positive)[:, order], starts, axis=1)
    wins = np.sum(positives * (np.cumsum(negatives, axis=1) - negatives / 2), axis=1)
    pairs = positives.sum(axis=1) * negatives.sum(axis=1)
    return np.where(pairs > 0, wins / np.maximum(pairs, 1), 0.5)


def _held_out_scores(table: np.ndarray, target: np.ndarray, patients: np.ndarray) -> np.ndarray:
    """Each record's probability of each class, from trees that never saw its patient."""
    scores = np.empty(target.shape)
    for train, test in GroupKFold(5).split(table, groups=patients):
        forest = ExtraTreesClassifier(300, random_state=0).fit(table[train], target[train])
        probabilities = zip(forest.predict_proba(table[test]), forest.classes_, strict=True)
        scores[test] = np.transpose([own @ classes for own, classes in probabilities])
    return scores


def twelve_lead_study(
    records: Sequence[str | int] | None = None,
    *,
    n_jobs: int | None = None,
    progress: bool = False,
    n_records: int | None = None,
) -> Study:
    """Classify PTB-XL's five superclasses after three denoisers, by cross-validation over patients.

    The classifier is 300 extra trees on :class:`~sklecg.features.TwelveLeadFeatures`, at 100 Hz. Under noise,
    each lead of every record gets its own 3 dB of NSTDB's three noises. The intervals come from a bootstrap
    over the patients. On all of PTB-XL, Strodthoff et al. (2021) report a mean AUC of 0.93 for networks, and
    0.87 for wavelet features.

    Parameters
    ----------
    records, n_records
        As in :func:`~sklecg.datasets.fetch_ptbxl`.
    n_jobs, progress
        As in :func:`lms_study`.

    Returns
    -------
    Study
    """
    bunch = fetch_ptbxl(records, n_records=n_records, fs=_FS, target="superclass")
    mixer = NoiseMixer(
        ["bw", "em", "ma"],
        _SNR_DB,
        fs=_FS,
        leads="independent",
        noise_span=TEST_NOISE,
        remove_mean=True,
        random_state=0,
    )
    patients, patient_of_record = np.unique(bunch.patient_ids, return_inverse=True)
    weights = resampled(len(patients))[:, patient_of_record]
    aucs = {}
    for condition, X in {"as recorded": bunch.data, "under noise": mixer.fit_transform(bunch.data)}.items():
        for name, denoiser in _DENOISERS.items():
            tasks = [
                (clone(denoiser, safe=False), X[at : at + _RECORDS_AT_ONCE])
                for at in range(0, len(X), _RECORDS_AT_ONCE)
            ]
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "A lead of row|The heart beats")  # some leads are dead
                table = np.vstack(run_all(_features, tasks, f"{name}, {condition}", n_jobs, progress))
            scores = _held_out_scores(table, bunch.target, bunch.patient_ids)
            own = [
                _aucs(true == 1, score, weights) for true, score in zip(bunch.target.T, scores.T, strict=True)
            ]
            for diagnosis, drawn in zip(
                [*bunch.target_names, "mean"], [*own, np.mean(own, axis=0)], strict=True
            ):
                aucs[condition, diagnosis, name] = drawn
    table = with_intervals(aucs, "AUC", baseline=lambda key: (*key[:2], "none"))
    table = table.rename_axis(["records", "diagnosis", "denoiser"]).sort_index(
        level=[0, 1], sort_remaining=False
    )
    title = "PTB-XL: the AUC of each superclass, and its gain over no filter, with 95% intervals"
    return Study({"auc": titled(table, title)}, {"auc": _figure(table)})


def _figure(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure(1, 2, (10, 3.8), sharex=True, sharey=True)
    for ax, (condition, rows) in zip(axes, table.groupby("records"), strict=True):
        for shift, name in zip((-0.2, 0, 0.2), _DENOISERS, strict=True):
            own = rows.xs(name, level="denoiser")
            heights = np.arange(len(own)) + shift
            (points,) = ax.plot(own["AUC"], heights, "o", markersize=4, label=name)
            ax.hlines(heights, own["low"], own["high"], color=points.get_color(), alpha=0.6)
        ax.set_yticks(range(len(own)), own.index.get_level_values("diagnosis"))
        ax.set(title=condition, xlabel="AUC")
    axes[0].invert_yaxis()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False)
    return figure
