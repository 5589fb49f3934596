"""Ready search spaces for Optuna."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone

from .._evaluation.steps import is_mixer, named_steps, transform_step
from ..base import traits_of

#: The ranges that Kuetche, Ntsama and Noura searched, on signals in mV.
PAPER_STEP_SIZES = np.geomspace(2e-4, 4, 64)
PAPER_N_TAPS = np.arange(1, 16)
#: LMS's automatic step on such signals.
_PAPER_AUTO_STEP = 0.05


def step_scale(canceller: BaseEstimator) -> float:
    """The power of ten that takes the paper's step sizes to a canceller's data; 1 if it is not fitted."""
    return 10.0 ** round(np.log10(getattr(canceller, "auto_step_size_", _PAPER_AUTO_STEP) / _PAPER_AUTO_STEP))


def _spaces(scale: float) -> dict[str, dict[str, Any]]:
    from optuna.distributions import (
        CategoricalDistribution as Choice,
        FloatDistribution as Float,
        IntDistribution as Int,
    )

    taps = {"n_taps": Int(int(PAPER_N_TAPS[0]), int(PAPER_N_TAPS[-1]))}
    paper = {"step_size": Float(scale * PAPER_STEP_SIZES[0], scale * PAPER_STEP_SIZES[-1], log=True), **taps}
    normalized = {"step_size": Float(2e-4, 1.0, log=True), **taps}
    ranks = {"window": Int(8, 128, log=True)}
    averaging = {"decay": Float(0.5, 1.0)}
    return {
        **dict.fromkeys(("LMS", "SignErrorLMS", "SignDataLMS", "SignSignLMS"), paper),
        **dict.fromkeys(("CustomLMS", "LMF", "Llncosh", "MathewsLMS", "BenvenisteLMS"), paper),
        "GMCC": paper | {"alpha": Float(1.0, 4.0)},
        "AngLMS": paper | {"smoothing": Float(0.5, 0.99)},
        **dict.fromkeys(("NLMS", "GNGD"), normalized),
        "AffineProjection": normalized | {"order": Int(1, 4)},
        "RLS": {"forgetting_factor": Choice([0.98, 0.99, 0.997, 0.999, 0.9997, 0.9999, 1.0]), **taps},
        "WilcoxonLMS": paper | ranks,
        "AveragedLMS": paper | averaging,
        "AveragedWilcoxonLMS": paper | ranks | averaging,
        "GuidedCanceller": {"n_taps": Int(1, 8), "window": Float(0.3, 8.0, log=True)},
        "DelayedReference": {"delay": Int(1, 128, log=True)},
        "MainsReference": {"n_harmonics": Int(1, 4)},
        "SavitzkyGolay": {"window_length": Int(7, 61, step=2), "polyorder": Int(2, 5)},
        "WaveletDenoiser": {
            "wavelet": Choice(["db2", "db4", "sym4", "sym8", "coif2", "bior4.4"]),
            "level": Int(3, 9),
            "threshold": Choice(["universal", "sure", "bayes"]),
            "mode": Choice(["hard", "soft", "garrote"]),
            "scale": Float(0.1, 4.0, log=True),
            "stationary": Choice([False, True]),
            "drop_baseline": Choice([False, True]),
        },
        "BaselineRemover": {"cutoff": Float(0.05, 1.5, log=True), "method": Choice(["highpass", "median"])},
        "PowerlineRemover": {"bandwidth": Float(0.2, 4.0, log=True), "n_harmonics": Int(1, 5)},
        "ImpulseRemover": {"threshold": Float(2.0, 8.0)},
        "BandPass": {
            "low": Float(0.05, 1.5, log=True),
            "high": Float(15.0, 150.0, log=True),
            "order": Int(1, 5),
        },
        "NonLocalMeans": {"bandwidth": Float(0.1, 3.0, log=True), "patch": Float(0.02, 0.2, log=True)},
        "ECGDenoiser": {"strength": Float(0.0, 1.0)},
        "MaternalCanceller": {"n_components": Int(0, 4)},
    }


def search_space(estimator: BaseEstimator, X: ArrayLike | None = None) -> dict[str, Any]:
    """Return distributions for Optuna's ``OptunaSearchCV``.

    Parameters
    ----------
    estimator : sklecg estimator or Pipeline
        A ``NoiseMixer`` is passed over, and so is every step before it: tuning those would change the truth.
    X : array-like, optional
        The records of the search, so that step sizes follow their unit. Without them, step sizes follow the
        data that the estimator was fitted on, or else suit mV.

    Returns
    -------
    dict
        From parameter name, prefixed as the pipeline needs, to Optuna distribution.

    Examples
    --------
    >>> from sklecg.adaptive import LMS
    >>> from sklecg.tuning import search_space
    >>> sorted(search_space(LMS()))
    ['n_taps', 'step_size']
    """
    steps = list(named_steps(estimator if X is None else clone(estimator)))
    first = next((at for at, (_, step) in enumerate(steps) if is_mixer(step)), 0)
    last_stepped = max(
        (at for at, (_, step) in enumerate(steps) if traits_of(step).has_step_size), default=-1
    )
    if X is not None and last_stepped >= 0:
        for _, step in steps[:last_stepped]:
            X = transform_step(step, X, fit=True)
        steps[last_stepped][1].fit(X)
    space = {prefix + key: value for prefix, step in steps[first:] for key, value in _space_of(step).items()}
    if not space:
        raise ValueError(
            f"There is no ready search space for {type(estimator).__name__}. Write one as a dict."
        )
    return space


def _space_of(step: BaseEstimator) -> dict[str, Any]:
    spaces = _spaces(step_scale(step))
    names = [kind.__name__ for kind in type(step).__mro__ if kind.__module__.startswith("sklecg.")]
    return next((spaces[name] for name in names if name in spaces), {})
