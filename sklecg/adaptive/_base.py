"""What all cancellers share: validation, batching, streaming and the handling of divergence."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base import SignalTransformer, shape_of_leads
from .._parallel import map_rows, thread_count
from .._validation import (
    check_channels,
    check_choice,
    check_integer,
    check_number,
    check_number_or_auto,
    reject_infinity,
)
from ._delay_line import Block, DelayLine, largest_size
from ._gradient_kernels import lane_count
from ._stream import DivergenceError, Job, LeadFilter, Stream, run_jobs

Reference = int | Sequence[int]
_LONG_RECORD = 30_000

_SHARED_DOCS = {
    "{step_size}": """step_size : float or "auto", default="auto"
        The step, mu. "auto" derives a stable one from the data in `fit`, in any unit.""",
    "{shared}": """n_taps : int, default=3
        How many samples of each reference the filter weighs.
    reference : int or list of int, default=-1
        The channels of X that hold the reference. The others are leads, each with its own filter.
    leakage : float, default=0
        The share of the weights that is forgotten at each sample, before the update.
    output : {"error", "estimate"}, default="error"
        Return the lead less the filter's estimate, or that estimate.
    n_jobs : int, optional
        Threads across records.""",
    "{normalize}": """normalize : bool, default=False
        Divide each update by ``eps + x . x``.
    {eps}""",
    "{eps}": """eps : float or "auto", default="auto"
        Added to the taps' power before dividing by it. "auto" is a tenth of its mean so far.""",
    "{attributes}": """Attributes
    ----------
    step_size_ : float
        The step in use.
    max_step_size_ : float
        The stability bound: up to it, no single update on the fitted data overshoots a typical error.
    lead_channels_, reference_channels_ : list of int
        The channels that are returned, and those that are consumed.""",
}


class Adaptation(NamedTuple):
    """How a canceller adapted to each record.

    Attributes
    ----------
    output : ndarray
        What ``transform`` returns.
    weights : ndarray of shape (n_records, n_leads, n_references, n_taps, n_snapshots)
        The weights after every `every` samples and at the end. Tap 0 weighs the newest sample.
    learning_curve : ndarray, shaped like `output`
        The squared a-priori error.
    """

    output: np.ndarray
    weights: np.ndarray
    learning_curve: np.ndarray


