"""The loops around a traced rule. They are compiled in each process, once for each distinct rule."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._utils.compile import Kernel, compiled_in_memory
from .gradient import CANDIDATES


@compiled_in_memory
def tanh(x: float) -> float:
    """Within 1e-14 of the C library's, and twice as quick, which counts when each sample waits for it."""
    if abs(x) < 0.02:
        square = x * x
        return x + x * square * (-1 / 3 + square * (2 / 15 - square * (17 / 315)))
    return 1 - 2 / (np.exp(2 * x) + 1)


class Kernels(NamedTuple):
    filter: Kernel
    search: Kernel
    #: For each sample, how far an update with a step of 1 would move the estimate, given the error.
    effects: Kernel


@lru_cache(maxsize=64)
def kernels_of(source: str) -> Kernels:
    """The loops for the source of a `tracing.Program`."""
    space: dict[str, Any] = {"np": np, "tanh": tanh}
    exec(source, space)  # written by the tracer from a fixed set of operations
    totals, gain, direction = (compiled_in_memory(space[name]) for name in ("totals", "gain", "direction"))

    def filter(
        primary: np.ndarray,
        line: np.ndarray,
        rates: np.ndarray,
        n_references: int,
        n_weights: int,
        settings: np.ndarray,
        weights: np.ndarray,
        errors: np.ndarray,
    ) -> None:
        step_size = settings[0]
        retention = settings[1]
        constants = settings[2:].copy()
        first = len(line) - len(primary) * n_references + n_references - n_weights
        for n in range(len(primary)):
            oldest = np.uintp(first + n * n_references)
            error = primary[n]
            for k in range(n_weights):
                error -= weights[k] * line[oldest + np.uintp(k)]
            errors[n] = error
            if rates[n]:
                sums = totals(line, oldest, n_weights, constants)
                factor = gain(error, sums, constants)
                step = step_size * rates[n]
                for k in range(n_weights):
                    change = step * direction(error, line[oldest + np.uintp(k)], sums, constants)
                    weights[k] = retention * weights[k] + factor * change

    def search(
        constants: np.ndarray,
        primary: np.ndarray,
        line: np.ndarray,
        rates: np.ndarray,
        n_references: int,
        target: np.ndarray,
        step_sizes: np.ndarray,
        retention: float,
        weights: np.ndarray,
        scores: np.ndarray,
    ) -> None:
        n_weights = len(weights) // CANDIDATES
        rows = weights.reshape(-1, CANDIDATES)
        squares, peaks, misses = scores.reshape(3, CANDIDATES)
        errors = np.empty(CANDIDATES)
        factors = np.empty(CANDIDATES)
        first = len(line) - len(primary) * n_references + n_references - n_weights
        for n in range(len(primary)):
            oldest = np.uintp(first + n * n_references)
            errors[:] = primary[n]
            for k in range(n_weights):
                tap = line[oldest + np.uintp(k)]
                for c in range(CANDIDATES):
                    errors[c] -= rows[k, c] * tap
            aim = target[n]
            is_scored = not np.isnan(target[n])
            for c in range(CANDIDATES):
                miss = errors[c] - aim if is_scored else 0.0
                squares[c] += miss * miss
                misses[c] += miss
                peaks[c] = max(peaks[c], abs(errors[c]))
            if rates[n]:
                sums = totals(line, oldest, n_weights, constants)
                for c in range(CANDIDATES):
                    factors[c] = gain(errors[c], sums, constants) * step_sizes[c] * rates[n]
                for k in range(n_weights):
                    tap = line[oldest + np.uintp(k)]
                    for c in range(CANDIDATES):
                        rows[k, c] = retention * rows[k, c] + factors[c] * direction(
                            errors[c], tap, sums, constants
                        )

    def effects(
        error: float, line: np.ndarray, n_times: int, n_references: int, n_weights: int, constants: np.ndarray
    ) -> np.ndarray:
        result = np.zeros(n_times)
        first = len(line) - n_times * n_references + n_references - n_weights
        for n in range(n_times):
            oldest = np.uintp(first + n * n_references)
            sums = totals(line, oldest, n_weights, constants)
            for k in range(n_weights):
                tap = line[oldest + np.uintp(k)]
                result[n] += direction(error, tap, sums, constants) * tap
            result[n] *= gain(error, sums, constants)
        return result

    return Kernels(compiled_in_memory(filter), compiled_in_memory(search), compiled_in_memory(effects))
