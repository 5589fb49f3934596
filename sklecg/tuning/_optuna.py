"""A search through Optuna's own, stable interface."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import cross_val_score

from .._utils.validation import check_integer
from ..adaptive import DivergenceError
from ..metrics import snri_scorer
from ._spaces import search_space

if TYPE_CHECKING:
    from optuna import Study


def optuna_search(
    estimator: BaseEstimator,
    X: ArrayLike,
    y: ArrayLike | None = None,
    *,
    space: dict[str, Any] | None = None,
    scoring: Any = snri_scorer,
    n_trials: int = 50,
    cv: Any = None,
    groups: ArrayLike | None = None,
    study: "Study | None" = None,
    random_state: int | None = None,
) -> "Study":
    """Tune an estimator with Optuna, quietly.

    Parameters
    ----------
    estimator : estimator or Pipeline
    X, y
        As the scorer takes them.
    space : dict, optional
        From parameter name to Optuna distribution. By default, ``search_space(estimator, X)``.
    scoring : callable, default=snri_scorer
    n_trials : int, default=50
    cv : int or splitter, optional
        By default each trial is fitted and scored on all the records, which suits denoisers: they learn next
        to nothing in `fit`. Give folds if the pipeline ends in a classifier.
    groups : array-like of shape (n_records,), optional
        For a splitter that keeps each patient in one fold.
    study : optuna.Study, optional
        One that maximises. With a shared storage, several workers can run this at once, and can resume.
    random_state : int, optional
        Seeds the sampler of a new study.

    Returns
    -------
    optuna.Study
        Its ``best_params`` go into ``estimator.set_params``. A trial that diverged has the value ``-inf``.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklecg.adaptive import LMS
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.noise import NoiseMixer
    >>> from sklecg.tuning import optuna_search
    >>> pipe = make_pipeline(NoiseMixer("white", 0, fs=360, reference="noise", random_state=0), LMS())
    >>> study = optuna_search(pipe, make_ecg(3, fs=360, random_state=0).data, n_trials=10, random_state=0)
    >>> sorted(study.best_params), study.best_value > 10
    (['lms__n_taps', 'lms__step_size'], True)
    """
    import optuna

    space = search_space(estimator, X) if space is None else space
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(max(verbosity, optuna.logging.WARNING))
    try:
        if study is None:
            study = optuna.create_study(
                direction="maximize", sampler=optuna.samplers.TPESampler(seed=random_state)
            )
        if study.direction != optuna.study.StudyDirection.MAXIMIZE:
            raise ValueError('Greater scores are better, so create the study with direction="maximize".')
        base = clone(estimator)
        for _ in range(check_integer("n_trials", n_trials)):
            trial = study.ask(space)
            try:
                score = _score(clone(base).set_params(**trial.params), X, y, scoring, cv, groups)
            except BaseException:
                study.tell(trial, state=optuna.trial.TrialState.FAIL)
                raise
            study.tell(trial, -np.inf if np.isnan(score) else score)
    finally:
        optuna.logging.set_verbosity(verbosity)
    return study


def _score(
    candidate: BaseEstimator, X: ArrayLike, y: Any, scoring: Any, cv: Any, groups: ArrayLike | None
) -> float:
    try:
        if cv is None:
            return float(scoring(candidate.fit(X, y), X, y))
        return float(
            cross_val_score(
                candidate, X, y, groups=groups, scoring=scoring, cv=cv, error_score="raise"
            ).mean()
        )
    except DivergenceError:
        return -np.inf
