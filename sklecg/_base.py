"""The base classes: the public method validates, and a subclass fills one hook."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._parallel import map_rows
from ._signal import fill_gaps, stretches
from ._validation import check_finite_records, check_records, reject_infinity

#: The seconds before a beat's R peak, and its four RR intervals.
N_CONTEXT = 5


def with_channel_axis(X: np.ndarray) -> np.ndarray:
    """View validated records as (n_records, n_channels, n_times)."""
    return X if X.ndim == 3 else X[:, None]


def shape_of_leads(X: np.ndarray, n_leads: int) -> tuple[int, ...]:
    """The shape left once the references are consumed: 2-D if one lead remains."""
    return (len(X), X.shape[2]) if n_leads == 1 else (len(X), n_leads, X.shape[2])


def has_context(X: np.ndarray) -> bool:
    """Whether the last channel holds `extract_beats`' timing: NaN, `N_CONTEXT` numbers, then NaN again."""
    if X.ndim != 3 or X.shape[1] < 3 or X.shape[2] < N_CONTEXT + 2 or not np.isnan(X[:, -1, 0]).all():
        return False
    return bool((X[:, -1, 1] > 0).all() and np.isnan(X[:, -1, N_CONTEXT + 1 :]).all())


class RecordEstimator(BaseEstimator):
    """An estimator whose rows are recordings."""

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Check the parameters and the data, and learn what can be learned.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times)
            The recordings. NaN marks missing samples.
        y : ignored

        Returns
        -------
        self
        """
        X = check_finite_records(X)
        self._fit(X)
        self.n_features_in_ = X.shape[1]
        return self

    def _fit(self, X: np.ndarray) -> None:
        """Check the parameters and set the learned attributes."""

    def _check_fitted_input(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self, "n_features_in_")
        return check_records(X)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        if tags.transformer_tags is not None:
            tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class SignalTransformer(TransformerMixin, RecordEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer from recordings to recordings, one row at a time."""

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Transform each record on its own.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times)
            The recordings, of any length. NaN marks missing samples.

        Returns
        -------
        ndarray of shape (n_records, n_times) or (n_records, n_channels_out, n_times)
            In the unit of `X`, float32 if `X` is, and NaN where `X` is.
        """
        return self._transform_rows(self._check_fitted_input(X))

    def _transform_rows(self, X: np.ndarray) -> np.ndarray:
        if has_context(X):
            return np.concatenate([self._transform_rows(X[:, :-1]), X[:, -1:]], axis=1)
        result = np.empty(self._output_shape(X), X.dtype)
        self._fill(with_channel_axis(X), with_channel_axis(result))
        return result

    def _fill(self, rows: np.ndarray, outputs: np.ndarray) -> None:
        def run(index: int) -> None:
            reject_infinity(rows[index], f"row {index}")
            self._transform_row(rows[index], outputs[index], index)

        map_rows(run, len(rows), getattr(self, "n_jobs", None))

    def _output_shape(self, X: np.ndarray) -> tuple[int, ...]:
        return X.shape

    def _transform_row(self, row: np.ndarray, out: np.ndarray, index: int) -> None:
        """Fill `out` from `row`. Both are (n_channels, n_times); `index` is for error messages."""
        raise NotImplementedError

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept a pipeline's ``set_output``. Signals stay arrays; only feature tables become frames."""
        return self

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Pass names through, so that a pipeline can name the features of a later step."""
        check_is_fitted(self, "n_features_in_")
        if input_features is None:
            input_features = [f"x{index}" for index in range(self.n_features_in_)]
        return np.asarray(input_features, dtype=object)


class LeadTransformer(SignalTransformer):
    """A transformer that treats each lead alone, and each stretch between long gaps."""

    def _transform_row(self, row: np.ndarray, out: np.ndarray, index: int) -> None:
        for lead, result in zip(row, out, strict=True):
            for stretch in stretches(lead, self._longest_bridged_gap()):
                self._transform_stretch(lead[stretch], result[stretch])
            result[np.isnan(lead)] = np.nan

    def _transform_stretch(self, x: np.ndarray, out: np.ndarray) -> None:
        """Override this instead of `_transform_lead` to see short gaps as NaN."""
        out[:] = self._transform_lead(fill_gaps(x.astype(np.float64)))

    def _longest_bridged_gap(self) -> int:
        """Gaps of up to this many samples are bridged with a line, which is never returned."""
        return 8

    def _transform_lead(self, x: np.ndarray) -> np.ndarray:
        """Transform a copy of one lead: float64, finite, of any length."""
        raise NotImplementedError
