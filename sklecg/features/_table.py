"""The base of the transformers that give each record a row of features."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._analysis.analysis import Analysis
from .._analysis.summaries.miscounts import miscount_message, miscounted
from .._ecg.beats import human_rate
from .._utils.batch import Batch, count_channels, with_channel_axis
from .._utils.parallel import map_rows
from .._utils.validation import listed_rows, reject_infinity
from ..base import RecordEstimator


class Described(NamedTuple):
    values: np.ndarray
    #: Whether enough of every lead could be read.
    is_read: bool
    #: What else is wrong with the record: a warning, with {} in place of the rows.
    doubt: str = ""


class FeatureTable(TransformerMixin, RecordEstimator):
    """A transformer that describes each record by the same named numbers."""

    fs: float
    n_leads_: int
    _names: tuple[str, ...]

    def _describe_record(self, record: np.ndarray) -> Described:
        """Of (n_leads, n_times)."""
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

        def describe(index: int) -> Described:
            reject_infinity(rows[index], f"row {index}")
            return self._describe_record(rows[index])

        results = map_rows(describe, len(rows), self.n_jobs)
        if unread := [index for index, one in enumerate(results) if not one.is_read]:
            warnings.warn(
                f"A lead of row {listed_rows(unread)} has no beats, or too little readable signal, so its "
                "features are NaN.",
                stacklevel=3,
            )
        for doubt in sorted({one.doubt for one in results} - {""}):
            doubted = [index for index, one in enumerate(results) if one.doubt == doubt]
            warnings.warn(doubt.format(listed_rows(doubted)), stacklevel=3)
        return np.array([one.values for one in results], rows.dtype)


class RecordFeatures(FeatureTable):
    """A table that describes each lead, from the beats that the leads share."""

    def __init__(self, fs: float, *, n_jobs: int | None = None, typical_bpm: float | None = None) -> None:
        self.fs = fs
        self.n_jobs = n_jobs
        self.typical_bpm = typical_bpm

    def _describe(self, analysis: Analysis) -> list[dict[str, float]]:
        """For each lead, the features that it supports."""
        raise NotImplementedError

    def _fit(self, X: Batch) -> None:
        human_rate(self.fs, self.typical_bpm)
        self.n_leads_ = count_channels(X)

    def _describe_record(self, record: np.ndarray) -> Described:
        analysis = Analysis(record, self.fs, self.typical_bpm)
        values = [found.get(name, np.nan) for found in self._describe(analysis) for name in self._names]
        leads = analysis.results()
        is_enough = np.array([lead.is_enough for lead in leads])
        # A lead with too few beats for any feature has the other warning.
        is_miscounted = is_enough & miscounted([lead.count() for lead in leads])
        doubt = miscount_message("A lead of row {}") if is_miscounted.any() else ""
        # Fibrillation and standstill are what a classifier is meant to see, and no fault of the recording.
        is_read = is_enough | [lead.share_without_beats() >= 0.5 for lead in leads]
        return Described(np.array(values), bool(is_read.all()), doubt)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return the names of the features, of shape (n_leads * n_features,)."""
        check_is_fitted(self)
        return lead_feature_names(self._names, self.n_leads_)


def lead_feature_names(names: tuple[str, ...], n_leads: int) -> np.ndarray:
    prefixes = [f"lead{lead}_" for lead in range(n_leads)] if n_leads > 1 else [""]
    return np.array([prefix + name for prefix in prefixes for name in names], dtype=object)
