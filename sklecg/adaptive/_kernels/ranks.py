"""The loops of the rank-based and averaged cancellers."""

from functools import cache

import numpy as np

from ..._utils.compile import Kernel, compiled
from .lanes import count_below, first_lane, fma, fnma, load, store, store_single, totals, with_lane

#: Errors are ranked this many at a time.
_WIDTH = 32
# The intercept is the mean of the window's median error over about this many windows.
_INTERCEPT_MEMORY = 8


def initial_state(n_weights: int, window: int) -> np.ndarray:
    """Weights, their mean, the summed gradient, the window's samples, a count, and the intercept."""
    return np.zeros(3 * n_weights + (n_weights + 1) * (window + -window % _WIDTH) + 2)


@compiled
def _exact_scores(errors: np.ndarray, size: int, scores: np.ndarray) -> None:
    """Twice each rank's distance from the middle. Ties share their ranks."""
    scores[:] = 0
    for i in range(size):
        other = errors[i]
        for j in range(size):
            scores[j] += (1.0 if errors[j] > other else 0.0) - (1.0 if errors[j] < other else 0.0)


@compiled
def _lower_median(errors: np.ndarray, size: int, scores: np.ndarray) -> float:
    """The first error whose ties, if it has any, reach up to the middle."""
    below = above = -1
    for j in range(size):
        if scores[j] < 0 and (below < 0 or scores[j] > scores[below]):
            below = j
        if scores[j] >= 0 and (above < 0 or scores[j] < scores[above]):
            above = j
    n_up_to_below = 0
    for j in range(size):
        n_up_to_below += scores[j] < 0
    return errors[below if 2 * n_up_to_below >= size else above]


