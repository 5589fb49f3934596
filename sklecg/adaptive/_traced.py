"""The base of cancellers whose update is a plain Python function, which is traced and compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._utils.compile import Kernel
from ._delay_line import Block
from ._kernels.traced import kernels_of
from ._kernels.tracing import Program, trace
from ._stepped import RuleCanceller


class TracedCanceller(RuleCanceller):
    def _rule_and_params(self) -> tuple[Callable[..., Any], dict[str, Any]]:
        raise NotImplementedError

    def _program(self, n_weights: int) -> Program:
        return trace(*self._rule_and_params(), n_weights)

    def _initial_state(self, n_weights: int, step_size: float) -> np.ndarray:
        return np.zeros(n_weights)

    def _kernel(self, n_weights: int, step_size: float) -> tuple[Kernel, list[float]]:
        source, constants = self._program(n_weights)
        return kernels_of(source).filter, [step_size, 1 - self.leakage, *constants]

    def _search_kernel(self, n_weights: int) -> Kernel:
        source, constants = self._program(n_weights)
        return partial(kernels_of(source).search, constants)

    def _corrected(self, block: Block, n_references: int, error: float, peak: float) -> np.ndarray:
        n_weights = n_references * self.n_taps
        source, constants = self._program(n_weights)
        shape = len(block.rates), n_references, n_weights
        # A rule may answer a QRS complex far more strongly than a typical error, as the fourth power does.
        shares = [
            np.abs(kernels_of(source).effects(e, block.line, *shape, constants)) / e for e in (error, peak)
        ]
        return np.nan_to_num(np.maximum(*shares))
