"""Cached."""

import copy
import hashlib
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted

from .._evaluation.steps import all_steps, holds_a_fit, is_mixer, is_trained, rate_of
from .._utils.batch import Batch, Signals, as_result, check_finite_batch, take_records
from .._utils.quiet import ignoring
from .._utils.validation import check_number
from ..base import RecordEstimator, Traits, traits_of
from ._fingerprint import fingerprint
from ._stores import FolderStore, MemoryStore, Store


def _leaves(estimator: BaseEstimator) -> Iterator[BaseEstimator]:
    """Its steps, with those of any FeatureUnion."""
    for step in all_steps(estimator):
        if hasattr(step, "transformer_list"):
            yield from (leaf for _, part in step.transformer_list for leaf in _leaves(part))
        else:
            yield step


def _trained_steps(transformer: BaseEstimator) -> dict[str, BaseEstimator]:
    """Copies of the signal steps whose training a clone would lose, by parameter name; "" is the whole."""
    twin = clone(transformer)
    parts = {"": transformer} | transformer.get_params()
    twins = {"": twin} | twin.get_params()
    return {
        name: copy.copy(part)
        for name, part in parts.items()
        if traits_of(part).returns_signals and is_trained(part) and not holds_a_fit(twins[name])
    }


def _with_steps(transformer: BaseEstimator, steps: dict[str, BaseEstimator]) -> BaseEstimator:
    if steps and "" not in steps:
        transformer.set_params(**steps)
    return steps.get("", transformer)


def _frozen_clone(transformer: BaseEstimator) -> BaseEstimator:
    frozen = {name: FrozenEstimator(step) for name, step in _trained_steps(transformer).items()}
    return _with_steps(clone(transformer), frozen)


def _check_is_repeatable(step: BaseEstimator) -> None:
    """A step of a `_frozen_clone`, which is fitted only if it is frozen."""
    traits = traits_of(step)
    name = type(step).__name__
    if traits.learns and get_tags(step).requires_fit and not holds_a_fit(step):
        raise ValueError(
            f"{name} learns from the data, so a record's result would differ from fold to fold. Put it after "
            'Cached, fit it and wrap it in FrozenEstimator, or give numbers for what is "auto".'
        )
    if traits.is_random or (is_mixer(step) and (step.fit_only or step.fit_noise_span is not None)):
        raise ValueError(
            f"{name} draws fresh noise, or other noise in fit, which a cache would freeze. Give it a "
            "random_state and put it before Cached."
        )


def _varies(record: np.ndarray) -> bool:
    """A flat record may give the same result whatever has changed."""
    return bool(np.fmax.reduce(record, axis=None) > np.fmin.reduce(record, axis=None))


def _key(record: np.ndarray) -> str:
    key = hashlib.sha256(f"{record.shape}{record.dtype}".encode())
    key.update(np.ascontiguousarray(record).data)
    return key.hexdigest()