@compiled
def robust(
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
    decay = settings[2]
    window = int(settings[3])
    fit_intercept = settings[4]
    weights = state[:n_weights]
    mean_weights = state[n_weights : 2 * n_weights]
    summed_gradient = state[2 * n_weights : 3 * n_weights]
    # A row for each tap, then the lead's.
    recent = state[3 * n_weights : -2]
    padded = window + -window % _WIDTH
    count = int(state[-2])
    intercept = state[-1]
    slot = count % max(window, 1)
    ranked = np.zeros(padded)
    scores = np.zeros(padded)
    rounded = np.zeros(padded, np.float32)
    first = len(line) - len(primary) * n_references + n_references - n_weights
    for n in range(len(primary)):
        oldest = np.uintp(first + n * n_references)
        error = primary[n] - intercept
        for k in range(n_weights):
            error -= weights[k] * line[oldest + np.uintp(k)]
        errors[n] = error
        if not rates[n]:
            continue
        count += 1
        size = min(count, window)
        if window:
            for k in range(n_weights):
                recent[np.uintp(k * padded + slot)] = line[oldest + np.uintp(k)]
            recent[np.uintp(n_weights * padded + slot)] = primary[n]
            slot = slot + 1 if slot + 1 < window else 0
            for at in range(0, padded, _WIDTH):
                lanes = load(recent, n_weights * padded + at, _WIDTH)
                for k in range(n_weights):
                    lanes = fnma(weights[k], load(recent, k * padded + at, _WIDTH), lanes)
                store(ranked, at, lanes)
                store_single(rounded, at, lanes)
            # Rounding keeps the order, so single precision ranks exactly unless it makes or meets a tie.
            n_pairs = 0
            for at in range(0, padded, _WIDTH):
                below, n_below = count_below(rounded, at, size, _WIDTH)
                store(scores, at, fnma(-2.0, below, 1.0 - size))
                n_pairs += n_below
            if n_pairs != size * (size - 1) // 2:
                _exact_scores(ranked, size, scores)
            if fit_intercept:
                median = _lower_median(ranked, size, scores)
                intercept += (median - intercept) / min(count, _INTERCEPT_MEMORY * window)
        rate = step_size / count**decay if decay else step_size
        scale = np.sqrt(3.0) / max((size + 1) * size, 1)
        for k in range(n_weights):
            if window:
                products = load(scores, 0, _WIDTH) * load(recent, k * padded, _WIDTH)
                for at in range(_WIDTH, padded, _WIDTH):
                    products = fma(load(scores, at, _WIDTH), load(recent, k * padded + at, _WIDTH), products)
                gradient = first_lane(totals(products, _WIDTH)) * scale
            else:
                gradient = error * line[oldest + np.uintp(k)]
            if decay:
                mean_weights[k] += (weights[k] - mean_weights[k]) / count
                summed_gradient[k] += gradient
                weights[k] = retention * mean_weights[k] + rate * summed_gradient[k]
            else:
                weights[k] = retention * weights[k] + rate * gradient
    state[-2] = count
    state[-1] = intercept


def kernel_for(n_weights: int, window: int, decay: float, fit_intercept: bool) -> Kernel:
    """The quickest loop that can run these settings. All keep the same state."""
    is_short = n_weights <= 4 and 0 < window <= _WIDTH and not (decay or fit_intercept)
    return _short_kernel(n_weights) if is_short else robust


@cache
def _short_kernel(n_rows: int) -> Kernel:
    """`robust` with the window and the weights in registers, since each sample waits for the last one."""
    # With fewer than four weights, the spare variables repeat the last one, and the compiler drops them.
    k1, k2, k3 = (min(k, n_rows - 1) for k in (1, 2, 3))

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
        step_size = settings[0]
        retention = settings[1]
        window = int(settings[3])
        w0 = state[0]
        w1 = state[k1]
        w2 = state[k2]
        w3 = state[k3]
        recent = state[3 * n_rows : -2]
        r0 = load(recent, 0, _WIDTH)
        r1 = load(recent, k1 * _WIDTH, _WIDTH)
        r2 = load(recent, k2 * _WIDTH, _WIDTH)
        r3 = load(recent, k3 * _WIDTH, _WIDTH)
        lead = load(recent, n_rows * _WIDTH, _WIDTH)
        count = int(state[-2])
        slot = count % window
        ranked = np.zeros(_WIDTH)
        exact = np.zeros(_WIDTH)
        rounded = np.zeros(_WIDTH, np.float32)
        first = len(line) - len(primary) * n_references + n_references - n_rows
        for n in range(len(primary)):
            at = np.uintp(first + n * n_references)
            x0 = line[at]
            x1 = line[at + np.uintp(k1)]
            x2 = line[at + np.uintp(k2)]
            x3 = line[at + np.uintp(k3)]
            error = primary[n] - w0 * x0
            error = error - w1 * x1 if n_rows > 1 else error
            error = error - w2 * x2 if n_rows > 2 else error
            errors[n] = error - w3 * x3 if n_rows > 3 else error
            if not rates[n]:
                continue
            count += 1
            size = min(count, window)
            r0 = with_lane(r0, slot, x0)
            r1 = with_lane(r1, slot, x1)
            r2 = with_lane(r2, slot, x2)
            r3 = with_lane(r3, slot, x3)
            lead = with_lane(lead, slot, primary[n])
            slot = slot + 1 if slot + 1 < window else 0
            misses = fnma(w0, r0, lead)
            misses = fnma(w1, r1, misses) if n_rows > 1 else misses
            misses = fnma(w2, r2, misses) if n_rows > 2 else misses
            misses = fnma(w3, r3, misses) if n_rows > 3 else misses
            store_single(rounded, 0, misses)
            below, n_pairs = count_below(rounded, 0, size, _WIDTH)
            scores = fnma(-2.0, below, 1.0 - size)
            if n_pairs != size * (size - 1) // 2:
                store(ranked, 0, misses)
                _exact_scores(ranked, size, exact)
                scores = load(exact, 0, _WIDTH)
            rate = step_size * np.sqrt(3.0) / ((size + 1) * size)
            w0 = fma(rate, first_lane(totals(scores * r0, _WIDTH)), retention * w0)
            w1 = fma(rate, first_lane(totals(scores * r1, _WIDTH)), retention * w1)
            w2 = fma(rate, first_lane(totals(scores * r2, _WIDTH)), retention * w2)
            w3 = fma(rate, first_lane(totals(scores * r3, _WIDTH)), retention * w3)
        state[0] = w0
        store(recent, 0, r0)
        if n_rows > 1:
            state[1] = w1
            store(recent, _WIDTH, r1)
        if n_rows > 2:
            state[2] = w2
            store(recent, 2 * _WIDTH, r2)
        if n_rows > 3:
            state[3] = w3
            store(recent, 3 * _WIDTH, r3)
        store(recent, n_rows * _WIDTH, lead)
        state[-2] = count

    kernel.__qualname__ = f"short_ranks_{n_rows}"  # Numba names its cache files and symbols after this
    return compiled(kernel)
