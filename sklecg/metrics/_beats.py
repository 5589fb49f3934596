"""How well detected beats match the true ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._utils.validation import check_fs, check_number


class BeatMatch(NamedTuple):
    """The counts of true positives, false positives and false negatives, and the scores that follow.

    Scores are shares from 0 to 1. One with nothing to count is 1: no beat was missed, or none was false.
    To pool records, sum their counts: ``BeatMatch(*np.sum(matches, axis=0))``.
    """

    tp: int
    fp: int
    fn: int

    @property
    def sensitivity(self) -> float:
        """Se, ``tp / (tp + fn)``."""
        return self._share(self.fn)

    @property
    def positive_predictivity(self) -> float:
        """PP, ``tp / (tp + fp)``."""
        return self._share(self.fp)

    @property
    def detection_accuracy(self) -> float:
        """DA, ``tp / (tp + fp + fn)``."""
        return self._share(self.fp + self.fn)

    @property
    def f1(self) -> float:
        """``2 tp / (2 tp + fp + fn)``."""
        return self._share((self.fp + self.fn) / 2)

    def _share(self, errors: float) -> float:
        return float(self.tp / (self.tp + errors)) if errors else 1.0


def match_beats(y_true: ArrayLike, y_pred: ArrayLike, fs: float, *, tolerance: float = 0.15) -> BeatMatch:
    """Pair as many detected beats with true ones as can be, one to one.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_true,) and (n_detected,)
        Sample positions, in any order. Either may be empty.
    fs : float
        The sampling rate, in Hz.
    tolerance : float, default=0.15
        The largest distance within a pair, in seconds.

    Returns
    -------
    BeatMatch

    Examples
    --------
    >>> from sklecg.metrics import match_beats
    >>> match = match_beats([100, 400, 700], [102, 395, 550, 705], fs=360)
    >>> match, match.positive_predictivity
    (BeatMatch(tp=3, fp=1, fn=0), 0.75)
    """
    reach = check_number("tolerance", tolerance, 0) * check_fs(fs) + 1e-9
    true = _sorted_positions(y_true, "y_true")
    found = _sorted_positions(y_pred, "y_pred")
    i = j = pairs = 0
    while i < len(true) and j < len(found):  # on a line, pairing the earliest first is optimal
        if abs(true[i] - found[j]) <= reach:
            i = i + 1
            j = j + 1
            pairs = pairs + 1
        elif true[i] < found[j]:
            i += 1
        else:
            j += 1
    return BeatMatch(pairs, len(found) - pairs, len(true) - pairs)


def _sorted_positions(values: ArrayLike, name: str) -> list[float]:
    positions = np.asarray(values, dtype=float)
    if positions.ndim != 1 or not np.isfinite(positions).all():
        raise ValueError(f"{name} must be one record's beats: a 1-D list of sample positions, with no NaN.")
    return np.sort(positions).tolist()
