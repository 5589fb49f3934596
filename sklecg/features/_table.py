"""The base of the transformers that give each record a row of features."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._ecg.beats import human_rate
from .._utils.batch import Batch, count_channels, with_channel_axis
from .._utils.parallel import map_rows
from .._utils.validation import listed_rows, reject_infinity
from ..base import RecordEstimator


class FeatureTable(TransformerMixin, RecordEstimator):
    """A transformer that describes each record by the same named numbers."""

    fs: float
    n_leads_: int
    _names: tuple[str, ...]

    def _describe_record(self, record: np.ndarray) -> tuple[np.ndarray, bool]:
        """The features of (n_leads, n_times), and whether enough of every lead could be read."""
        raise NotImplementedError

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Describe each record. A lead with too few readable beats gives NaN, and the batch one warning.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_leads, n_times), or a list of records

        Returns
        -------
        ndarray of shape (n_records, n_features)
        """
        rows = with_channel_axis(self._check_fitted_input(X))
        if rows.shape[1] != self.n_leads_:
            raise ValueError(f"X has {rows.shape[1]} leads, but had {self.n_leads_} in fit. Fit again.")

        def describe(index: int) -> tuple[np.ndarray, bool]:
            reject_infinity(rows[index], f"row {index}")
            return self._describe_record(rows[index])

        results = map_rows(describe, len(rows), self.n_jobs)
        if unread := [index for index, (_, is_read) in enumerate(results) if not is_read]:
            warnings.warn(
                f"A lead of row {listed_rows(unread)} has no beats, or too little readable signal, so its "
                "features are NaN.",
                stacklevel=3,
            )
        return np.array([values for values, _ in results], rows.dtype)


class RecordFeatures(FeatureTable):
    """A table that describes each lead alone."""

    def __init__(self, fs: float, *, n_jobs: int | None = None, typical_bpm: float | None = None) -> None:
        self.fs = fs
        self.n_jobs = n_jobs
        self.typical_bpm = typical_bpm

    def _describe(self, x: np.ndarray, rate: float) -> tuple[np.ndarray, bool]:
        """One float64 lead's features, and whether enough of it could be read. `rate` is `human_rate`."""
        raise NotImplementedError

    def _fit(self, X: Batch) -> None:
        human_rate(self.fs, self.typical_bpm)
        self.n_leads_ = count_channels(X)

    def _describe_record(self, record: np.ndarray) -> tuple[np.ndarray, bool]:
        rate = human_rate(self.fs, self.typical_bpm)
        leads = [self._describe(lead.astype(np.float64), rate) for lead in record]
        return np.concatenate([values for values, _ in leads]), all(is_read for _, is_read in leads)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return the names of the features, of shape (n_leads * n_features,)."""
        check_is_fitted(self)
        return lead_feature_names(self._names, self.n_leads_)


def lead_feature_names(names: tuple[str, ...], n_leads: int) -> np.ndarray:
    prefixes = [f"lead{lead}_" for lead in range(n_leads)] if n_leads > 1 else [""]
    return np.array([prefix + name for prefix in prefixes for name in names], dtype=object)
