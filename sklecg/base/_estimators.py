"""The base classes: the public method validates, and a subclass fills one hook."""

import inspect
import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._ecg.beat_rows import has_timing
from .._utils.arrays import fill_gaps, stretches
from .._utils.batch import Batch, as_result, check_batch, check_finite_batch, empty_batch, with_channel_axis
from .._utils.parallel import map_rows
from .._utils.validation import reject_infinity
from ._origin import Origin, note_origin, origin_of, rate_mismatch, rates_differ


class RecordEstimator(BaseEstimator):
    """An estimator whose rows are recordings."""

    def fit(self, X: ArrayLike, y: Any = None) -> Self:
        """Check the parameters and the data, and learn what can be learned.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times)
            The recordings, or a list of them of unequal length. NaN marks missing samples.
        y : ignored

        Returns
        -------
        self
        """
        batch = check_finite_batch(X)
        self._fit(batch)
        self._check_origin(origin_of(X), batch)
        self.n_features_in_ = batch.shape[1]
        return self

    def _fit(self, X: Batch) -> None:
        """Check the parameters and set the learned attributes."""

    def _check_origin(self, origin: Origin, X: Batch) -> None:
        """Warn if the previous step meant something else by its output than this one does."""
        fs = getattr(self, "fs", None)
        if fs and origin.fs and rates_differ(origin.fs, fs):
            self._warn_once(rate_mismatch(origin.stated_by, origin.fs, type(self).__name__, fs))

    def _check_fitted_input(self, X: ArrayLike) -> Batch:
        check_is_fitted(self, "n_features_in_")
        return check_batch(X)

    def _warn_once(self, message: str) -> None:
        """Warn, unless another clone in the same search has."""
        given = self.__dict__.get("_warnings_given", set())
        if message not in given:
            warnings.warn(message, stacklevel=4)
            given.add(message)

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        # A search clones the estimator once, and each candidate from that clone, so they share this set.
        twin.__dict__["_warnings_given"] = self.__dict__.get("_warnings_given", set())
        return twin

    def __setstate__(self, state: dict[str, Any]) -> None:
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {one.name: one.default for one in parameters if one.default is not one.empty}
        super().__setstate__(defaults | state)  # an old pickle lacks the parameters that came later

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        if tags.transformer_tags is not None:
            tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class SignalTransformer(TransformerMixin, RecordEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """A transformer from recordings to recordings, one row at a time."""

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)  # signals never become DataFrames

    def transform(self, X: ArrayLike) -> Any:
        """Transform each record on its own.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times)
            The recordings, of any length, or a list of them of unequal length. NaN marks missing samples.

        Returns
        -------
        ndarray of shape (n_records, n_times) or (n_records, n_channels_out, n_times), or a list
            In the unit of `X`, float32 if `X` is, and NaN where `X` is.
        """
        return self._transform_batch(X)

    def _transform_batch(self, X: ArrayLike) -> Any:
        result = as_result(self._transform_rows(self._check_fitted_input(X)))
        origin = origin_of(X)
        if hasattr(self, "fs"):
            origin = origin._replace(fs=self.fs, stated_by=type(self).__name__)
        note_origin(result, origin._replace(n_references=self._count_references(origin.n_references)))
        return result

    def _count_references(self, before: int | None) -> int | None:
        """How many of the output's channels are references, given the input's. None is unknown."""
        return before

    def _transform_rows(self, X: Any) -> Batch:
        if has_timing(X):
            return self._transform_beat_rows(X)
        result = empty_batch(self._output_shape(X), X)
        self._fill(with_channel_axis(X), with_channel_axis(result))
        return result

    def _transform_beat_rows(self, X: np.ndarray) -> np.ndarray:
        if self._output_shape(X) != X.shape:
            raise ValueError(
                f"{type(self).__name__} adds or consumes channels, so it cannot work on the rows of "
                "extract_beats. Run it on whole records, and end the pipeline in classify.BeatClassifier."
            )
        return np.concatenate([self._transform_rows(X[:, :-1]), X[:, -1:]], axis=1)

    def _fill(self, rows: Batch, outputs: Batch) -> None:
        def run(index: int) -> None:
            reject_infinity(rows[index], f"row {index}")
            self._transform_row(rows[index], outputs[index], index)

        map_rows(run, len(rows), getattr(self, "n_jobs", None))

    def _output_shape(self, X: Batch) -> tuple[int, ...]:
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
