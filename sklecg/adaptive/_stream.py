"""A canceller in motion: its state between chunks."""

import numpy as np
from numpy.typing import ArrayLike

from .._utils.validation import as_float, check_channels, reject_infinity
from ._channels import check_channel_count
from ._filter import Algorithm, Job, LeadFilter, run_jobs

# A stream's first samples say too little about the size of its lead.
_GRACE_SAMPLES = 100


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

    def __init__(self, canceller: Algorithm, step_size: float) -> None:
        self._canceller = canceller
        self._step_size = step_size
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
        check_channel_count(self._canceller, rows)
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
