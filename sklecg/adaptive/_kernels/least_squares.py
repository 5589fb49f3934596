"""The loops of RLS and affine projection."""

import numpy as np

from ..._utils.compile import compiled


@compiled
def rls(
    primary: np.ndarray,
    line: np.ndarray,
    rates: np.ndarray,
    n_references: int,
    n_weights: int,
    settings: np.ndarray,
    state: np.ndarray,
    errors: np.ndarray,
) -> None:
    forgetting = settings[0]
    retention = settings[1]
    largest_trace = settings[2]
    weights = state[:n_weights]
    gain = state[n_weights : 2 * n_weights]
    inverse = state[2 * n_weights :].reshape(n_weights, n_weights)
    first = len(line) - len(primary) * n_references + n_references - n_weights
    for n in range(len(primary)):
        taps = line[first + n * n_references :]
        errors[n] = primary[n] - dot(weights, taps)
        if not rates[n]:
            continue
        trace = 0.0
        for i in range(n_weights):
            gain[i] = dot(inverse[i], taps)
            trace += inverse[i, i]
        scale = 1 / (forgetting + dot(gain, taps))
        growth = 1 / forgetting if trace < largest_trace else 1.0
        for i in range(n_weights):
            weights[i] = retention * weights[i] + gain[i] * scale * errors[n]
            for j in range(n_weights):
                inverse[i, j] = (inverse[i, j] - gain[i] * gain[j] * scale) * growth


@compiled
def affine_projection(
    primary: np.ndarray,
    line: np.ndarray,
    rates: np.ndarray,
    n_references: int,
    n_weights: int,
    settings: np.ndarray,
    state: np.ndarray,
    errors: np.ndarray,
) -> None:
    step_size = settings[0]
    retention = settings[1]
    order = int(settings[2])
    weights = state[:n_weights]
    recent = state[n_weights:].reshape(order, n_weights + 1)  # rows of taps, each followed by its lead sample
    system = np.empty((order, order + 1))
    first = len(line) - len(primary) * n_references + n_references - n_weights
    for n in range(len(primary)):
        taps = line[first + n * n_references : first + n * n_references + n_weights]
        errors[n] = primary[n] - dot(weights, taps)
        if not rates[n]:
            continue
        for k in range(n_weights + 1):
            for i in range(order - 1, 0, -1):
                recent[i, k] = recent[i - 1, k]
            recent[0, k] = taps[k] if k < n_weights else primary[n]
        eps = 1 / rates[n] - dot(taps, taps)  # the rate is NLMS's, 1 / (eps + x . x)
        for i in range(order):
            for j in range(order):
                system[i, j] = dot(recent[i, :n_weights], recent[j]) + (eps if i == j else 0.0)
            system[i, order] = recent[i, n_weights] - dot(weights, recent[i])
        _eliminate(system)
        for k in range(n_weights):
            weights[k] *= retention
            for i in range(order):
                weights[k] += step_size * system[i, order] * recent[i, k]


@compiled
def dot(short: np.ndarray, other: np.ndarray) -> float:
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
