"""Compiled loops for every rule of the form ``w += step * f(error) * g(taps)``.

A rule is a function ``(error, taps) -> (f(error), g(taps))``. One loop runs it with the taps across
vector lanes, and the other with candidate step sizes across them.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from llvmlite.binding import get_host_cpu_features

from ..._utils.compile import Kernel, compiled
from .lanes import fma, fnma, load, peak, store, totals, where

#: A number, an array or vector lanes, as the kernel has it.
Values: TypeAlias = Any
Rule = Callable[[Values, Values], tuple[Values, Values]]
#: How many step sizes one pass of the search loop tries. More would not stay in the registers.
CANDIDATES = 32 if get_host_cpu_features().get("avx512f") else 16


def lane_count(n_weights: int) -> int:
    """4, 16, 32, 64, ...: few widths, so that a search over lengths compiles few loops."""
    return 4 if n_weights <= 4 else max(16, 1 << (int(n_weights) - 1).bit_length())


def compile_as(name: str, function: Kernel, rule: Rule) -> Kernel:
    function.__qualname__ = name  # Numba names its cache files and symbols after this
    return compiled(function, rule)


def initial_state(n_weights: int, step_size: float) -> np.ndarray:
    """A `filter_kernel`'s vectors: 3 of weights and updates, a factor for each, the steps, the peak error."""
    state = np.zeros((8, lane_count(n_weights)))
    state[6, -n_weights:] = step_size  # lanes beyond the filter's length take no step
    state[3] = 1
    return state.ravel()


def peak_error(state: np.ndarray) -> float:
    return float(state[7 * len(state) // 8])


def settled_weights(state: np.ndarray) -> np.ndarray:
    """The weights in a state, with the late updates applied."""
    vectors = state.reshape(8, -1)
    weights, older, newer = vectors[:3]
    kept, older_gain, newer_gain = vectors[3:6, 0]
    return kept * (weights + older_gain * older) + newer_gain * newer


@cache
def filter_kernel(rule: Rule, width: int, variant: str) -> Kernel:
    """The loop that filters one lead, given arrays, or several side by side, given tuples. All round alike.

    Each update reaches the weights two samples late, and the estimate makes up for it exactly:
    ``(w + gain * direction) . x = w . x + gain * (direction . x)``. So no dot product waits for the last
    two errors, and three samples are in flight at once. `rates` of None stands for ones and no leakage.

    `variant` names the argument types, so that each has its own cache file: processes that add different
    types to one file at the same moment can corrupt its index.
    """

    def kernel(
        primary: Any,
        line: Any,
        rates: Any,
        state: Any,
        errors: Any,
        n_times: int,
        n_references: int,
        retention: float,
    ) -> None:
        weights = load(state, 0, width)
        kept = load(state, 3 * width, 1)
        older = load(state, width, width)
        older_gain = load(state, 4 * width, 1)
        newer = load(state, 2 * width, width)
        newer_gain = load(state, 5 * width, 1)
        steps = load(state, 6 * width, width)
        largest = load(state, 7 * width, 1)
        for n in range(n_times):
            taps = load(line, (n + 1) * n_references, width)
            if rates is not None:
                weights = weights * kept
                older = older * kept
            error = fnma(older_gain, totals(older * taps, width), load(primary, n, 1))
            error = fnma(newer_gain, totals(newer * taps, width), error)
            error = error - totals(weights * taps, width)  # last, as the weights are ready last
            store(errors, n, error)
            if isinstance(errors, tuple):  # a lone lead runs faster with a pass of its own for this
                largest = peak(largest, error)
            gain, direction = rule(error, taps)
            weights = fma(older_gain, older, weights)
            older = newer
            older_gain = newer_gain
            newer_gain = gain
            if rates is None:
                newer = direction * steps
            else:
                rate = load(rates, n, 1)
                newer = direction * (steps * rate)
                kept = where(rate, retention, 1.0)
        for at, vector in enumerate((weights, older, newer)):
            store(state, at * width, vector)
        for at, factor in enumerate((kept, older_gain, newer_gain)):
            store(state, (3 + at) * width, factor)
        store(state, 7 * width, largest)

    return compile_as(f"filter_{rule.__qualname__}_{width}_{variant}", kernel, rule)


@cache
def search_kernel(rule: Rule) -> Kernel:
    """The loop that tries `CANDIDATES` step sizes at once.

    `scores` gathers each one's summed squared miss of the target, its peak error, and its summed miss.
    """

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
        squares = load(scores, 0, CANDIDATES)
        largest = load(scores, CANDIDATES, CANDIDATES)
        misses = load(scores, 2 * CANDIDATES, CANDIDATES)
        first = len(line) - len(primary) * n_references + n_references - n_weights
        for n in range(len(primary)):
            oldest = np.uintp(first + n * n_references)
            error = fnma(line[oldest], load(weights, 0, CANDIDATES), primary[n])
            for k in range(1, n_weights):
                error = fnma(line[oldest + np.uintp(k)], load(weights, k * CANDIDATES, CANDIDATES), error)
            largest = peak(largest, error)
            if not np.isnan(target[n]):
                miss = error - target[n]
                squares = fma(miss, miss, squares)
                misses = fma(miss, 1.0, misses)
            if rates[n]:
                for k in range(n_weights):
                    gain, direction = rule(error, line[oldest + np.uintp(k)])
                    kept = load(weights, k * CANDIDATES, CANDIDATES) * retention
                    store(weights, k * CANDIDATES, fma(gain * (steps * rates[n]), direction, kept))
        for at, vector in enumerate((squares, largest, misses)):
            store(scores, at * CANDIDATES, vector)

    return compile_as(f"search_{rule.__qualname__}_{CANDIDATES}", kernel, rule)
