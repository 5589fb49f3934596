"""Run the stages: each at most once, and only if something asks for it."""

import warnings
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._ecg.beats import check_peaks, human_rate
from .._nn.scanning import score_lead
from .._utils.lazy import lazy
from .beats import Beats, time_beats
from .beats.detector import detect_beats
from .beats.hearts import group_by_heart
from .beats.lead_map import LeadMap
from .beats.matching import matched_intervals
from .beats.narrow import without_narrow_complexes
from .episodes import Episodes, counted_beats, counted_seconds, trace_episodes
from .episodes.activity import Activity, measure_activity
from .kinds import Kinds, sort_beats
from .kinds.shapes import Sameness, measure_sameness
from .preparation import Dropouts, Spikes, locate_dropouts, locate_spikes, without_wrap_around
from .quality import Quality, judge_seconds
from .results import LeadResults
from .waves import Waves, measure_waves

LaterStage = Literal["kinds", "sameness", "waves"]


class Analysis:
    """Of simultaneous leads, of shape (n_leads, n_times). A stage has a result for each lead."""

    def __init__(
        self, leads: np.ndarray, fs: float, typical_bpm: float | None = None, r_peaks: ArrayLike | None = None
    ) -> None:
        self.recorded = without_wrap_around(np.asarray(leads, np.float64))
        self.fs = fs
        #: The sampling rate by a human heart's clock, in which every stage counts its seconds.
        self.rate = human_rate(fs, typical_bpm)
        self._given_peaks = None if r_peaks is None else check_peaks(r_peaks, self.recorded.shape[1])
        self._denoised: np.ndarray | None = None
        self._errors: np.ndarray | None = None

    def adopt(
        self, scores: np.ndarray | None, denoised: np.ndarray | None = None, errors: np.ndarray | None = None
    ) -> None:
        """Before the quality is read, take what is known: each second's score, and leads for the waves."""
        if scores is not None:
            self.scores = scores
        self._denoised = denoised
        self._errors = errors

    @lazy
    def spikes(self) -> list[Spikes]:
        return [self._spikes_in(x) for x in self.recorded]

    @lazy
    def leads(self) -> list[np.ndarray]:
        """With a line in place of each spike."""
        return [spikes.bridge(x) for spikes, x in zip(self.spikes, self.recorded, strict=True)]

    @lazy
    def dropouts(self) -> list[Dropouts]:
        return [locate_dropouts(x, self.rate) for x in self.leads]

    @lazy
    def live_leads(self) -> list[np.ndarray]:
        """Also with NaN in each dropout."""
        return [dropouts.blank(x) for dropouts, x in zip(self.dropouts, self.leads, strict=True)]

    @lazy
    def scores(self) -> np.ndarray:
        """The network's, of shape (n_leads, n_seconds)."""
        return np.array([score_lead(x, self.fs, self.rate) for x in self.live_leads])

    @lazy
    def quality(self) -> list[Quality]:
        return [judge_seconds(x, own, self.fs) for x, own in zip(self.live_leads, self.scores, strict=True)]

    @lazy
    def maps(self) -> list[LeadMap]:
        return [LeadMap(x, self.rate) for x in self.leads]

    @lazy
    def r_peaks(self) -> np.ndarray:
        """Of all the leads, taken as one heart's. This needs no quality, which is the slowest stage."""
        return self._detect(list(range(len(self.recorded))))

    @lazy
    def found_beats(self) -> list[Beats]:
        beats = {}
        for heart in group_by_heart(self.maps, self.quality, self.fs, self.rate):
            peaks = self.r_peaks if len(heart) == len(self.leads) else self._detect(heart)
            rr = matched_intervals([self.leads[at] for at in heart], peaks, self.rate) / self.fs
            for at in heart:
                beats[at] = time_beats(self.live_leads[at], self.quality[at], peaks, rr, self.rate)
        return [beats[at] for at in sorted(beats)]

    @lazy
    def activity(self) -> list[Activity]:
        return measure_activity(self.maps, self.quality, self.rate)

    @lazy
    def episodes(self) -> list[Episodes]:
        leads = zip(self.dropouts, self.quality, self.activity, self.found_beats, strict=True)
        return [trace_episodes(*stages, self.rate) for stages in leads]

    @lazy
    def beats(self) -> list[Beats]:
        """As the episodes let them count."""
        leads = zip(self.found_beats, self.episodes, strict=True)
        return [counted_beats(*stages, self.fs, self.rate) for stages in leads]

    @lazy
    def kinds(self) -> list[Kinds]:
        leads = zip(self.leads, self.beats, strict=True)
        return [sort_beats(x, beats, self.fs, self.rate) for x, beats in leads]

    @lazy
    def sameness(self) -> list[Sameness]:
        return [measure_sameness(x, own, self.rate) for x, own in zip(self.leads, self.beats, strict=True)]

    @lazy
    def wave_leads(self) -> list[np.ndarray]:
        """The leads on which waves are measured. A denoiser keeps spikes, so its leads are prepared too."""
        if self._denoised is None:
            return self.leads
        return [self._spikes_in(x).bridge(x) for x in self._denoised]

    @lazy
    def waves(self) -> list[Waves]:
        errors = [None] * len(self.leads) if self._errors is None else self._errors
        leads = zip(self.leads, self.wave_leads, errors, self.beats, strict=True)
        return [measure_waves(*parts, self.fs, self.rate) for parts in leads]

    def results(self, *later: LaterStage) -> list[LeadResults]:
        """Each lead's results, up to the episodes and of these `later` stages."""
        names = ("spikes", "dropouts", "activity", "beats", "episodes", *later)
        leads = []
        for at in range(len(self.recorded)):
            stages = {name: getattr(self, name)[at] for name in names}
            stages["quality"] = counted_seconds(self.quality[at], self.episodes[at])
            leads.append(LeadResults(self.fs, self.rate, 0, self.recorded.shape[1], stages))
        return leads

    def _spikes_in(self, x: np.ndarray) -> Spikes:
        return without_narrow_complexes(locate_spikes(x, self.rate), x, self.rate)

    def _detect(self, heart: list[int]) -> np.ndarray:
        if self._given_peaks is not None:
            return self._given_peaks
        leads = [self.maps[at] for at in heart]
        peaks, doubt = detect_beats(leads, [self.recorded[at] for at in heart], self.fs, self.rate)
        if doubt:
            warnings.warn(doubt, stacklevel=5)
        return peaks
