"""Scorers for what is measured after denoising."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._evaluation.steps import require_rate
from .._evaluation.trial import Trial
from .._utils.arrays import medians_along
from ..features import find_r_peaks, measure_beats
from ._beats import match_beats
from ._scorers import score_trial

_INTERVALS = ["pr_ms", "qrs_ms", "qt_ms"]
#: What an interval that can no longer be measured counts as, and the most that any error counts.
_WORST_MS = 100.0


def _lead_pairs(trial: Trial) -> list[tuple[np.ndarray, np.ndarray]]:
    return [pair for rows in zip(trial.clean, trial.output, strict=True) for pair in zip(*rows, strict=True)]


def interval_errors(clean: np.ndarray, denoised: np.ndarray, fs: float) -> np.ndarray:
    """The absolute change in one lead's median PR, QRS and QT, in ms; NaN where the clean lead has none."""
    true, found = (medians_along(measure_beats(x, fs)[_INTERVALS], axis=0) for x in (clean, denoised))
    return np.where(np.isnan(true), np.nan, np.fmin(np.abs(found - true), _WORST_MS))


def beat_f1_scorer(
    estimator: BaseEstimator, X: ArrayLike, y: ArrayLike | None = None, *, fs: float | None = None
) -> float:
    """The mean F1 of the beats found after denoising, against those found in the clean signal.

    Parameters
    ----------
    estimator, X, y
        As in :func:`snri_scorer`.
    fs : float, optional
        The sampling rate, in Hz. By default, that of the estimator's steps.

    Returns
    -------
    float
        From 0 to 1, with a tolerance of 150 ms; ``-inf`` if a filter diverged.
    """
    rate = require_rate(estimator, fs)

    def metric(trial: Trial) -> float:
        beats = [
            (find_r_peaks(clean, rate), find_r_peaks(output, rate)) for clean, output in _lead_pairs(trial)
        ]
        return float(np.mean([match_beats(true, found, rate).f1 for true, found in beats]))

    return score_trial(metric, estimator, X, y)


def neg_interval_error_scorer(
    estimator: BaseEstimator, X: ArrayLike, y: ArrayLike | None = None, *, fs: float | None = None
) -> float:
    """Minus the mean absolute error of each lead's median PR, QRS and QT after denoising, in ms.

    The truth is measured on the clean signal. A lost interval counts as 100 ms, and none counts more.

    Parameters
    ----------
    estimator, X, y, fs
        As in :func:`beat_f1_scorer`.

    Returns
    -------
    float
    """
    rate = require_rate(estimator, fs)

    def metric(trial: Trial) -> float:
        return -float(
            np.nanmean([interval_errors(clean, output, rate) for clean, output in _lead_pairs(trial)])
        )

    return score_trial(metric, estimator, X, y)
