"""Compiled loops for every rule of the form ``w += step * f(error) * g(taps)``.

A rule is a function ``(error, taps) -> (f(error), g(taps))``. One loop runs it with the taps across
vector lanes, and the other with candidate step sizes across them.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from .._compile import compiled
from ._lanes import fma, load, peak, store, total

Rule = Callable[[Any, Any], tuple[Any, Any]]
#: How many step sizes one pass of the search loop tries.
CANDIDATES = 32


def lane_count(n_weights: int) -> int:
    """4, 16, 64, ...: few widths, so that a search over lengths compiles few loops."""
    width = 4
    while width < n_weights:
        width *= 4
    return width


def _compile_as(name: str, function: Callable[..., Any]) -> Any:
    function.__qualname__ = name  # Numba names its cache files and symbols after this
    return compiled(function)


@cache
def filter_kernel(rule: Rule, width: int) -> Any:
    """The loop that filters one lead. Its state is 3 vectors and 2 numbers.

    Each update is applied one sample late, and the estimate makes up for it exactly:
    ``(w + gain * direction) . x = w . x + gain * (direction . x)``. So neither dot product waits for
    the previous error, which halves the time that a sample takes.
    """

    def kernel(
        primary: np.ndarray,
        line: np.ndarray,
        rates: np.ndarray,
        n_references: int,
        n_weights: int,
        settings: np.ndarray,
        state: np.ndarray,
        errors: np.ndarray,
    ) -> None:
        step_size, retention = settings[0], settings[1]
        for lane in range(width):  # lanes beyond the filter's length take no step
            state[2 * width + lane] = step_size if lane >= width - n_weights else 0.0
        weights, direction = load(state, 0, width), load(state, width, width)
        steps = load(state, 2 * width, width)
        gain, kept = state[3 * width], state[3 * width + 1]
        first = len(line) - len(primary) * n_references + n_references - width
        for n in range(len(primary)):
            taps = load(line, first + n * n_references, width)
            error = fma(-gain, total(direction * taps), primary[n] - total(weights * (taps * kept)))
            errors[n] = error
            weights = fma(gain, direction, weights * kept)
            gain, direction = rule(error, taps)
            direction = direction * (steps * rates[n])
            kept = retention if rates[n] else 1.0
        store(state, 0, weights)
        store(state, width, direction)
        state[3 * width], state[3 * width + 1] = gain, kept

    return _compile_as(f"filter_{rule.__qualname__}_{width}", kernel)


def settled_weights(state: np.ndarray) -> np.ndarray:
    """The weights in a `filter_kernel`'s state, with the late update applied."""
    weights, direction, _ = state[:-2].reshape(3, -1)
    return state[-1] * weights + state[-2] * direction


@cache
def search_kernel(rule: Rule) -> Any:
    """The loop that tries `CANDIDATES` step sizes at once, and keeps only their summed and peak errors."""

    def kernel(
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
        steps = load(step_sizes, 0, CANDIDATES)
        squares, largest = load(scores, 0, CANDIDATES), load(scores, CANDIDATES, CANDIDATES)
        first = len(line) - len(primary) * n_references + n_references - n_weights
        for n in range(len(primary)):
            oldest = np.uintp(first + n * n_references)
            error = fma(-line[oldest], load(weights, 0, CANDIDATES), primary[n])
            for k in range(1, n_weights):
                error = fma(-line[oldest + np.uintp(k)], load(weights, k * CANDIDATES, CANDIDATES), error)
            largest = peak(largest, error)
            if not np.isnan(target[n]):
                miss = error - target[n]
                squares = fma(miss, miss, squares)
            if rates[n]:
                for k in range(n_weights):
                    gain, direction = rule(error, line[oldest + np.uintp(k)])
                    kept = load(weights, k * CANDIDATES, CANDIDATES) * retention
                    store(weights, k * CANDIDATES, fma(gain * (steps * rates[n]), direction, kept))
        store(scores, 0, squares)
        store(scores, CANDIDATES, largest)

    return _compile_as(f"search_{rule.__qualname__}", kernel)
