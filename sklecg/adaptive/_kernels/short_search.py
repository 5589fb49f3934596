"""The search over step sizes for the commonest case: a short filter on a long record with no gaps."""

from functools import cache

import numpy as np

from ..._utils.compile import Kernel
from .gradient import CANDIDATES, Rule, compile_as
from .lanes import fma, fnma, load, peak, store
from .sizes import largest_size

#: How many step sizes stay in the registers along with their weights. AVX2 has a quarter of AVX-512's room.
_WIDTH = 32 if CANDIDATES == 32 else 8
#: A run of so many samples stays in the fastest cache, and the sum of its squared misses bounds each of them.
_RUN = 1024


@cache
def short_search_kernel(rule: Rule, n_weights: int) -> Kernel:
    """`search_kernel` with up to 4 weights in registers, and no gaps or leakage.

    It takes all groups of step sizes, a row each, through one short run of samples before the next. Each
    update reaches the weights a sample late, and the estimate makes up for it as in `filter_kernel`.

    Tracking the peak error would take a fifth of its time, so it leaves that score alone. In place of the
    summed miss, it raises a bound that no squared miss exceeds. It returns the `largest_size` of the lead,
    the line and the target.
    """
    # A filter of fewer than 4 weights repeats its last. Unsigned, so that Numba tests for no negative index.
    k1, k2, k3 = (np.uintp(min(k, n_weights - 1)) for k in (1, 2, 3))
    row1, row2, row3 = (int(k) * CANDIDATES for k in (k1, k2, k3))

    def kernel(
        primary: np.ndarray,
        line: np.ndarray,
        n_references: int,
        target: np.ndarray,
        step_sizes: np.ndarray,
        weights: np.ndarray,
        scores: np.ndarray,
    ) -> tuple[float, float, float]:
        lead_peak = 0.0
        line_peak = 0.0
        target_peak = 0.0
        overlaps = np.empty(_RUN * n_references)
        before = len(line) - len(primary) * n_references - n_weights  # the previous sample's oldest tap
        for start in range(0, len(primary), _RUN):
            leads = primary[start : start + _RUN]
            targets = target[start : start + _RUN]
            taps = line[before + start * n_references :][: len(leads) * n_references + n_weights]
            lead_peak = peak(lead_peak, largest_size(leads))
            line_peak = peak(line_peak, largest_size(taps))
            target_peak = peak(target_peak, largest_size(targets))

            newer = taps[n_references:]
            for at in range(len(newer) - n_weights + 1):  # every place, so that the loop runs in vectors
                overlap = 0.0
                for k in range(n_weights):
                    overlap = fma(rule(1.0, taps[at + k])[1], newer[at + k], overlap)
                overlaps[at] = overlap

            for first in range(0, step_sizes.size, _WIDTH):
                group, lane = divmod(first, CANDIDATES)
                own = weights[group, lane:]
                scored = scores[group, lane:]
                w0 = load(own, 0, _WIDTH)
                w1 = load(own, row1, _WIDTH)
                w2 = load(own, row2, _WIDTH)
                w3 = load(own, row3, _WIDTH)
                steps = load(step_sizes[group], lane, _WIDTH)
                gain = steps * 0.0
                squares = steps * 0.0
                for n in range(len(leads)):
                    old = np.uintp(n * n_references)
                    new = np.uintp((n + 1) * n_references)
                    error = fnma(w0, taps[new], leads[n])
                    error = fnma(w1, taps[new + k1], error) if n_weights > 1 else error
                    error = fnma(w2, taps[new + k2], error) if n_weights > 2 else error
                    error = fnma(w3, taps[new + k3], error) if n_weights > 3 else error
                    w0 = fma(gain, rule(1.0, taps[old])[1], w0)
                    w1 = fma(gain, rule(1.0, taps[old + k1])[1], w1)
                    w2 = fma(gain, rule(1.0, taps[old + k2])[1], w2)
                    w3 = fma(gain, rule(1.0, taps[old + k3])[1], w3)
                    error = fnma(gain, overlaps[old], error)
                    gain = rule(error, 1.0)[0] * steps
                    miss = error - targets[n]
                    squares = fma(miss, miss, squares)
                for k in range(n_weights):
                    late = w0 if k == 0 else w1 if k == 1 else w2 if k == 2 else w3
                    store(own, k * CANDIDATES, fma(gain, rule(1.0, taps[k - n_weights])[1], late))
                store(scored, 0, fma(squares, 1.0, load(scored, 0, _WIDTH)))
                store(scored, 2 * CANDIDATES, peak(load(scored, 2 * CANDIDATES, _WIDTH), squares))
        return lead_peak, line_peak, target_peak

    return compile_as(f"search_{rule.__qualname__}_{CANDIDATES}_{n_weights}", kernel, rule)
