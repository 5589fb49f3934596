"""AdaptiveFilterCV."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.base import BaseEstimator, MetaEstimatorMixin, TransformerMixin, clone
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._validation import check_channels, check_choice, check_records
from ..adaptive import DivergenceError
from ..metrics import neg_rmse_scorer, rmse, snri_scorer
from ..metrics._scorers import run_steps, signal_steps
from ..metrics._signal import decibels, mean_over_records
from ._spaces import PAPER_N_TAPS, PAPER_STEP_SIZES
from ._surface import check_grid, check_stepped, error_surface

_SCORERS = {"snri": snri_scorer, "neg_rmse": neg_rmse_scorer}


class AdaptiveFilterCV(MetaEstimatorMixin, TransformerMixin, BaseEstimator):
    """Pick the step size and length that ``GridSearchCV`` would, in one pass over the records.

    A canceller learns nothing from the other records, so each is filtered once for all folds, with many
    step sizes at a time. Steps before the canceller are fitted once, on all the records.

    Parameters
    ----------
    estimator : canceller with a ``step_size``, or a Pipeline that ends in one
    step_sizes : array-like of float, optional
        By default, 64 from 2e-4 to 4, the range of Kuetche, Ntsama and Noura for signals in mV.
    n_taps : array-like of int, optional
        By default, 1 to 15.
    cv : int, splitter or iterable of splits, default=5
    scoring : {"snri", "neg_rmse"}, or either's scorer, default="snri"
    n_jobs : int, optional
        Threads, or workers of the active joblib backend.

    Attributes
    ----------
    best_params_, best_score_, best_index_, best_estimator_, cv_results_, n_splits_
        As in ``GridSearchCV``, with ``-inf`` for settings that diverge, and no timings.
    scores_ : ndarray of shape (n_records, len(n_taps), len(step_sizes))
        Each record's score at each setting.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklecg.adaptive import LMS
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.noise import NoiseMixer
    >>> from sklecg.tuning import AdaptiveFilterCV
    >>> pipe = make_pipeline(NoiseMixer("white", 0, fs=360, reference="noise", random_state=0), LMS())
    >>> search = AdaptiveFilterCV(pipe, step_sizes=[0.001, 0.1, 100], n_taps=[1, 4])
    >>> search.fit(make_ecg(10, fs=360, random_state=0).data).best_params_
    {'lms__n_taps': 1, 'lms__step_size': 0.1}
    """

    def __init__(
        self,
        estimator: Any,
        step_sizes: ArrayLike | None = None,
        n_taps: ArrayLike | None = None,
        *,
        cv: Any = 5,
        scoring: Any = "snri",
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.step_sizes = step_sizes
        self.n_taps = n_taps
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike | None = None, groups: ArrayLike | None = None) -> Self:
        """Score every setting, and fit the best.

        Parameters
        ----------
        X, y
            As in :func:`sklecg.metrics.snri_scorer`.
        groups : array-like of shape (n_records,), optional
            For a splitter that keeps each patient in one fold.

        Returns
        -------
        self
        """
        check_choice("scoring", self.scoring, (*_SCORERS, *_SCORERS.values()))
        steps, lengths = check_grid(
            PAPER_STEP_SIZES if self.step_sizes is None else self.step_sizes,
            PAPER_N_TAPS if self.n_taps is None else self.n_taps,
        )
        prefix, canceller = "", self.estimator
        while isinstance(canceller, Pipeline):
            prefix, canceller = f"{prefix}{canceller.steps[-1][0]}__", canceller[-1]
        check_stepped(canceller)
        X = check_records(X)
        tests = [test for _, test in check_cv(self.cv).split(X, groups=groups)]
        self.scores_ = self._score_records(X, y, steps, lengths)

        folds = np.array([mean_over_records(self.scores_[test]).ravel() for test in tests])
        mean = folds.mean(axis=0)
        if np.isnan(mean).any():
            raise ValueError("No record of some fold has a score. Leave out those that are flat or all NaN.")
        if np.isneginf(mean).all():
            raise DivergenceError(
                f"Every setting diverged on some row. Add step sizes below {steps.min():g}."
            )
        names = (f"{prefix}n_taps", f"{prefix}step_size")
        settings = [dict(zip(names, (n, step), strict=True)) for n in lengths for step in steps.tolist()]
        with np.errstate(invalid="ignore"):
            self.cv_results_ = {
                "params": settings,
                **{f"param_{name}": np.array([setting[name] for setting in settings]) for name in names},
                **{f"split{number}_test_score": fold for number, fold in enumerate(folds)},
                "mean_test_score": mean,
                "std_test_score": folds.std(axis=0),
                "rank_test_score": rankdata(-mean, "min").astype(np.int32),
            }
        self.n_splits_, self.best_index_ = len(folds), int(mean.argmax())
        self.best_params_, self.best_score_ = settings[self.best_index_], float(mean[self.best_index_])
        self.best_estimator_ = clone(self.estimator).set_params(**self.best_params_).fit(X, y)
        self.n_features_in_ = X.shape[1]
        return self

    def _scorer(self) -> Any:
        return _SCORERS.get(self.scoring, self.scoring)

    def _score_records(self, X: np.ndarray, y: Any, steps: np.ndarray, lengths: list[int]) -> np.ndarray:
        *before, canceller = signal_steps(clone(self.estimator))
        clean, noisy, inputs = run_steps(before, X, y, fit=True)
        surface = error_surface(
            canceller, inputs, clean, step_sizes=steps, n_taps=lengths, n_jobs=self.n_jobs
        )
        if self._scorer() is neg_rmse_scorer:
            return -surface
        leads, references = check_channels("reference", canceller.reference, inputs.shape[1])
        noisy = noisy if before else inputs[:, leads]
        baseline = [
            rmse(truth[None], np.where(np.isnan(row[references]).any(axis=0), np.nan, lead)[None])
            for truth, lead, row in zip(clean, noisy, inputs, strict=True)
        ]
        return decibels(np.square(baseline)[:, None, None], surface**2)

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Call the best estimator's ``transform``."""
        check_is_fitted(self)
        return self.best_estimator_.transform(X)

    def score(self, X: ArrayLike, y: ArrayLike | None = None) -> float:
        """Score the best estimator on other records, by `scoring`."""
        check_is_fitted(self)
        return self._scorer()(self.best_estimator_, X, y)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags = get_tags(signal_steps(self.estimator)[0]).input_tags
        return tags
