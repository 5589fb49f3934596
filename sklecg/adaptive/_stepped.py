"""Cancellers with a step size: how it is chosen from the data, and how many are tried at once."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._batch import Batch
from .._validation import check_channels, check_number_or_auto
from ._base import Canceller, Reference
from ._delay_line import Block, largest_size
from ._filter import DIVERGENCE_RATIO
from ._kernels.gradient import CANDIDATES

#: Shorter searches are over before a kernel of their own would be compiled.
_LONG_SEARCH = 30_000


class SteppedCanceller(Canceller):
    """A canceller with a step size."""

    #: step_size="auto" corrects about this share of a typical error at each sample.
    _correction = 0.01
    #: It also stays within this share of the stability bound.
    _share_of_bound = 0.25

    def __init__(
        self,
        step_size: float | str = "auto",
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
        remove_offset: bool | int = False,
    ) -> None:
        self._store(step_size, n_taps, reference, leakage, output, n_jobs, remove_offset)

    def _store(
        self,
        step_size: float | str,
        n_taps: int,
        reference: Reference,
        leakage: float,
        output: str,
        n_jobs: int | None,
        remove_offset: bool | int,
    ) -> None:
        self.step_size = step_size
        self.n_taps = n_taps
        self.reference = reference
        self.leakage = leakage
        self.output = output
        self.n_jobs = n_jobs
        self.remove_offset = remove_offset

    def _response(self, error: float, references: np.ndarray) -> tuple[float, np.ndarray]:
        """An update's effect on the estimate at a step of 1: the error's factor, and each tap's."""
        return error, references**2

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number_or_auto("step_size", self.step_size)

    def _fit(self, X: Batch) -> None:
        super()._fit(X)
        self.auto_step_size_, self.max_step_size_ = self._suggest_steps(X)
        self.step_size_ = self.auto_step_size_ if isinstance(self.step_size, str) else float(self.step_size)

    def _step(self) -> float:
        if not isinstance(self.step_size, str):
            return float(self.step_size)
        check_is_fitted(self, "step_size_", msg='step_size="auto" is learned from data: call fit first.')
        return self.step_size_

    def _suggest_steps(self, X: Batch) -> tuple[float, float]:
        """A good step and the stability bound, from the share of an error that one update corrects."""
        leads, channels = check_channels("reference", self.reference, X.shape[1])
        shares = [
            self._corrected_shares(row[lead], [row[c] for c in channels]) for row in X for lead in leads
        ]
        means, largest = np.array([share for share in shares if share[1] > 0] or [(1.0, 1.0)]).T
        bound = 2 / largest.max()
        return float(min(self._correction / means.mean(), self._share_of_bound * bound)), float(bound)

    def _corrected_shares(self, lead: np.ndarray, references: list[np.ndarray]) -> tuple[float, float]:
        present = lead[~np.isnan(lead)]
        error = float(present.std(dtype=np.float64) or np.abs(present).max()) if len(present) else 0.0
        if not error:
            return 0.0, 0.0
        peak = max(float(np.abs(present - present.mean() * bool(self.remove_offset)).max()), error)
        summed, largest = 0.0, 0.0
        for block in self._delay_line(len(references)).blocks(lead, references):
            shares = self._corrected(block, len(references), error, peak) * block.rates
            summed, largest = summed + shares.sum(), max(largest, shares.max())
        return summed / len(present), largest

    def _corrected(self, block: Block, n_references: int, error: float, peak: float) -> np.ndarray:
        """The share of an error, of a usual or a peak size, that each update corrects at a step of 1."""
        gain, effects = self._response(error, block.line)
        power = np.convolve(effects, np.ones(self.n_taps * n_references), "valid")
        return power[::-n_references][: len(block.rates)][::-1] * (gain / error)

    def _ready_to_search(self, X: Batch) -> Self:
        """Learn all that `fit` would but the step size."""
        super()._fit(X)
        return self

    def _mean_squared_errors(
        self, row: np.ndarray, truth: np.ndarray, step_sizes: np.ndarray, remove_mean: bool
    ) -> np.ndarray:
        """One record's mean squared error at each step size; inf where the filter diverges."""
        out, squares = np.empty(truth.shape), np.full(len(step_sizes), np.inf)
        for at, step in enumerate(step_sizes):
            if self._filter_row(row, out, step):
                misses = [miss[~np.isnan(miss)] for miss in out - truth]
                summed = sum(len(x) * x.var() if remove_mean and len(x) else x @ x for x in misses)
                squares[at] = summed / (sum(map(len, misses)) or np.nan)
        return squares

    def _remedy(self, row: np.ndarray, step_size: float) -> str:
        stable = min(self._suggest_steps(row[None])[0], step_size / 2)
        scratch = np.empty(row.shape)
        for _ in range(20):
            stable = float(f"{stable:.2g}")
            if self._filter_row(row, scratch, stable):
                break
            stable /= 4
        return f"Its step of {step_size:g} is too large there; step_size={stable:g} is stable."


