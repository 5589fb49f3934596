"""Scorers for scikit-learn's searches: ``scorer(estimator, X, y=None)``, where greater is better."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._evaluation.scores import decibels, error_powers, mean_over_records
from .._evaluation.steps import rate_of, signal_steps
from .._evaluation.trial import Trial, run_trial
from .._evaluation.truth import check_distance, check_step_scale, follows_mixer, without_blanks
from ..adaptive import DivergenceError


def score_trial(
    metric: Callable[[Trial], float], estimator: BaseEstimator, X: ArrayLike, y: ArrayLike | None
) -> float:
    steps = signal_steps(estimator)
    rate_of(estimator)
    check_step_scale(steps)
    try:
        return metric(run_trial(steps, X, y))
    except DivergenceError:
        return -np.inf


def _score_distance(
    metric: Callable[[Trial, bool], float],
    estimator: BaseEstimator,
    X: ArrayLike,
    y: ArrayLike | None,
    remove_mean: bool | None,
) -> float:
    steps = signal_steps(estimator)
    remove_mean = follows_mixer(steps, remove_mean)

    def checked(trial: Trial) -> float:
        trial = without_blanks(trial)
        check_distance(steps, trial, rate_of(estimator), remove_mean)
        return metric(trial, remove_mean)

    return score_trial(checked, estimator, X, y)


def snri_scorer(
    estimator: BaseEstimator, X: ArrayLike, y: ArrayLike | None = None, *, remove_mean: bool | None = None
) -> float:
    """The mean SNR improvement over records, in dB.

    Only the leads are scored, so steps that use a reference and steps that ignore it can be compared. A
    sample that a step blanks with NaN counts as the noisy sample or as a flat line, whichever is worse.

    Parameters
    ----------
    estimator : fitted transformer, regressor or pipeline
        Scalers, feature tables and classifiers at its end are left out. A regressor that predicts signals is
        scored by its ``predict``.
    X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times), or a list of records
        Clean if the pipeline has a ``NoiseMixer``, and noisy if not.
    y : array-like, optional
        The clean signals. Ignored if there is a ``NoiseMixer``: the truth is then what enters it.
    remove_mean : bool, optional
        Measure power as variance, not as mean square. By default it follows the mixer's, and is False without
        one. Set it with ``functools.partial``.

    Returns
    -------
    float
        ``-inf`` if a filter diverged, so that it ranks last.

    Warns
    -----
    UserWarning
        If the truth's own baseline or a change of scale decides the score, if the mixer has no seed, or if a
        clean `y` is ignored.
    """

    def metric(trial: Trial, remove_mean: bool) -> float:
        before, after = error_powers(*trial, remove_mean)
        return float(mean_over_records(decibels(np.where(before > 0, before, np.nan), after)))

    return _score_distance(metric, estimator, X, y, remove_mean)


def neg_rmse_scorer(
    estimator: BaseEstimator, X: ArrayLike, y: ArrayLike | None = None, *, remove_mean: bool | None = None
) -> float:
    """Minus the mean RMSE over records, in the unit of `X`.

    Parameters
    ----------
    estimator, X, y, remove_mean
        As in :func:`snri_scorer`.

    Returns
    -------
    float
    """

    def metric(trial: Trial, remove_mean: bool) -> float:
        return -float(mean_over_records(np.sqrt(error_powers(*trial, remove_mean)[1])))

    return _score_distance(metric, estimator, X, y, remove_mean)
