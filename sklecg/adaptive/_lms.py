"""The LMS family. A variant is one update rule and one short class."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from numba.extending import register_jitable

from .._validation import check_channels
from ._base import Reference, SteppedCanceller
from ._delay_line import Block, largest_size
from ._gradient_kernels import (
    CANDIDATES,
    Rule,
    filter_kernel,
    initial_state,
    lane_count,
    peak_error,
    search_kernel,
    settled_weights,
)
from ._lanes import sign
from ._stream import DIVERGENCE_RATIO, LeadFilter


@register_jitable
def _plain(error: Any, taps: Any) -> tuple[Any, Any]:
    return error, taps


@register_jitable
def _sign_error(error: Any, taps: Any) -> tuple[Any, Any]:
    return sign(error), taps


@register_jitable
def _sign_data(error: Any, taps: Any) -> tuple[Any, Any]:
    return error, sign(taps)


@register_jitable
def _sign_sign(error: Any, taps: Any) -> tuple[Any, Any]:
    return sign(error), sign(taps)


class GradientCanceller(SteppedCanceller):
    """A canceller whose update is the step times the two factors that `_rule` returns."""

    _rule: ClassVar[Rule]

    def __init__(
        self,
        step_size: float | str = "auto",
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
    ) -> None:
        self.step_size = step_size
        self.n_taps = n_taps
        self.reference = reference
        self.leakage = leakage
        self.output = output
        self.n_jobs = n_jobs

    def _response(self, error: float, references: np.ndarray) -> tuple[float, np.ndarray]:
        gain, direction = type(self)._rule(error, references)
        return gain, direction * references

    def _initial_state(self, n_weights: int, step_size: float) -> np.ndarray:
        return initial_state(n_weights, step_size)

    def _leads_at_once(self, n_weights: int) -> int:
        return 4 if lane_count(n_weights) == 4 else 1  # a short filter leaves most of the vector units idle

    def _run(self, filters: list[LeadFilter], blocks: list[Block], errors: list[np.ndarray]) -> list[float]:
        arrays = [
            (b.primary, b.line, b.rates, f.state, e) for f, b, e in zip(filters, blocks, errors, strict=True)
        ]
        primary, line, rates, state, out = zip(*arrays, strict=True) if len(arrays) > 1 else arrays[0]
        is_plain = not (self.leakage or self._is_normalized() or any(b.missing is not None for b in blocks))
        variant = f"{'plain' if is_plain else 'rated'}{len(filters)}"
        kernel = filter_kernel(type(self)._rule, lane_count(filters[0].n_weights), variant)
        sizes = len(errors[0]), filters[0].delay_line.n_references
        kernel(primary, line, None if is_plain else rates, state, out, *sizes, 1.0 - self.leakage)
        return [peak_error(one.state) for one in filters] if len(filters) > 1 else [largest_size(errors[0])]

    def _weights(self, state: np.ndarray, n_weights: int) -> np.ndarray:
        return settled_weights(state)[-n_weights:]

    def _squared_errors(self, row: np.ndarray, truth: np.ndarray, step_sizes: np.ndarray) -> np.ndarray:
        return np.sum(list(self._squared_errors_by_lead(row, truth, step_sizes)), axis=0)

    def _squared_errors_by_lead(
        self, row: np.ndarray, truth: np.ndarray, step_sizes: np.ndarray
    ) -> Iterator[np.ndarray]:
        kernel = search_kernel(type(self)._rule)
        leads, channels = check_channels("reference", self.reference, len(row))
        references = [row[channel] for channel in channels]
        groups = np.pad(step_sizes, (0, -len(step_sizes) % CANDIDATES)).reshape(-1, CANDIDATES)
        for lead, clean in zip(leads, truth, strict=True):
            weights = _aligned_zeros(len(groups), self.n_taps * len(references) * CANDIDATES)
            scores = np.zeros((len(groups), 2 * CANDIDATES))
            delay_line, lead_peak = self._delay_line(len(references)), 0.0
            for span, primary, line, rates, missing in delay_line.blocks(row[lead], references):
                target = clean[span].astype(np.float64) if self.output == "error" else primary - clean[span]
                if missing is not None:
                    target[missing] = np.nan
                lead_peak = max(lead_peak, largest_size(primary))
                shared = (primary, line, rates, len(references), target)
                for group in range(len(groups)):
                    kernel(*shared, groups[group], 1.0 - self.leakage, weights[group], scores[group])
            squares, peaks = scores[:, :CANDIDATES].ravel(), scores[:, CANDIDATES:].ravel()
            stable = (peaks <= DIVERGENCE_RATIO * lead_peak) & np.isfinite(squares)
            yield np.where(stable, squares, np.inf)[: len(step_sizes)]


def _aligned_zeros(n_rows: int, n_columns: int) -> np.ndarray:
    """Zeros that start on a cache line: a vector that straddles two is reloaded far more slowly."""
    spare = np.zeros(n_rows * n_columns + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + n_rows * n_columns].reshape(n_rows, n_columns)


class LMS(GradientCanceller):
    """Least mean squares (Widrow and Hoff 1960).

    With the lead ``d`` and the last `n_taps` samples of each reference in ``x``::

        e = d - w . x
        w += mu * e * x

    Parameters
    ----------
    {step_size}
    {shared}

    {attributes}

    Examples
    --------
    >>> from sklecg.adaptive import LMS
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.noise import NoiseMixer
    >>> clean = make_ecg(4, fs=360, random_state=0).data
    >>> X = NoiseMixer("white", 0, fs=360, reference="noise", random_state=0).fit_transform(clean)
    >>> X.shape, LMS().fit_transform(X).shape
    ((4, 2, 3600), (4, 3600))
    """

    _rule = _plain


class NLMS(GradientCanceller):
    """Normalised LMS, which is stable for steps below 2 in any unit.

    ::

        w += mu * e * x / (eps + x . x)

    Parameters
    ----------
    {step_size}
    {shared}
    {eps}

    {attributes}
    """

    _rule = _plain

    def __init__(
        self,
        step_size: float | str = "auto",
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
        eps: float | str = "auto",
    ) -> None:
        super().__init__(
            step_size, n_taps, reference=reference, leakage=leakage, output=output, n_jobs=n_jobs
        )
        self.eps = eps

    def _is_normalized(self) -> bool:
        return True

    def _suggest_steps(self, X: np.ndarray) -> tuple[float, float]:
        return self._correction, 2.0


class SignedCanceller(GradientCanceller):
    """A sign variant, which may be normalised."""

    def __init__(
        self,
        step_size: float | str = "auto",
        n_taps: int = 3,
        *,
        reference: Reference = -1,
        leakage: float = 0.0,
        output: str = "error",
        n_jobs: int | None = None,
        normalize: bool = False,
        eps: float | str = "auto",
    ) -> None:
        super().__init__(
            step_size, n_taps, reference=reference, leakage=leakage, output=output, n_jobs=n_jobs
        )
        self.normalize = normalize
        self.eps = eps


class SignErrorLMS(SignedCanceller):
    """LMS on the sign of the error, so that a QRS complex moves the weights no more than noise does.

    ::

        w += mu * sign(e) * x

    Parameters
    ----------
    {step_size}
    {shared}
    {normalize}

    {attributes}
    """

    _rule = _sign_error


class SignDataLMS(SignedCanceller):
    """LMS on the sign of the reference.

    ::

        w += mu * e * sign(x)

    Parameters
    ----------
    {step_size}
    {shared}
    {normalize}

    {attributes}
    """

    _rule = _sign_data


class SignSignLMS(SignedCanceller):
    """LMS on the signs of both the error and the reference.

    ::

        w += mu * sign(e) * sign(x)

    Parameters
    ----------
    {step_size}
    {shared}
    {normalize}

    {attributes}
    """

    _rule = _sign_sign
