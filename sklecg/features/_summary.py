"""Both tables of features for one lead, from one search for its beats."""

from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._ecg.beats import human_rate
from .._utils.validation import check_signal
from ._intervals import FEATURE_NAMES, describe_intervals, measure_usable
from ._miscounts import BeatCount, count_beats, warn_of_miscounts
from ._normal_beats import BeatKinds, sort_beats
from ._rhythm import RHYTHM_NAMES, describe_rhythm
from ._usable import usable_beats


def summarize_lead(x: ArrayLike, fs: float, *, typical_bpm: float | None = None) -> pd.Series:
    """Give one lead the features of both :class:`IntervalFeatures` and :class:`RhythmFeatures`.

    Parameters
    ----------
    x, fs, typical_bpm
        As in :func:`delineate`.

    Returns
    -------
    Series
        By name. With too little readable signal, all are NaN but ``n_beats`` and ``readable_share``.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import summarize_lead
    >>> x = make_ecg(fs=250, heart_rate=72, variability=0, random_state=0).data[0]
    >>> summarize_lead(x, fs=250)[["heart_rate_bpm", "readable_share"]].round().tolist()
    [72.0, 1.0]
    """
    reading = LeadReading(check_signal(x), fs, typical_bpm)
    warn_of_miscounts([("The lead", 0, reading.count())])
    return reading.summary()


class LeadReading:
    """One lead's beats and quality, found once for any number of tables.

    They and the rhythm come from `recorded`: a denoiser makes noise look readable, and may erase a beat. Only
    the waves are measured on `denoised`.

    Parameters
    ----------
    recorded : ndarray of shape (n_times,)
    fs, typical_bpm
        As in :func:`delineate`.
    denoised : ndarray of shape (n_times,), optional
    r_peaks : ndarray of shape (n_beats,), optional
    quality : ndarray of shape (n_seconds,), optional
        These two are found if they are not given.
    """

    def __init__(
        self,
        recorded: np.ndarray,
        fs: float,
        typical_bpm: float | None = None,
        *,
        denoised: np.ndarray | None = None,
        r_peaks: np.ndarray | None = None,
        quality: np.ndarray | None = None,
    ) -> None:
        self.recorded = recorded
        self.waves = recorded if denoised is None else denoised
        self.fs = fs
        self.typical_bpm = typical_bpm
        self.rate = human_rate(fs, typical_bpm)
        self.beats = usable_beats(recorded, fs, typical_bpm, r_peaks, quality)

    @cached_property
    def _kinds(self) -> BeatKinds | None:
        return sort_beats(self.recorded, self.rate, self.beats) if self.beats.is_enough else None

    def summary(self) -> pd.Series:
        """Return what :func:`summarize_lead` does."""
        intervals = describe_intervals(self.waves, self.fs, self.typical_bpm, self.beats)
        rhythm = describe_rhythm(self.recorded, self.rate, self.beats, self._kinds)
        return pd.Series(np.concatenate([intervals, rhythm]), [*FEATURE_NAMES, *RHYTHM_NAMES])

    def count(self) -> BeatCount:
        """Return the number of beats, for :func:`warn_of_miscounts`."""
        return count_beats(self.beats, len(self.recorded) / self.fs)

    def per_beat(self) -> pd.DataFrame:
        """Return what :func:`measure_beats` does."""
        return measure_usable(self.waves, self.fs, self.typical_bpm, self.beats)

    def interval_counts(self) -> dict[str, int]:
        """Return how many intervals there are, and how many of them the NN features leave out."""
        n_intervals = max(len(self.beats.peaks) - 1, 0)
        n_normal = 0 if self._kinds is None else np.count_nonzero(~np.isnan(self._kinds.nn))
        return {"n_intervals": n_intervals, "n_left_out": n_intervals - int(n_normal)}

    def beat_kinds(self) -> np.ndarray:
        """Return each beat's kind: "normal", "early", "odd" or "unreadable"."""
        if self._kinds is None:
            return np.full(len(self.beats.peaks), "unreadable")
        conditions = [~self.beats.is_readable, self._kinds.is_odd, self._kinds.is_early]
        return np.select(conditions, ["unreadable", "odd", "early"], "normal")
