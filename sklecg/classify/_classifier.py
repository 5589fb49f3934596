"""BeatClassifier."""

import warnings
from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils import Tags

from .._ecg.aami import beats_and_classes, pair_beats
from .._ecg.beat_rows import has_timing
from .._ecg.beats import human_rate
from .._utils.batch import Batch, check_batch, count_channels, with_channel_axis
from .._utils.parallel import map_rows
from .._utils.validation import check_choice, listed_rows
from ..base import RecordEstimator
from ..features import describe_beats
from ..metrics import ec57_scorer
from ._default import DefaultClassifier
from ._resequence import Rhythm, resequenced

_TOLERANCE_S = 0.15
#: The class of a detection that is no beat.
_NO_BEAT = "no beat"


class _Tables(list[pd.DataFrame]):
    """A table for each record. NumPy sees them as objects, so that ``cross_val_predict`` can join them."""

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        return np.fromiter(self, object, len(self))


class BeatClassifier(RecordEstimator):
    """Find the beats of whole records, and classify them.

    In `fit`, each detected beat takes the class of the annotation within 150 ms of it. A detection with none
    is taught as false, and `predict` leaves such beats out. The beats are described by
    :func:`~sklecg.features.describe_beats`. As records stay whole up to this step, any denoiser can stand
    before it in a pipeline, and a search can tune them together.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz.
    estimator : classifier, optional
        Any of scikit-learn's. The default weighs the rare classes up, and was chosen by cross-validation over
        the patients of MIT-BIH's DS1.
    escapes : {"N", "S"}, default="N"
        The class of atrial and nodal escape beats, ``e`` and ``j``. De Chazal et al. (2004) count them as N,
        and WFDB's ``bxb`` as S.
    augment : bool, default=True
        Also learn from each record's S beats put into runs between pauses, as in a sick sinus syndrome, which
        few training sets hold.
    typical_bpm : float, optional
        For animals, as in :func:`~sklecg.features.find_r_peaks`.
    n_jobs : int, optional
        Threads across records.

    Attributes
    ----------
    estimator_ : classifier
        Fitted on the numbers of `classes_`, with one more for false detections.
    classes_ : ndarray of str
        AAMI's N, S, V, F and Q, as far as they occurred, or the annotations' own labels.

    See Also
    --------
    sklecg.metrics.beat_confusion : It counts the hits and errors.

    Examples
    --------
    >>> from sklecg.classify import BeatClassifier
    >>> from sklecg.datasets import make_ecg
    >>> ecg = make_ecg(12, fs=250, duration=120, ectopic_rate=0.2, random_state=0)
    >>> classifier = BeatClassifier(fs=250).fit(ecg.data[:10], ecg.annotations[:10])
    >>> list(classifier.predict(ecg.data[10:])[0].columns)
    ['sample', 'label']
    >>> classifier.score(ecg.data[10:], ecg.annotations[10:]) > 0.9
    True
    """

    fs: float

    def __init__(
        self,
        fs: float,
        estimator: BaseEstimator | None = None,
        *,
        escapes: str = "N",
        augment: bool = True,
        typical_bpm: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.estimator = estimator
        self.escapes = escapes
        self.augment = augment
        self.typical_bpm = typical_bpm
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: Sequence[pd.DataFrame] | None = None) -> Self:
        """Find, label and describe the beats, and fit the classifier.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_leads, n_times), or a list of records
        y : list of DataFrame
            Each record's annotations, as from the fetchers: ``sample``, and WFDB's ``symbol`` or your own
            ``label``. Detections before the first and after the last of them are not used.

        Returns
        -------
        self
        """
        super().fit(X)
        records = with_channel_axis(check_batch(X))
        if y is None or isinstance(y, pd.DataFrame) or len(y) != len(records):
            raise ValueError(
                "BeatClassifier requires y to be passed as a list of annotations, one for each of "
                f"{len(records)} records."
            )
        truths = [beats_and_classes(marks, self.escapes) for marks in y]
        for index, (row, (samples, _)) in enumerate(zip(records, truths, strict=True)):
            if len(samples) and not 0 <= samples.min() <= samples.max() < row.shape[1]:
                raise ValueError(
                    f"The annotations of row {index} lie outside of its {row.shape[1]} samples. Check "
                    "their rate."
                )
        examples = [*map(self._labelled, self._describe(records), truths)]
        n_matched = sum(np.count_nonzero(classes != _NO_BEAT) for _, classes in examples)
        n_annotated = sum(len(samples) for samples, _ in truths)
        if n_matched < 0.6 * max(n_annotated, 1):
            message = f"Only {n_matched} of {n_annotated} beats were found. Check fs, and that y lines up."
            if not n_matched:
                raise ValueError(message)
            warnings.warn(message, stacklevel=2)
        if self.augment:
            examples += [
                one
                for row, own in zip(records, examples, strict=True)
                for one in self._resequenced(row, *own)
            ]
        tables = [table for table, _ in examples]
        classes = np.concatenate([own for _, own in examples])
        self.classes_ = np.unique(classes[classes != _NO_BEAT])
        numbers = np.where(classes == _NO_BEAT, len(self.classes_), np.searchsorted(self.classes_, classes))
        estimator = DefaultClassifier() if self.estimator is None else clone(self.estimator)
        self.estimator_ = estimator.fit(pd.concat(tables), numbers)
        return self

    def predict(self, X: ArrayLike) -> list[pd.DataFrame]:
        """Find and classify each record's beats.

        Parameters
        ----------
        X : array-like of shape (n_records, n_times) or (n_records, n_leads, n_times), or a list of records

        Returns
        -------
        list of DataFrame
            For each record, its beats' ``sample`` and ``label``. A record with none gets an empty table, and
            the batch one warning.
        """
        records = with_channel_axis(self._check_fitted_input(X))
        if records.shape[1] != self.n_leads_:
            raise ValueError(
                f"X has {records.shape[1]} leads, but had {self.n_leads_} in fit. Pass the same leads."
            )
        results = []
        for table in self._describe(records):
            numbers = np.asarray(self.estimator_.predict(table) if len(table) else [], dtype=np.intp)
            is_beat = numbers < len(self.classes_)
            results.append(
                pd.DataFrame({"sample": table.index[is_beat], "label": self.classes_[numbers[is_beat]]})
            )
        if empty := [index for index, table in enumerate(results) if table.empty]:
            warnings.warn(f"Row {listed_rows(empty)} has no beats.", stacklevel=2)
        return _Tables(results)

    def score(self, X: ArrayLike, y: Sequence[pd.DataFrame]) -> float:
        """Return :func:`~sklecg.metrics.ec57_scorer`: by default the mean F1 of S and V."""
        return ec57_scorer(self, X, y)

    def _fit(self, X: Batch) -> None:
        human_rate(self.fs, self.typical_bpm)
        check_choice("escapes", self.escapes, ("N", "S"))
        if has_timing(X):
            raise ValueError("X holds the rows of extract_beats, but BeatClassifier takes whole records.")
        self.n_leads_ = count_channels(X)

    def _check_references(self, n_references: int | None, X: Batch) -> None:
        if n_references:
            self._warn_once(
                "The last channel is a noise reference, but BeatClassifier takes it for a lead. Put a "
                "canceller before it."
            )

    def _describe(self, records: Batch) -> list[pd.DataFrame]:
        return map_rows(
            lambda at: describe_beats(records[at], self.fs, typical_bpm=self.typical_bpm),
            len(records),
            self.n_jobs,
        )

    def _labelled(
        self, table: pd.DataFrame, truth: tuple[np.ndarray, np.ndarray]
    ) -> tuple[pd.DataFrame, np.ndarray]:
        samples, classes = truth
        reach = _TOLERANCE_S * human_rate(self.fs, self.typical_bpm)
        table = table.loc[samples.min() - reach : samples.max() + reach] if len(samples) else table.iloc[:0]
        return table, np.append(classes, _NO_BEAT)[pair_beats(samples, table.index.to_numpy(), reach)]

    def _resequenced(
        self, leads: np.ndarray, table: pd.DataFrame, classes: np.ndarray
    ) -> list[tuple[pd.DataFrame, np.ndarray]]:
        record = Rhythm(leads, table.index.to_numpy(), classes)
        rhythms = resequenced(
            record, human_rate(self.fs, self.typical_bpm), np.random.default_rng(len(table))
        )
        return [
            (describe_beats(one.leads, self.fs, r_peaks=one.peaks, typical_bpm=self.typical_bpm), one.classes)
            for one in rhythms
        ]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
