"""Rank-based and averaged cancellers (Mohanty and Panda)."""

from typing import Any

import numpy as np

from .._compile import compiled
from .._validation import check_choice, check_integer, check_number
from ._base import Reference, SteppedCanceller

# The intercept is the mean of the window's median error over about this many windows.
_INTERCEPT_MEMORY = 8


@compiled
def _rank_gradient(
    recent: np.ndarray, size: int, weights: np.ndarray, work: np.ndarray, out: np.ndarray
) -> float:
    """Fill `out` with the Wilcoxon norm's descent direction, and return the window's median error."""
    n_weights = len(weights)
    errors, ranks = work[0], work[1]
    for j in range(size):
        errors[j], ranks[j] = recent[n_weights, j], 0.0
    for k in range(n_weights):
        for j in range(size):
            errors[j] -= weights[k] * recent[k, j]
    for i in range(size):  # twice the rank's distance from the middle; ties share their ranks
        other = errors[i]
        for j in range(size):
            ranks[j] += (1.0 if errors[j] > other else 0.0) - (1.0 if errors[j] < other else 0.0)
    for k in range(n_weights):
        summed = 0.0
        for j in range(size):
            summed += ranks[j] * recent[k, j]
        out[k] = summed * np.sqrt(3.0) / ((size + 1) * size)
    middle = 0
    for j in range(size):
        if abs(ranks[j] + 0.5) < abs(ranks[middle] + 0.5):
            middle = j
    return errors[middle]


@compiled
def _robust(
    primary: np.ndarray,
    line: np.ndarray,
    rates: np.ndarray,
    n_references: int,
    n_weights: int,
    settings: np.ndarray,
    state: np.ndarray,
    errors: np.ndarray,
) -> None:
    step_size, retention, decay = settings[0], settings[1], settings[2]
    window, fit_intercept = int(settings[3]), settings[4]
    weights, mean_weights = state[:n_weights], state[n_weights : 2 * n_weights]
    summed_gradient = state[2 * n_weights : 3 * n_weights]
    recent = state[3 * n_weights : -2].reshape(n_weights + 1, window)  # columns of taps over a lead sample
    count, intercept = int(state[-2]), state[-1]
    gradient, work = np.empty(n_weights), np.empty((2, window))
    first = len(line) - len(primary) * n_references + n_references - n_weights
    for n in range(len(primary)):
        oldest = first + n * n_references
        errors[n] = primary[n] - intercept
        for k in range(n_weights):
            errors[n] -= weights[k] * line[oldest + k]
        if not rates[n]:
            continue
        count += 1
        if window:
            for k in range(n_weights + 1):
                recent[k, (count - 1) % window] = line[oldest + k] if k < n_weights else primary[n]
            median = _rank_gradient(recent, min(count, window), weights, work, gradient)
            if fit_intercept:
                intercept += (median - intercept) / min(count, _INTERCEPT_MEMORY * window)
        else:
            for k in range(n_weights):
                gradient[k] = errors[n] * line[oldest + k]
        rate = step_size / count**decay if decay else step_size
        for k in range(n_weights):
            if decay:
                mean_weights[k] += (weights[k] - mean_weights[k]) / count
                summed_gradient[k] += gradient[k]
                weights[k] = retention * mean_weights[k] + rate * summed_gradient[k]
            else:
                weights[k] = retention * weights[k] + rate * gradient[k]
    state[-2], state[-1] = count, intercept


