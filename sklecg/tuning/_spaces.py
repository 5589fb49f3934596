"""Ready search spaces for Optuna."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

#: The ranges that Kuetche, Ntsama and Noura searched, on signals in mV.
PAPER_STEP_SIZES = np.geomspace(2e-4, 4, 64)
PAPER_N_TAPS = np.arange(1, 16)


def _spaces() -> dict[str, dict[str, Any]]:
    from optuna.distributions import CategoricalDistribution as Choice
    from optuna.distributions import FloatDistribution as Float
    from optuna.distributions import IntDistribution as Int

    taps = {"n_taps": Int(int(PAPER_N_TAPS[0]), int(PAPER_N_TAPS[-1]))}
    paper = {"step_size": Float(PAPER_STEP_SIZES[0], PAPER_STEP_SIZES[-1], log=True), **taps}
    normalized = {"step_size": Float(2e-4, 1.0, log=True), **taps}
    ranks, averaging = {"window": Int(8, 128, log=True)}, {"decay": Float(0.5, 1.0)}
    return {
        **dict.fromkeys(("LMS", "SignErrorLMS", "SignDataLMS", "SignSignLMS"), paper),
        "NLMS": normalized,
        "AffineProjection": normalized | {"order": Int(1, 4)},
        "RLS": {"forgetting_factor": Choice([0.98, 0.99, 0.997, 0.999, 0.9997, 0.9999, 1.0]), **taps},
        "WilcoxonLMS": paper | ranks,
        "AveragedLMS": paper | averaging,
        "AveragedWilcoxonLMS": paper | ranks | averaging,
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
        "ECGDenoiser": {"strength": Float(0.0, 1.0)},
        "MaternalCanceller": {"n_components": Int(0, 4)},
    }


def search_space(estimator: Any) -> dict[str, Any]:
    """Return distributions for Optuna's ``OptunaSearchCV``. Step sizes suit signals in mV.

    Parameters
    ----------
    estimator : sklecg estimator or Pipeline
        In a pipeline, steps with nothing to tune, such as a ``NoiseMixer``, are passed over.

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
    space = _space_of(estimator, _spaces())
    if not space:
        raise ValueError(
            f"There is no ready search space for {type(estimator).__name__}. Write one as a dict."
        )
    return space


def _space_of(estimator: Any, spaces: dict[str, dict[str, Any]]) -> dict[str, Any]:
    if isinstance(estimator, Pipeline):
        parts = {name: _space_of(step, spaces) for name, step in estimator.steps}
        return {f"{name}__{key}": value for name, part in parts.items() for key, value in part.items()}
    names = [kind.__name__ for kind in type(estimator).__mro__ if kind.__module__.startswith("sklecg.")]
    return next((dict(spaces[name]) for name in names if name in spaces), {})
