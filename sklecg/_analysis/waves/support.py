"""Which waves the noise can support. One is left out if its doubt is large beside its height.

In a recorded lead, the doubt is how much that part of the beat differs from the most alike beats nearby. A
denoiser removes those differences, but knows its own error, so there it is the geometric mean of the two.
"""

from typing import NamedTuple

import numpy as np

from ..._utils.arrays import medians_along, windows_around


class Limit(NamedTuple):
    """The most doubt that a wave may have, as a share of its height. Validation records chose these."""

    recorded: float
    denoised: float


_P_LIMIT = Limit(0.4, 0.55)
_QT_LIMIT = Limit(0.15, 0.16)
#: An ST segment has no height, so this is a share of the QRS complex's.
_ST_LIMIT = Limit(0.04, 0.042)
#: So much of the QRS complex's height is added to a T wave's, or a flat one could never be measured.
_T_ALLOWANCE = 0.1
#: A part of a beat is sampled at so many points, and compared with the beats at these distances. Two of them
#: are alike in bigeminy and trigeminy too.
_N_POINTS = 12
_NEIGHBOURS = np.array([-3, -2, -1, 1, 2, 3])


class Support:
    """Of one lead. Signals are smoothed, and marks are in samples, with NaN where there is no wave."""

    def __init__(
        self,
        recorded: np.ndarray,
        measured: np.ndarray,
        errors: np.ndarray | None,
        peaks: np.ndarray,
        qrs_heights: np.ndarray,
        rate: float,
    ) -> None:
        self.recorded = recorded
        self.measured = measured
        self.errors = errors
        self.peaks = peaks
        self.qrs_heights = _usual(qrs_heights, 5)
        self.margin = 0.04 * rate

    def lacks_p(
        self, onset: np.ndarray, peak: np.ndarray, offset: np.ndarray, qrs_onset: np.ndarray
    ) -> np.ndarray:
        unrest = self._unrest(onset - self.margin, qrs_onset - self.margin / 4)
        return self._is_too_doubtful(unrest, onset, offset, self._heights(onset, peak, offset), _P_LIMIT)

    def lacks_t(
        self, onset: np.ndarray, peak: np.ndarray, offset: np.ndarray, qrs_offset: np.ndarray
    ) -> np.ndarray:
        unrest = self._unrest(qrs_offset + self.margin, offset + self.margin)
        heights = self._heights(onset, peak, offset) + _T_ALLOWANCE * self.qrs_heights
        return self._is_too_doubtful(unrest, peak, offset, heights, _QT_LIMIT)

    def lacks_st(self, level_at: np.ndarray, qrs_offset: np.ndarray) -> np.ndarray:
        start, stop = qrs_offset + self.margin, qrs_offset + 2.5 * self.margin
        return self._is_too_doubtful(
            self._unrest(start, stop, level_at), start, stop, self.qrs_heights, _ST_LIMIT
        )

    def _is_too_doubtful(
        self, unrest: np.ndarray, starts: np.ndarray, stops: np.ndarray, heights: np.ndarray, limit: Limit
    ) -> np.ndarray:
        """A lone ectopic beat is like no other, so each beat is judged with those beside it."""
        doubts = _usual(unrest, 2)
        most = limit.recorded
        if self.errors is not None:
            estimates = _usual(values_at(self.errors, _points(starts, stops)).mean(axis=1), 2)
            doubts = np.where(np.isnan(doubts), estimates, np.sqrt(doubts * estimates))
            most = limit.denoised
        return doubts > most * heights

    def _heights(self, onset: np.ndarray, peak: np.ndarray, offset: np.ndarray) -> np.ndarray:
        first, middle, last = values_at(self.measured, np.array([onset, peak, offset]))
        return _usual(np.abs(middle - (first + last) / 2), 5)

    def _unrest(
        self, starts: np.ndarray, stops: np.ndarray, level_at: np.ndarray | None = None
    ) -> np.ndarray:
        """The noise's SD, by the second most alike neighbour: about a level, or else about a sloping line."""
        others = np.arange(len(self.peaks))[:, None] + _NEIGHBOURS
        is_there = (others >= 0) & (others < len(self.peaks))
        shifts = np.where(is_there, self.peaks.take(others, mode="clip") - self.peaks[:, None], np.nan)

        def changes(points: np.ndarray) -> np.ndarray:
            own = points[:, None]
            return values_at(self.recorded, own + shifts[..., None]) - values_at(self.recorded, own)

        differences = changes(_points(starts, stops))
        if level_at is None:
            line = np.linspace(-1, 1, _N_POINTS)
            differences -= differences.mean(axis=2, keepdims=True)
            differences -= (differences @ line / (line @ line))[..., None] * line
        else:
            differences -= changes(level_at[:, None])
        return np.sort(np.sqrt(np.mean(differences**2, axis=2) / 2), axis=1)[:, 1]


def values_at(signal: np.ndarray, at: np.ndarray) -> np.ndarray:
    """At the nearest samples; NaN for a place that is NaN or outside."""
    inside = (at >= 0) & (at <= len(signal) - 1)
    return np.where(inside, signal[np.where(inside, np.rint(at), 0).astype(int)], np.nan)


def _points(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    return np.linspace(starts, stops, _N_POINTS, axis=1)


def _usual(values: np.ndarray, reach: int) -> np.ndarray:
    """For each beat, the median with so many beats to each side."""
    padded = np.pad(values, reach, constant_values=np.nan)
    return medians_along(windows_around(padded, np.arange(len(values)), 0, 2 * reach + 1), axis=1)
