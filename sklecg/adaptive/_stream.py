"""A canceller in motion: its state between chunks."""

import copy
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._validation import as_float, check_channels, reject_infinity
from ._delay_line import Block, largest_size, spans

if TYPE_CHECKING:
    from ._base import Canceller

#: A filter has diverged when its error is this many times the largest sample of its lead.
DIVERGENCE_RATIO = 100
# A stream's first samples say too little about the size of its lead.
_GRACE_SAMPLES = 100


class DivergenceError(ValueError):
    """An adaptive filter's error grew beyond 100 times the largest sample of its lead."""


class LeadFilter:
    """The filter of one lead of one record."""

    def __init__(
        self, canceller: "Canceller", n_references: int, step_size: float, defers_peak: bool = False
    ) -> None:
        self.canceller, self.step_size = canceller, step_size
        #: Given its whole lead at once, it measures more than the start only if that leaves it in doubt.
        self.defers_peak = defers_peak
        self.n_weights = n_references * canceller.n_taps
        self.delay_line = canceller._delay_line(n_references)
        self.state = canceller._initial_state(self.n_weights, step_size)
        self.error_peak = self.lead_peak = 0.0
        self.all_finite = True

    def finish(self, block: Block, errors: np.ndarray, error_peak: float, out: np.ndarray) -> None:
        """Note a block's peaks, and turn its errors into output."""
        self.all_finite &= block.missing is None
        self.error_peak = max(self.error_peak, error_peak) if error_peak < np.inf else np.inf
        if block.span.start == 0 or not self.defers_peak:
            self.lead_peak = max(self.lead_peak, largest_size(block.primary))
        if self.canceller.output == "error" and block.missing is None and out.dtype == np.float64:
            return
        with np.errstate(all="ignore"):  # only where it diverged, which is reported
            if self.canceller.output == "estimate":
                np.subtract(block.primary, errors, out=errors)
            if block.missing is not None:
                errors[block.missing] = np.nan
            if out.dtype != np.float64:
                out[block.span] = errors

    @property
    def diverged(self) -> bool:
        return self.error_peak == np.inf or self.error_peak > DIVERGENCE_RATIO * self.lead_peak

    @property
    def weights(self) -> np.ndarray:
        """Of shape (n_references, n_taps), the newest sample's weight first."""
        oldest_first = self.canceller._weights(self.state, self.n_weights)
        return oldest_first.reshape(self.canceller.n_taps, -1)[::-1].T.copy()


class Job(NamedTuple):
    """A filter, its next samples, and where its output goes."""

    filter: LeadFilter
    primary: np.ndarray
    references: list[np.ndarray]
    out: np.ndarray


def run_jobs(*jobs: Job) -> None:
    """Run filters of one canceller side by side, over signals of one length and type."""
    filters, is_double = [job.filter for job in jobs], jobs[0].out.dtype == np.float64
    for span in spans(len(jobs[0].out)):
        errors = [job.out[span] if is_double else np.empty(span.stop - span.start) for job in jobs]
        before = [(copy.copy(one.delay_line), one.state.copy()) for one in filters]
        for trust in (True, False):  # a gap shows as a NaN error, so it is looked for only after one
            blocks = [job.filter.delay_line.advance(span, job.primary, job.references, trust) for job in jobs]
            peaks = filters[0].canceller._run(filters, blocks, errors)
            if not trust or sum(peaks) < np.inf:
                break
            for one, saved in zip(filters, before, strict=True):
                one.delay_line, one.state = saved
        for job, block, own, peak in zip(jobs, blocks, errors, peaks, strict=True):
            job.filter.finish(block, own, peak, job.out)
    for job in jobs:
        if job.filter.defers_peak and job.filter.diverged:
            job.filter.lead_peak = float(np.abs(job.primary[~np.isnan(job.out)]).max(initial=0))


class Stream:
    """Filter a recording chunk by chunk, with exactly the result of one whole call.

    Get one from a canceller's ``stream()``. Every chunk has the first one's records and channels, and
    any length.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.adaptive import LMS
    >>> X = np.random.default_rng(0).normal(size=(1, 2, 1000))
    >>> lms = LMS().fit(X)
    >>> stream = lms.stream()
    >>> chunks = [stream.transform(X[..., :300]), stream.transform(X[..., 300:])]
    >>> np.array_equal(np.hstack(chunks), lms.transform(X))
    True
    """

    def __init__(self, canceller: "Canceller", step_size: float) -> None:
        self._canceller, self._step_size = canceller, step_size
        self._filters: list[list[LeadFilter]] = []
        self._layout: tuple[int, ...] = ()
        self._n_seen = 0

    def transform(self, chunk: ArrayLike) -> np.ndarray:
        """Filter the next samples. Calling the stream does the same.

        Parameters
        ----------
        chunk : array-like of shape (n_records, n_channels, n_times) or (n_channels, n_times)

        Returns
        -------
        ndarray
            As from the canceller's ``transform``, without the axis of records if `chunk` has none.
        """
        chunk = as_float(chunk, "chunk", min_size=0)
        if chunk.ndim not in (2, 3) or chunk.shape[:-1] != (self._layout or chunk.shape[:-1]):
            wanted = (*self._layout, "n_times") if self._layout else "([n_records,] n_channels, n_times)"
            raise ValueError(f"The chunk has shape {chunk.shape}, but this stream takes {wanted}.")
        rows = chunk if chunk.ndim == 3 else chunk[None]
        self._canceller._check_channel_count(rows)
        leads, references = check_channels("reference", self._canceller.reference, rows.shape[1])
        for index, row in enumerate(rows):
            reject_infinity(row, f"row {index}", self._n_seen)
        if not self._filters:
            self._layout = chunk.shape[:-1]
            self._filters = [
                [LeadFilter(self._canceller, len(references), self._step_size) for _ in leads] for _ in rows
            ]
        self._n_seen += rows.shape[2]
        result = np.empty((len(rows), len(leads), rows.shape[2]), chunk.dtype)
        for index, row in enumerate(rows):
            for lead, lead_filter, out in zip(leads, self._filters[index], result[index], strict=True):
                run_jobs(Job(lead_filter, row[lead], [row[channel] for channel in references], out))
                if lead_filter.diverged and (self._n_seen > _GRACE_SAMPLES or lead_filter.error_peak > 1e30):
                    raise self._canceller._divergence(row, index, self._step_size)
        result = result[:, 0] if len(leads) == 1 else result
        return result if chunk.ndim == 3 else result[0]

    __call__ = transform

    @property
    def weights(self) -> np.ndarray:
        """The weights now, of shape (n_records, n_leads, n_references, n_taps), newest sample first."""
        if not self._filters:
            raise AttributeError("The stream has no weights before its first chunk.")
        return np.array([[lead.weights for lead in record] for record in self._filters])