class RuleCanceller(SteppedCanceller):
    """A canceller whose update is ``step * f(error) * g(taps)``, so that many steps can run side by side."""

    def _search_kernel(self, n_weights: int) -> Callable[..., None]:
        """The loop over `CANDIDATES` steps."""
        raise NotImplementedError

    def _short_search_kernel(self, n_weights: int) -> Callable[..., None] | None:
        """A quicker loop, if there is one, for blocks with no gaps, rates, leakage or mean to remove."""
        return None

    def _mean_squared_errors(
        self, row: np.ndarray, truth: np.ndarray, step_sizes: np.ndarray, remove_mean: bool
    ) -> np.ndarray:
        leads, channels = check_channels("reference", self.reference, len(row))
        references = [row[channel] for channel in channels]
        groups = np.pad(step_sizes, (0, -len(step_sizes) % CANDIDATES)).reshape(-1, CANDIDATES)
        squares, counts = zip(
            *[
                self._search_lead(row[lead], references, clean, groups, remove_mean)
                for lead, clean in zip(leads, truth, strict=True)
            ],
            strict=True,
        )
        return np.sum(squares, axis=0)[: len(step_sizes)] / (sum(counts) or np.nan)

    def _search_lead(
        self,
        lead: np.ndarray,
        references: list[np.ndarray],
        clean: np.ndarray,
        groups: np.ndarray,
        remove_mean: bool,
    ) -> tuple[np.ndarray, int]:
        """The summed squared error at each step of the groups, and how many samples were scored."""
        n_weights = self.n_taps * len(references)
        weights, scores = (
            _aligned_zeros(len(groups), n_weights * CANDIDATES),
            np.zeros((len(groups), 3 * CANDIDATES)),
        )
        is_plain = len(lead) >= _LONG_SEARCH and not (self.leakage or self._is_normalized() or remove_mean)
        exact = self._search_kernel(n_weights)
        short = self._short_search_kernel(n_weights) if is_plain else None
        lead_peak, n_scored = 0.0, 0
        for span, primary, line, rates, missing in self._delay_line(len(references)).blocks(lead, references):
            target = np.require(clean[span], np.float64, ["C", "A", "W"])
            target = target if self.output == "error" else primary - target
            target = target if missing is None else np.where(missing, np.nan, target)
            target_peak = largest_size(target)
            is_whole = missing is None and not np.isnan(target_peak)
            n_scored += len(target) if is_whole else int(np.count_nonzero(~np.isnan(target)))
            lead_peak = max(lead_peak, largest_size(primary))
            safe_miss = DIVERGENCE_RATIO * lead_peak - target_peak
            for steps, own_weights, own_scores in zip(groups, weights, scores, strict=True):
                given = primary, line, rates, len(references), target, steps, 1.0 - self.leakage
                if not (short and is_whole and _settles(short, given, own_weights, own_scores, safe_miss)):
                    exact(*given, own_weights, own_scores)
        squares, peaks, misses = scores.reshape(-1, 3, CANDIDATES).transpose(1, 0, 2).reshape(3, -1)
        is_stable = (peaks <= DIVERGENCE_RATIO * lead_peak) & np.isfinite(squares)
        misses = np.where(is_stable & remove_mean, misses, 0)
        return np.where(is_stable, np.maximum(squares - misses**2 / max(n_scored, 1), 0), np.inf), n_scored


def _settles(
    short: Callable[..., None],
    given: tuple[Any, ...],
    weights: np.ndarray,
    scores: np.ndarray,
    safe_miss: float,
) -> bool:
    """Run a block through the short kernel, and undo that if it leaves in doubt whether a step diverged."""
    before = weights.copy(), scores.copy()
    short(*given, weights, scores)
    bounds = np.sqrt(scores[2 * CANDIDATES :])
    if (np.isfinite(bounds) & (bounds > safe_miss)).any():
        weights[:], scores[:] = before
        return False
    return True


def _aligned_zeros(n_rows: int, n_columns: int) -> np.ndarray:
    """Zeros that start on a cache line: a vector that straddles two is reloaded far more slowly."""
    spare = np.zeros(n_rows * n_columns + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + n_rows * n_columns].reshape(n_rows, n_columns)