class Canceller(SignalTransformer):
    """An adaptive filter that predicts each lead from reference channels, from zero weights."""

    n_taps: int
    reference: Reference
    leakage: float
    output: str
    n_jobs: int | None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        for placeholder, text in _SHARED_DOCS.items():
            cls.__doc__ = cls.__doc__ and cls.__doc__.replace(placeholder, text)

    def stream(self) -> Stream:
        """Start filtering chunk by chunk. Only parameters that are "auto" need `fit` first.

        Returns
        -------
        Stream
        """
        self._check_parameters()
        return Stream(copy.copy(self), self._step())

    def adapt(self, X: ArrayLike, *, every: int | None = None) -> Adaptation:
        """Transform, and also return the weights and the learning curve.

        Parameters
        ----------
        X : array-like of shape (n_records, n_channels, n_times)
        every : int, optional
            Samples between snapshots of the weights. By default, only the final weights are kept.

        Returns
        -------
        Adaptation
        """
        X = self._check_fitted_input(X)
        every = X.shape[2] if every is None else check_integer("every", every)
        stream, chunks, weights = self.stream(), [], []
        for start in range(0, X.shape[2], every):
            chunks.append(stream.transform(X[..., start : start + every]))
            weights.append(stream.weights)
        output = np.concatenate(chunks, axis=-1)
        error = output if self.output == "error" else X[:, self.lead_channels_].reshape(output.shape) - output
        return Adaptation(output, np.stack(weights, axis=-1), error**2)

    def _initial_state(self, n_weights: int, step_size: float) -> np.ndarray:
        raise NotImplementedError

    def _kernel(self, n_weights: int, step_size: float) -> tuple[Any, list[float]]:
        """The compiled loop, and the settings that it takes."""
        raise NotImplementedError

    def _leads_at_once(self, n_weights: int) -> int:
        return 1

    def _run(self, filters: list[LeadFilter], blocks: list[Block], errors: list[np.ndarray]) -> list[float]:
        """Take each filter through its block, fill its errors, and return their largest size."""
        for one, (_, primary, line, rates, _), out in zip(filters, blocks, errors, strict=True):
            kernel, settings = self._kernel(one.n_weights, one.step_size)
            shape = one.delay_line.n_references, one.n_weights
            kernel(primary, line, rates, *shape, np.array(settings, dtype=float), one.state, out)
        return [largest_size(out) for out in errors]

    def _weights(self, state: np.ndarray, n_weights: int) -> np.ndarray:
        """The weights in a kernel's state, the oldest sample's first."""
        return state[:n_weights]

    def _step(self) -> float:
        return 1.0

    def _remedy(self, row: np.ndarray, step_size: float) -> str:
        """What would keep this row from diverging."""
        raise NotImplementedError

    def _is_normalized(self) -> bool:
        return bool(getattr(self, "normalize", False))

    def _delay_line(self, n_references: int) -> DelayLine:
        eps = check_number_or_auto("eps", getattr(self, "eps", "auto"))
        n_kept = lane_count(n_references * self.n_taps)
        return DelayLine(n_references, self.n_taps, n_kept, self._is_normalized(), eps)

    def _check_parameters(self) -> None:
        check_integer("n_taps", self.n_taps)
        check_number("leakage", self.leakage, 0, 1)
        check_choice("output", self.output, ("error", "estimate"))
        check_choice("normalize", getattr(self, "normalize", False), (False, True))
        check_number_or_auto("eps", getattr(self, "eps", "auto"))

    def _fit(self, X: np.ndarray) -> None:
        self._check_parameters()
        self._require_channels(X)
        self.lead_channels_, self.reference_channels_ = check_channels(
            "reference", self.reference, X.shape[1]
        )

    def _require_channels(self, X: np.ndarray) -> None:
        if X.ndim != 3:
            raise ValueError(
                f"{type(self).__name__} needs a reference among the channels of X, so X must be (n_records, "
                f"n_channels, n_times), not {X.shape}. Pass X[None] if these are one record's channels, or "
                'put NoiseMixer(reference="noise"), MainsReference or the like before it.'
            )

    def _check_channel_count(self, X: np.ndarray) -> None:
        self._require_channels(X)
        if X.shape[1] != getattr(self, "n_features_in_", X.shape[1]):
            raise ValueError(f"X has {X.shape[1]} channels, but had {self.n_features_in_} in fit. Fit again.")

    def _output_shape(self, X: np.ndarray) -> tuple[int, ...]:
        self._check_parameters()
        self._check_channel_count(X)
        leads, _ = check_channels("reference", self.reference, X.shape[1])
        return shape_of_leads(X, len(leads))

    def _fill(self, rows: np.ndarray, outputs: np.ndarray) -> None:
        step_size = self._step()
        jobs = [
            job for row, out in zip(rows, outputs, strict=True) for job in self._jobs(row, out, step_size)
        ]
        # Side by side where that is worth a compilation and leaves no thread idle; the rest one by one.
        size = self._leads_at_once(jobs[0].filter.n_weights)
        is_worthwhile = rows.shape[2] >= _LONG_RECORD and len(jobs) >= size * thread_count(self.n_jobs)
        n_grouped = len(jobs) // size * size if is_worthwhile else 0
        groups = [jobs[at : at + size] for at in range(0, n_grouped, size)]
        groups += [[job] for job in jobs[n_grouped:]]
        map_rows(lambda at: run_jobs(*groups[at]), len(groups), self.n_jobs)
        for at, job in enumerate(jobs):
            index = at // outputs.shape[1]
            if not job.filter.all_finite:  # only then, as a pass of its own would take a fifth of the time
                reject_infinity(rows[index], f"row {index}")
            if job.filter.diverged:
                raise self._divergence(rows[index], index, step_size)

    def _jobs(self, row: np.ndarray, out: np.ndarray, step_size: float) -> list[Job]:
        leads, channels = check_channels("reference", self.reference, len(row))
        references = [row[channel] for channel in channels]
        return [
            Job(LeadFilter(self, len(channels), step_size, defers_peak=True), row[lead], references, result)
            for lead, result in zip(leads, out, strict=False)
        ]

    def _filter_row(self, row: np.ndarray, out: np.ndarray, step_size: float) -> bool:
        """Fill `out`, and return whether the filter stayed stable."""
        jobs = self._jobs(row, out, step_size)
        for job in jobs:
            run_jobs(job)
        return not any(job.filter.diverged for job in jobs)

    def _divergence(self, row: np.ndarray, index: int, step_size: float) -> DivergenceError:
        return DivergenceError(
            f"{type(self).__name__} diverged on row {index}. {self._remedy(row, step_size)}"
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


class SteppedCanceller(Canceller):
    """A canceller with a step size."""

    step_size: float | str
    #: step_size="auto" corrects about this share of a typical error at each sample.
    _correction = 0.01
    #: It also stays within this share of the stability bound.
    _share_of_bound = 0.25

    def _response(self, error: float, references: np.ndarray) -> tuple[float, np.ndarray]:
        """An update's effect on the estimate at a step of 1: the error's factor, and each tap's."""
        return error, references**2

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number_or_auto("step_size", self.step_size)

    def _fit(self, X: np.ndarray) -> None:
        super()._fit(X)
        automatic, self.max_step_size_ = self._suggest_steps(X)
        self.step_size_ = automatic if isinstance(self.step_size, str) else float(self.step_size)

    def _step(self) -> float:
        if not isinstance(self.step_size, str):
            return float(self.step_size)
        check_is_fitted(self, "step_size_", msg='step_size="auto" is learned from data: call fit first.')
        return self.step_size_

    def _suggest_steps(self, X: np.ndarray) -> tuple[float, float]:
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
        summed, largest = 0.0, 0.0
        for block in self._delay_line(len(references)).blocks(lead, references):
            gain, effects = self._response(error, block.line)
            power = np.convolve(effects, np.ones(self.n_taps * len(references)), "valid")
            shares = power[:: -len(references)][: len(block.rates)][::-1] * block.rates * (gain / error)
            summed, largest = summed + shares.sum(), max(largest, shares.max())
        return summed / len(present), largest

    def _squared_errors(self, row: np.ndarray, truth: np.ndarray, step_sizes: np.ndarray) -> np.ndarray:
        """One record's summed squared error at each step size; inf where the filter diverges."""
        out = np.empty(truth.shape)
        return np.array(
            [
                np.nansum((out - truth) ** 2) if self._filter_row(row, out, step) else np.inf
                for step in step_sizes
            ]
        )

    def _remedy(self, row: np.ndarray, step_size: float) -> str:
        stable = min(self._suggest_steps(row[None])[0], step_size / 2)
        scratch = np.empty(row.shape)
        for _ in range(20):
            stable = float(f"{stable:.2g}")
            if self._filter_row(row, scratch, stable):
                break
            stable /= 4
        return f"Its step of {step_size:g} is too large there; step_size={stable:g} is stable."
