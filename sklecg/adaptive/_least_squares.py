"""Cancellers that solve a small least-squares problem at each sample."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._compile import compiled
from .._validation import check_integer, check_number, check_number_or_auto
from ._base import Canceller, Reference, SteppedCanceller

# RLS stops forgetting once P has grown this much, as it does in directions that the reference never takes.
_LARGEST_GROWTH = 1e8


@compiled
def _rls(
    primary: np.ndarray,
    line: np.ndarray,
    rates: np.ndarray,
    n_references: int,
    n_weights: int,
    settings: np.ndarray,
    state: np.ndarray,
    errors: np.ndarray,
) -> None:
    forgetting, retention, largest_trace = settings[0], settings[1], settings[2]
    weights, gain = state[:n_weights], state[n_weights : 2 * n_weights]
    inverse = state[2 * n_weights :].reshape(n_weights, n_weights)
    first = len(line) - len(primary) * n_references + n_references - n_weights
    for n in range(len(primary)):
        taps = line[first + n * n_references :]
        errors[n] = primary[n] - _dot(weights, taps)
        if not rates[n]:
            continue
        trace = 0.0
        for i in range(n_weights):
            gain[i] = _dot(inverse[i], taps)
            trace += inverse[i, i]
        scale = 1 / (forgetting + _dot(gain, taps))
        growth = 1 / forgetting if trace < largest_trace else 1.0
        for i in range(n_weights):
            weights[i] = retention * weights[i] + gain[i] * scale * errors[n]
            for j in range(n_weights):
                inverse[i, j] = (inverse[i, j] - gain[i] * gain[j] * scale) * growth


@compiled
def _affine_projection(
    primary: np.ndarray,
    line: np.ndarray,
    rates: np.ndarray,
    n_references: int,
    n_weights: int,
    settings: np.ndarray,
    state: np.ndarray,
    errors: np.ndarray,
) -> None:
    step_size, retention, order = settings[0], settings[1], int(settings[2])
    weights = state[:n_weights]
    recent = state[n_weights:].reshape(order, n_weights + 1)  # rows of taps, each followed by its lead sample
    system = np.empty((order, order + 1))
    first = len(line) - len(primary) * n_references + n_references - n_weights
    for n in range(len(primary)):
        taps = line[first + n * n_references : first + n * n_references + n_weights]
        errors[n] = primary[n] - _dot(weights, taps)
        if not rates[n]:
            continue
        for k in range(n_weights + 1):
            for i in range(order - 1, 0, -1):
                recent[i, k] = recent[i - 1, k]
            recent[0, k] = taps[k] if k < n_weights else primary[n]
        eps = 1 / rates[n] - _dot(taps, taps)  # the rate is NLMS's, 1 / (eps + x . x)
        for i in range(order):
            for j in range(order):
                system[i, j] = _dot(recent[i, :n_weights], recent[j]) + (eps if i == j else 0.0)
            system[i, order] = recent[i, n_weights] - _dot(weights, recent[i])
        _eliminate(system)
        for k in range(n_weights):
            weights[k] *= retention
            for i in range(order):
                weights[k] += step_size * system[i, order] * recent[i, k]


@compiled
def _dot(short: np.ndarray, other: np.ndarray) -> float:
    result = 0.0
    for k in range(len(short)):
        result += short[k] * other[k]
    return result


@compiled
def _eliminate(system: np.ndarray) -> None:
    """Solve a positive definite system in place. LAPACK's call would cost more than the arithmetic."""
    order = len(system)
    for pivot in range(order):
        scale = 1 / system[pivot, pivot] if system[pivot, pivot] > 0 else 0.0
        for j in range(pivot, order + 1):
            system[pivot, j] *= scale
        for i in range(order):
            factor = system[i, pivot] if i != pivot else 0.0
            for j in range(pivot, order + 1):
                system[i, j] -= factor * system[pivot, j]


class RLS(Canceller):
    """Recursive least squares, which converges in a few times `n_taps` samples.

    From ``P = I / delta``::

        k = P x / (lambda + x . P x)
        w += k * e
        P = (P - k (P x)') / lambda

    The division by lambda pauses while P's trace is 1e8 times its first value, so that a constant or
    sinusoidal reference cannot make P overflow.

    Parameters
    ----------
    forgetting_factor : float, default=0.9999
        Lambda, up to 1. The filter remembers about ``1 / (1 - lambda)`` samples.
    {shared}
    delta : float or "auto", default="auto"
        The regularisation, in the reference's unit squared. "auto" is its mean square in `fit`.

    Attributes
    ----------
    delta_ : float
        The regularisation in use.
    lead_channels_, reference_channels_ : list of int
        The channels that are returned, and those that are consumed.
    """

    def __init__(
        self,
        forgetting_factor: float = 0.9999,
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
        delta: float | str = "auto",
    ) -> None:
        self.forgetting_factor = forgetting_factor
        self.n_taps = n_taps
        self.reference = reference
        self.leakage = leakage
        self.output = output
        self.n_jobs = n_jobs
        self.delta = delta

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("forgetting_factor", self.forgetting_factor, 0, 1, above=True)
        check_number_or_auto("delta", self.delta)

    def _fit(self, X: np.ndarray) -> None:
        super()._fit(X)
        powers = [np.mean(np.nan_to_num(row[self.reference_channels_]).astype(float) ** 2) for row in X]
        self.delta_ = check_number_or_auto("delta", self.delta) or float(np.mean(powers)) or 1.0

    def _delta(self) -> float:
        if not isinstance(self.delta, str):
            return self.delta
        check_is_fitted(self, "delta_", msg='delta="auto" is learned from data: call fit first.')
        return self.delta_

    def _initial_state(self, n_weights: int, step_size: float) -> np.ndarray:
        return np.concatenate([np.zeros(2 * n_weights), np.eye(n_weights).ravel() / self._delta()])

    def _kernel(self, n_weights: int, step_size: float) -> tuple[Any, list[float]]:
        return _rls, [self.forgetting_factor, 1 - self.leakage, _LARGEST_GROWTH * n_weights / self._delta()]

    def _remedy(self, row: np.ndarray, step_size: float) -> str:
        return "Move forgetting_factor towards 1, raise delta, or use fewer taps."


class AffineProjection(SteppedCanceller):
    """NLMS over the last few samples at once, which converges faster on coloured noise.

    With the last `order` tap vectors as the rows of ``A``, and their lead samples in ``d``::

        w += mu * A' (A A' + eps I)^-1 (d - A w)

    Parameters
    ----------
    {step_size}
    {shared}
    order : int, default=2
        How many samples each update satisfies. 1 is NLMS.
    {eps}

    {attributes}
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
        order: int = 2,
        eps: float | str = "auto",
    ) -> None:
        self.step_size = step_size
        self.n_taps = n_taps
        self.reference = reference
        self.leakage = leakage
        self.output = output
        self.n_jobs = n_jobs
        self.order = order
        self.eps = eps

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_integer("order", self.order)

    def _is_normalized(self) -> bool:
        return True

    def _suggest_steps(self, X: np.ndarray) -> tuple[float, float]:
        return self._correction / self.order, 2.0

    def _initial_state(self, n_weights: int, step_size: float) -> np.ndarray:
        return np.zeros(n_weights + self.order * (n_weights + 1))

    def _kernel(self, n_weights: int, step_size: float) -> tuple[Any, list[float]]:
        return _affine_projection, [step_size, 1 - self.leakage, self.order]
