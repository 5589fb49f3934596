"""How well labelled beats match the true ones, by the counts of ANSI/AAMI EC57."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from .._ecg.aami import CLASSES, beats_and_classes, is_in_flutter, pair_beats
from .._evaluation.steps import all_steps, rate_of
from .._utils.validation import check_fs, check_number
from ..adaptive import DivergenceError
from ._beats import BeatMatch

MISSED = "missed"
FALSE = "false"
#: EC57 holds it against no class if these true classes are given its label.
_EXCUSED = {"V": ("F", "Q"), "S": ("Q",)}


def beat_confusion(
    y_true: pd.DataFrame | Sequence[pd.DataFrame],
    y_pred: pd.DataFrame | Sequence[pd.DataFrame],
    fs: float,
    *,
    tolerance: float = 0.15,
    escapes: str = "N",
) -> pd.DataFrame:
    """Pair predicted beats with true ones in time, and count the pairs of labels.

    As in EC57, nothing counts during ventricular flutter or fibrillation, between the symbols ``[`` and
    ``]``.

    Parameters
    ----------
    y_true, y_pred : DataFrame, or a list with one for each record
        With ``sample``, and either ``label`` or WFDB's ``symbol``, which is mapped to AAMI's classes.
    fs : float
        The sampling rate, in Hz.
    tolerance : float, default=0.15
        The largest distance within a pair, in seconds.
    escapes : {"N", "S"}, default="N"
        As in :class:`~sklecg.classify.BeatClassifier`.

    Returns
    -------
    DataFrame
        True classes down, and predicted ones across, summed over the records. The last row, ``"false"``,
        counts predictions with no true beat, and the last column, ``"missed"``, true beats with no
        prediction.

    Examples
    --------
    >>> import pandas as pd
    >>> from sklecg.metrics import beat_confusion, match_class
    >>> true = pd.DataFrame({"sample": [100, 400, 700], "symbol": ["N", "V", "V"]})
    >>> predicted = pd.DataFrame({"sample": [102, 395, 550], "label": ["N", "V", "V"]})
    >>> match_class(beat_confusion(true, predicted, fs=360), "V")
    BeatMatch(tp=1, fp=1, fn=1)
    """
    reach = check_number("tolerance", tolerance, 0) * check_fs(fs) + 1e-9
    truths, predictions = (
        [tables] if isinstance(tables, pd.DataFrame) else list(tables) for tables in (y_true, y_pred)
    )
    if len(truths) != len(predictions):
        raise ValueError(f"y_true has {len(truths)} records, but y_pred has {len(predictions)}.")
    counts: Counter[tuple[str, str]] = Counter()
    for truth, prediction in zip(truths, predictions, strict=True):
        true_at, true = _outside_flutter(truth, *beats_and_classes(truth, escapes))
        found_at, found = _outside_flutter(truth, *beats_and_classes(prediction, escapes))
        partners = pair_beats(true_at, found_at, reach)
        counts.update(zip(np.append(true, FALSE)[partners].tolist(), found.tolist(), strict=True))
        counts.update((label, MISSED) for label in np.delete(true, partners[partners >= 0]).tolist())
    seen = {label for pair in counts for label in pair} - {MISSED, FALSE}
    labels = list(CLASSES) if seen <= set(CLASSES) else sorted(seen)
    rows = pd.Index([*labels, FALSE], name="true")
    columns = pd.Index([*labels, MISSED], name="predicted")
    return pd.DataFrame([[counts[row, column] for column in columns] for row in rows], rows, columns)


def _outside_flutter(truth: pd.DataFrame, samples: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, ...]:
    is_counted = ~is_in_flutter(truth, samples)
    return samples[is_counted], classes[is_counted]


def match_class(confusion: pd.DataFrame, label: str) -> BeatMatch:
    """Count one class's hits and errors, with missed and false beats among them.

    As in EC57, a fusion or unknown beat that is called V is no false V, and an unknown one called S is no
    false S.

    Parameters
    ----------
    confusion : DataFrame
        From :func:`beat_confusion`.
    label : str

    Returns
    -------
    BeatMatch
    """
    table = confusion.reindex(
        index=confusion.index.union([label]), columns=confusion.columns.union([label]), fill_value=0
    )
    hits = int(table.loc[label, label])
    called = table[label].drop(list(_EXCUSED.get(label, ())), errors="ignore")
    return BeatMatch(hits, int(called.sum()) - hits, int(table.loc[label].sum()) - hits)


def ec57_scorer(
    estimator: BaseEstimator, X: ArrayLike, y: Sequence[pd.DataFrame], *, labels: Sequence[str] | None = None
) -> float:
    """The mean F1 of some classes of beats over all the records, with missed and false beats counted.

    Parameters
    ----------
    estimator : fitted BeatClassifier, or a pipeline or search that ends in one
    X : array-like of records
    y : list of DataFrame
        Each record's annotations.
    labels : list of str, optional
        By default S and V, or with classes of your own all of them. One that is neither true of any beat nor
        predicted is left out. Set them with ``functools.partial``.

    Returns
    -------
    float
        From 0 to 1; ``-inf`` if a filter diverged.
    """
    classifier = all_steps(estimator)[-1]
    rate_of(estimator)
    try:
        confusion = beat_confusion(y, estimator.predict(X), classifier.fs, escapes=classifier.escapes)
    except DivergenceError:
        return -np.inf
    known = list(confusion.index[:-1])
    matches = [
        match_class(confusion, label) for label in labels or (["S", "V"] if known == list(CLASSES) else known)
    ]
    counted = [match for match in matches if sum(match)] or [match_class(confusion, known[0])]
    return float(np.mean([match.f1 for match in counted]))
