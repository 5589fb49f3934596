"""One lead's filter at many step sizes at once, which keeps only their errors."""

import copy
from typing import Protocol

import numpy as np

from .._utils.compile import Kernel
from ._delay_line import Block, DelayLine, as_kernels_take, spans
from ._filter import DIVERGENCE_RATIO
from ._kernels.gradient import CANDIDATES
from ._kernels.sizes import largest_size

#: Shorter searches are over before a kernel of their own would be compiled.
_LONG_SEARCH = 30_000


class Searchable(Protocol):
    """What a search needs of its canceller."""

    n_taps: int
    leakage: float
    output: str
    normalize: bool

    def _delay_line(self, n_references: int) -> DelayLine: ...

    def _search_kernel(self, n_weights: int) -> Kernel: ...

    def _short_search_kernel(self, n_weights: int) -> Kernel | None: ...


class LeadSearch:
    """The search of one lead of one record. Step sizes go through it in groups of `CANDIDATES`."""

    def __init__(
        self,
        canceller: Searchable,
        lead: np.ndarray,
        references: list[np.ndarray],
        clean: np.ndarray,
        step_sizes: np.ndarray,
    ) -> None:
        self.canceller = canceller
        self.lead = lead
        self.references = references
        self.clean = clean
        self.n_steps = len(step_sizes)
        self.n_weights = canceller.n_taps * len(references)
        self.groups = np.append(step_sizes, np.zeros(-self.n_steps % CANDIDATES)).reshape(-1, CANDIDATES)
        self.delay_line = canceller._delay_line(len(references))
        self.kernel = canceller._search_kernel(self.n_weights)
        self.weights = _aligned_zeros(len(self.groups), self.n_weights * CANDIDATES)
        self.scores = np.zeros((len(self.groups), 3 * CANDIDATES))
        self.lead_peak = 0.0
        self.n_scored = 0

    def run(self, remove_mean: bool) -> tuple[np.ndarray, int]:
        """Each step's summed squared error, and how many samples were scored.

        The error is inf where the filter diverged, and NaN throughout if a signal holds infinity.
        """
        is_plain = not (self.canceller.leakage or self.canceller.normalize or remove_mean)
        is_long = len(self.lead) >= _LONG_SEARCH
        short = self.canceller._short_search_kernel(self.n_weights) if is_plain and is_long else None
        for span in spans(len(self.lead)):
            if not (short and self._take_whole_block(short, span)) and not self._take_any_block(span):
                return np.full(self.n_steps, np.nan), self.n_scored
        scores = self.scores.reshape(-1, 3, CANDIDATES).transpose(1, 0, 2).reshape(3, -1)
        squares, peaks, misses = scores[:, : self.n_steps]
        is_stable = (peaks <= DIVERGENCE_RATIO * self.lead_peak) & np.isfinite(squares)
        misses = np.where(is_stable & remove_mean, misses, 0)
        squares = np.maximum(squares - misses**2 / max(self.n_scored, 1), 0)
        return np.where(is_stable, squares, np.inf), self.n_scored

    def _take_whole_block(self, short: Kernel, span: slice) -> bool:
        """Use the short kernel. If a sample is not finite, change nothing and return False.

        The kernel looks at the samples as it goes: passes of their own would add a third to the time.
        """
        delay_line = copy.copy(self.delay_line)
        block = delay_line.advance(span, self.lead, self.references, trust=True)
        if block.missing is not None:
            return False
        target = self._target(block)
        weights = self.weights.copy()
        scores = self.scores.copy()
        signals = block.primary, block.line, len(self.references), target
        lead_peak, line_peak, target_peak = short(*signals, self.groups, self.weights, self.scores)
        if not lead_peak + line_peak + target_peak < np.inf:
            self.weights[:] = weights
            self.scores[:] = scores
            return False
        self.delay_line = delay_line
        self.lead_peak = max(self.lead_peak, lead_peak)
        self.n_scored += len(target)
        bounds = np.sqrt(self.scores[:, 2 * CANDIDATES :])
        may_have_diverged = np.isfinite(bounds) & (bounds > DIVERGENCE_RATIO * self.lead_peak - target_peak)
        for group in np.flatnonzero(may_have_diverged.any(axis=1)).tolist():
            self.weights[group] = weights[group]
            self.scores[group] = scores[group]
            self._advance(block, target, group)
        return True

    def _take_any_block(self, span: slice) -> bool:
        """Use the kernel that knows gaps. Return False if a sample is infinite."""
        block = self.delay_line.advance(span, self.lead, self.references)
        target = self._target(block)
        is_whole = block.missing is None and largest_size(target) < np.inf
        if not is_whole and any(np.isinf(x[span]).any() for x in (self.lead, self.clean, *self.references)):
            return False
        self.lead_peak = max(self.lead_peak, largest_size(block.primary))
        self.n_scored += len(target) if is_whole else int(np.count_nonzero(~np.isnan(target)))
        for group in range(len(self.groups)):
            self._advance(block, target, group)
        return True

    def _target(self, block: Block) -> np.ndarray:
        """The filter's error if its output were the clean lead; NaN where that is not scored."""
        target = as_kernels_take(self.clean[block.span])
        if self.canceller.output == "estimate":
            with np.errstate(invalid="ignore"):  # of infinity, which is reported
                target = block.primary - target
        return target if block.missing is None else np.where(block.missing, np.nan, target)

    def _advance(self, block: Block, target: np.ndarray, group: int) -> None:
        signals = block.primary, block.line, block.rates, len(self.references), target
        retention = 1.0 - self.canceller.leakage
        self.kernel(*signals, self.groups[group], retention, self.weights[group], self.scores[group])


def _aligned_zeros(n_rows: int, n_columns: int) -> np.ndarray:
    """Zeros that start on a cache line: a vector that straddles two is reloaded far more slowly."""
    spare = np.zeros(n_rows * n_columns + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + n_rows * n_columns].reshape(n_rows, n_columns)
