"""Views of the analysis that give all of one lead's features."""

import warnings
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._analysis.analysis import Analysis
from .._analysis.caveats import episode_caveats, wide_band_caveat
from .._analysis.results import LeadResults, as_summary
from .._analysis.summaries.miscounts import BeatCount, warn_of_miscounts
from .._analysis.timeline import episode_table
from .._ecg.episodes import PAUSE
from .._utils.validation import check_signal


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

    Warns
    -----
    UserWarning
        Of what the features do not show: time with no complexes, irregular beats, or a widened HF band.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import summarize_lead
    >>> x = make_ecg(fs=250, heart_rate=72, variability=0, random_state=0).data[0]
    >>> summarize_lead(x, fs=250)[["heart_rate_bpm", "readable_share"]].round().tolist()
    [72.0, 1.0]
    """
    lead = LeadReading(check_signal(x), fs, typical_bpm).measurements
    found = lead.features()
    caveats = episode_caveats(episode_table([lead]), lead.tempo, "sdnn_ms" in found)
    caveats.pop(PAUSE, None)  # that is one of the features
    for caveat in caveats.values():
        warnings.warn(caveat, stacklevel=2)
    if "hf_upper_hz" in found:
        warnings.warn(wide_band_caveat(found["hf_upper_hz"], lead.tempo), stacklevel=2)
    warn_of_miscounts([("The lead", 0, lead.count())])
    return as_summary(found)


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
        analysis = Analysis(np.atleast_2d(recorded), fs, typical_bpm, r_peaks)
        analysis.adopt(*(None if given is None else np.atleast_2d(given) for given in (quality, denoised)))
        self._view(analysis, 0, typical_bpm)

    def _view(self, analysis: Analysis, lead: int, typical_bpm: float | None) -> Self:
        self._analysis = analysis
        self._lead = lead
        self.fs = analysis.fs
        self.typical_bpm = typical_bpm
        self.rate = analysis.rate
        self.recorded = analysis.leads[lead]
        self.waves = analysis.wave_leads[lead]
        self.beats = analysis.beats[lead]
        return self

    @classmethod
    def of_leads(
        cls,
        leads: np.ndarray,
        fs: float,
        typical_bpm: float | None,
        quality: np.ndarray,
        denoised: np.ndarray | None,
    ) -> list[Self]:
        """Return the readings of simultaneous leads, of shape (n_leads, n_times), which share their beats."""
        analysis = Analysis(leads, fs, typical_bpm)
        analysis.adopt(quality, denoised)
        return [cls.__new__(cls)._view(analysis, lead, typical_bpm) for lead in range(len(leads))]

    @property
    def measurements(self) -> LeadResults:
        """All that was found, without the samples. Those of a long recording's pieces can be joined."""
        return self._analysis.results("kinds", "sameness", "waves")[self._lead]

    def summary(self) -> pd.Series:
        """Return what :func:`summarize_lead` does."""
        return self.measurements.summary()

    def count(self) -> BeatCount:
        """Return the number of beats, for :func:`warn_of_miscounts`."""
        return self._analysis.results()[self._lead].count()

    def per_beat(self) -> pd.DataFrame:
        """Return what :func:`measure_beats` does."""
        return self.measurements.per_beat()

    def interval_counts(self) -> dict[str, int]:
        """Return how many intervals there are, and how many of them the NN features leave out."""
        return self.measurements.interval_counts()

    def beat_kinds(self) -> np.ndarray:
        """Return each beat's kind: "normal", "early", "odd" or "unreadable"."""
        return self.measurements.beat_kinds()
