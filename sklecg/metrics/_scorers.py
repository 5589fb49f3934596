"""Scorers for scikit-learn's searches: ``scorer(estimator, X, y=None)``, where greater is better."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline

from .._base import RecordEstimator, SignalTransformer, with_channel_axis
from .._validation import check_records
from ..adaptive import DivergenceError
from ..noise import NoiseMixer
from ._signal import rmse, snr_improvement


class Trial(NamedTuple):
    """The signals of one pass through an estimator, each of shape (n_records, n_channels, n_times)."""

    clean: np.ndarray
    noisy: np.ndarray
    output: np.ndarray


def _flatten(estimator: Any) -> Iterator[Any]:
    if hasattr(estimator, "best_estimator_"):
        yield from _flatten(estimator.best_estimator_)
    elif isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            yield from _flatten(step)
    elif estimator not in (None, "passthrough"):
        yield estimator


def signal_steps(estimator: Any) -> list[Any]:
    """The steps from recordings to recordings: those before any feature table or classifier."""
    steps = []
    for step in _flatten(estimator):
        makes_features = isinstance(step, RecordEstimator) and not isinstance(step, SignalTransformer)
        if makes_features or not hasattr(step, "transform"):
            break
        steps.append(step)
    if not steps:
        raise ValueError(f"{type(estimator).__name__} has no step that transforms signals, so none to score.")
    return steps


def run_steps(steps: list[Any], X: ArrayLike, y: ArrayLike | None, fit: bool = False) -> Trial:
    """Run each step once. The truth is what enters the first mixer, or else `y`."""
    mixers = [step for step in steps if isinstance(step, NoiseMixer)]
    if not mixers and y is None:
        raise ValueError("There is no truth to score against. Pass clean signals as y, or add a NoiseMixer.")
    signal = noisy = check_records(X)
    clean = None if mixers else check_records(y, "y")  # type: ignore[arg-type]
    for step in steps:
        if fit:
            step.fit(signal)
        if isinstance(step, NoiseMixer):
            clean = signal if clean is None else clean
            signal = noisy = step._transform_rows(step._check_fitted_input(signal))  # even if fit_only
        else:
            signal = np.asarray(step.transform(signal))
    assert clean is not None
    clean, noisy = with_channel_axis(clean), with_channel_axis(noisy)
    if noisy.shape[1] != clean.shape[1]:
        leads: list[int] = next(
            (step.lead_channels_ for step in steps if hasattr(step, "lead_channels_")), []
        )
        noisy = noisy[:, leads] if len(leads) == clean.shape[1] else noisy[:, : clean.shape[1]]
    return Trial(clean, noisy, with_channel_axis(signal))


def score_trial(metric: Callable[[Trial], float], estimator: Any, X: ArrayLike, y: ArrayLike | None) -> float:
    try:
        trial = run_steps(signal_steps(estimator), X, y)
    except DivergenceError:
        return -np.inf
    if trial.output.shape != trial.clean.shape:
        raise ValueError(
            f"The estimator returns shape {trial.output.shape}, but the truth has {trial.clean.shape}. "
            "Give the clean signals one channel for each lead, and a canceller all the reference channels."
        )
    return metric(trial)


def snri_scorer(
    estimator: Any, X: ArrayLike, y: ArrayLike | None = None, *, remove_mean: bool = False
) -> float:
    """The mean SNR improvement over records, in dB.

    Parameters
    ----------
    estimator : fitted transformer or pipeline
        Feature tables and classifiers at its end are left out.
    X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times)
        Clean if the pipeline has a ``NoiseMixer``, and noisy if not.
    y : array-like, optional
        The clean signals. Ignored if there is a ``NoiseMixer``: the truth is then what enters it.
    remove_mean : bool, default=False
        Ignore offsets, as suits denoisers that remove the baseline. Set it with ``functools.partial``.

    Returns
    -------
    float
        ``-inf`` if a filter diverged, so that it ranks last.
    """

    def metric(trial: Trial) -> float:
        return snr_improvement(trial.clean, trial.output, noisy=trial.noisy, remove_mean=remove_mean)

    return score_trial(metric, estimator, X, y)


def neg_rmse_scorer(
    estimator: Any, X: ArrayLike, y: ArrayLike | None = None, *, remove_mean: bool = False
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
    return score_trial(
        lambda trial: -rmse(trial.clean, trial.output, remove_mean=remove_mean), estimator, X, y
    )