class _RobustCanceller(SteppedCanceller):
    """Ranks are used by classes that have a `window`, and averaging by those that have a `decay`."""

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_integer("window", getattr(self, "window", 2), 2)
        check_number("decay", getattr(self, "decay", 1), 0, 1, above=True)
        check_choice("fit_intercept", getattr(self, "fit_intercept", False), (False, True))

    def _response(self, error: float, references: np.ndarray) -> tuple[float, np.ndarray]:
        if not hasattr(self, "window"):
            return super()._response(error, references)
        # Rank scores have unit variance, and see only what changes within the window.
        lag = np.size(self.reference) * max(1, self.window // 3)
        earlier = np.concatenate([references[:lag], references[:-lag]])
        return 1.0, (references - earlier) ** 2 / 2

    def _initial_state(self, n_weights: int, step_size: float) -> np.ndarray:
        return np.zeros(3 * n_weights + (n_weights + 1) * getattr(self, "window", 0) + 2)

    def _kernel(self, n_weights: int, step_size: float) -> tuple[Any, list[float]]:
        own = [getattr(self, name, 0) for name in ("decay", "window", "fit_intercept")]
        return _robust, [step_size, 1 - self.leakage, *own]


class WilcoxonLMS(_RobustCanceller):
    """LMS on the ranks of the errors, so that an impulse in the lead weighs no more than any sample.

    At each sample, the errors of the last ``m`` samples (`window`, or fewer at the start) are computed
    with the present weights and ranked from 1 to ``m``, ties sharing their ranks::

        g = mean(sqrt(12) * (rank[j] / (m + 1) - 1 / 2) * x[j])
        w += mu * g

    The scores sum to zero, so the weights are blind to a constant, and to what hardly changes within
    the window.

    Parameters
    ----------
    {step_size}
    {shared}
    window : int, default=32
        How many errors are ranked, in samples.
    fit_intercept : bool, default=False
        Add to the estimate ``b += (median - b) / min(n, 8 * window)``, where the median is the window's
        lower median error. Leave it off to keep the ECG's own baseline.

    {attributes}

    References
    ----------
    Mohanty and Panda, "Impulsive Noise Cancellation from Cardiac Signal using Modified WLMS Algorithm",
    equations 5 to 10, descending the gradient where equation 9 climbs it.
    """

    def __init__(
        self,
        step_size: float | str = "auto",
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
        window: int = 32,
        fit_intercept: bool = False,
    ) -> None:
        self.step_size = step_size
        self.n_taps = n_taps
        self.reference = reference
        self.leakage = leakage
        self.output = output
        self.n_jobs = n_jobs
        self.window = window
        self.fit_intercept = fit_intercept


class AveragedLMS(_RobustCanceller):
    """Adaptive filtering with averaging: quick at first, then ever steadier, so for a fixed noise path.

    After ``n`` samples::

        w = mean(w[1..n]) + mu / n**decay * sum(e[1..n] * x[1..n])

    Parameters
    ----------
    {step_size}
    {shared}
    decay : float, default=0.5
        How fast the step falls; from 0.5 to 1 in the paper.

    {attributes}

    References
    ----------
    Mohanty and Panda, equation 15. Its mu is `decay` here, and its averaged correction is a sum: a mean
    would stop learning after a few samples.
    """

    _correction, _share_of_bound = 0.8, 0.9  # bold, because the step decays

    def __init__(
        self,
        step_size: float | str = "auto",
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
        decay: float = 0.5,
    ) -> None:
        self.step_size = step_size
        self.n_taps = n_taps
        self.reference = reference
        self.leakage = leakage
        self.output = output
        self.n_jobs = n_jobs
        self.decay = decay


class AveragedWilcoxonLMS(_RobustCanceller):
    """MA-WLMS: the averaging of :class:`AveragedLMS` on the gradient ``g`` of :class:`WilcoxonLMS`.

    After ``n`` samples::

        w = mean(w[1..n]) + mu / n**decay * sum(g[1..n])

    Parameters
    ----------
    {step_size}
    {shared}
    window, fit_intercept
        As in :class:`WilcoxonLMS`.
    decay : float, default=0.5
        As in :class:`AveragedLMS`.

    {attributes}

    References
    ----------
    Mohanty and Panda. Their equation 16 leaves its norm and its second average undefined; this is the
    union of the two methods that their text describes.
    """

    _correction, _share_of_bound = 0.8, 0.9  # bold, because the step decays

    def __init__(
        self,
        step_size: float | str = "auto",
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
        window: int = 32,
        fit_intercept: bool = False,
        decay: float = 0.5,
    ) -> None:
        self.step_size = step_size
        self.n_taps = n_taps
        self.reference = reference
        self.leakage = leakage
        self.output = output
        self.n_jobs = n_jobs
        self.window = window
        self.fit_intercept = fit_intercept
        self.decay = decay