class Cached(TransformerMixin, RecordEstimator, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Remember each record's result, so that a search does its signal work once.

    A result is found again by the record's samples and the transformer's parameters and code, in any fold and
    by any clone. A warning about a record is given only when its result is computed.

    The key cannot hold all that your code calls or reads. So one stored record is worked out afresh, once in
    each process and at each `fit`. If it differs, that transformer's results are dropped, with a warning. If
    you make such a change and it affects only some records, delete the `folder`.

    Parameters
    ----------
    transformer : transformer, Pipeline or FeatureUnion
        Its steps must treat each record alone, learn nothing, and draw no fresh noise. Others are refused.
        A denoiser that is already trained is used as it is, by clones too, and its weights are in the key. So
        is any step in a ``FrozenEstimator``.
    folder : path, optional
        Keep the results there, with no bound, for later runs and for other processes, such as those of a
        search's ``n_jobs``. It also holds the samples of one record. Delete it to clear them. By default each
        process keeps its own in memory.
    max_bytes : float, default=1e9
        The bound on that memory, for all the process's caches together.

    Attributes
    ----------
    transformer_ : transformer
        The fitted clone.

    See Also
    --------
    sklecg.features.TwelveLeadFeatures : A table that is worth caching.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.denoise import ECGDenoiser
    >>> from sklecg.features import IntervalFeatures
    >>> from sklecg.tuning import Cached
    >>> cached = Cached(make_pipeline(ECGDenoiser(250), IntervalFeatures(250)))
    >>> cached.fit_transform(make_ecg(3, fs=250, random_state=0).data).shape
    (3, 17)
    """

    def __init__(
        self,
        transformer: BaseEstimator,
        folder: str | os.PathLike[str] | None = None,
        *,
        max_bytes: float = 1e9,
    ) -> None:
        self.transformer = transformer
        self.folder = folder
        self.max_bytes = max_bytes

    @property
    def fs(self) -> float | None:  # type: ignore[override]
        """The sampling rate that the transformer takes, in Hz."""
        return rate_of(self.transformer)

    def traits(self) -> Traits:
        return replace(super().traits(), wrapped=vars(self).get("transformer_", self.transformer))

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        twin.transformer = _with_steps(twin.transformer, _trained_steps(self.transformer))
        return twin

    def _fit(self, X: Batch) -> None:
        check_number("max_bytes", self.max_bytes, 0)
        frozen = _frozen_clone(self.transformer)
        for step in _leaves(frozen):
            _check_is_repeatable(step)
        # A pipeline's fit runs its steps, so it gets one record: the longest, which has every column.
        longest = max(range(len(X)), key=lambda at: (X[at].shape[-1], _varies(X[at])))
        with ignoring(UserWarning, "A lead of row"):  # its transform says so, with the right row
            sample = make_pipeline(frozen).fit_transform(X[longest][None].copy())
        self.transformer_ = _with_steps(frozen, _trained_steps(self.transformer))
        self._columns = list(sample.columns) if isinstance(sample, pd.DataFrame) else None
        self._table_shape = np.shape(sample)[1:] if self._is_table() else ()
        self._store(X).compare(_key(X[longest]), np.asarray(sample)[0])

    def _store(self, X: Batch) -> Store:
        shape = vars(self).get("_table_shape")  # an old pickle has none
        digest = fingerprint((_frozen_clone(self.transformer_), shape, X[0].shape[:-1]))
        if self.folder is None:
            return MemoryStore(self.max_bytes, digest, self._is_table())
        return FolderStore(self.folder, digest, self._is_table())

    def _compute_quietly(self, record: np.ndarray) -> np.ndarray:
        with ignoring(UserWarning):  # the record need not be among the caller's
            return np.asarray(self.transformer_.transform(record[None]))[0]

    def _is_table(self) -> bool:
        """A table's columns may depend on the records' length in `fit`."""
        return any(traits_of(step).returns_signals is False for step in _leaves(self.transformer_))

    def transform(self, X: ArrayLike) -> Signals:
        """Return what the transformer returns, computing only the records that it has not seen.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times), or a list of records

        Returns
        -------
        ndarray, DataFrame or list
        """
        records = check_finite_batch(self._check_fitted_input(X))
        store = self._store(records)
        store.check_once(self._compute_quietly)
        keys = [_key(record) for record in records]
        found = {index: store.get(key) for index, key in enumerate(keys)}
        results = {index: result for index, result in found.items() if result is not None}
        missing = np.array([index for index in found if index not in results])
        if len(missing):
            computed = self.transformer_.transform(as_result(take_records(records, missing)))
            rows = computed if isinstance(computed, list) else np.asarray(computed)
            for index, result in zip(missing.tolist(), rows, strict=True):
                results[index] = np.asarray(result)
                store.put(keys[index], results[index])
        ordered = [results[index] for index in range(len(records))]
        if len(missing):
            clearest = max(missing[:20], key=lambda at: (_varies(records[at]), pd.notna(ordered[at]).mean()))
            store.keep_witness(records[clearest], ordered[clearest])
        is_ragged = len({result.shape for result in ordered}) > 1
        output = [result.copy() for result in ordered] if is_ragged else np.array(ordered)
        self._note_output(X, output, all_steps(self.transformer_))
        if self._columns is None:
            return output
        labels = X.index if isinstance(X, pd.DataFrame | pd.Series) else None
        return pd.DataFrame(output, index=labels, columns=self._columns)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Pass a pipeline's ``set_output`` on to the transformer. It takes effect at the next `fit`."""
        self.transformer.set_output(transform=transform)
        return self

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return the transformer's names of its features."""
        check_is_fitted(self)
        return self.transformer_.get_feature_names_out(input_features)
