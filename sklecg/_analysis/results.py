"""What the stages found in one lead over a stretch of time, and its summaries."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from .._ecg.episodes import NO_COMPLEXES, PAUSE
from ..quality import READABLE
from .beats import Beats
from .episodes import Episodes, counted_beats, counted_seconds, trace_episodes
from .episodes.activity import Activity
from .kinds import Kinds
from .kinds.shapes import Sameness
from .preparation import Dropouts, Spikes
from .preparation.pacing import shared_spikes
from .quality import Quality
from .rows import Rows, Stretches
from .summaries.intervals import INTERVAL_NAMES, WAVE_NAMES, count_left_out, describe_intervals
from .summaries.miscounts import BeatCount, count_beats
from .summaries.rhythm import RHYTHM_NAMES, describe_rhythm
from .summaries.variability import spectral_density, variability
from .waves import Waves


class LeadResults:
    """Of the samples from `start` to `stop`. Pieces are joined, and windows cut, with no change to a beat."""

    spikes: Spikes
    dropouts: Dropouts
    quality: Quality
    activity: Activity
    beats: Beats
    episodes: Episodes
    #: These three are here only if `Analysis.results` was asked for them.
    kinds: Kinds
    sameness: Sameness
    waves: Waves

    def __init__(self, fs: float, rate: float, start: int, stop: int, stages: Mapping[str, Rows]) -> None:
        self.fs = fs
        self.rate = rate
        #: The length of a human heart's second, in seconds.
        self.tempo = rate / fs
        self.start = start
        self.stop = stop
        self._stages = stages
        vars(self).update(stages)

    def between(self, start: int, stop: int) -> Self:
        """The beats of those samples, each with the interval that ends at it."""
        stages = {name: rows.between(start, stop) for name, rows in self._stages.items()}
        return type(self)(self.fs, self.rate, start, min(stop, self.stop), stages)

    def moved(self, n_samples: int) -> Self:
        """As a piece that was read from this sample of a recording on."""
        stages = {name: rows.moved(n_samples) for name, rows in self._stages.items()}
        return type(self)(self.fs, self.rate, self.start + n_samples, self.stop + n_samples, stages)

    def followed_by(self, others: list[Self]) -> Self:
        stages = {}
        for name, rows in self._stages.items():
            rows = rows.followed_by([other._stages[name] for other in others])
            if not isinstance(rows, Spikes | Stretches | Quality):
                # Two pieces may put the beat at their border on different sides of it.
                rows = rows[np.diff(rows.samples, prepend=-np.inf) > 0.1 * self.rate]
            stages[name] = rows
        if others:
            self._trace_again(stages)
        return type(self)(self.fs, self.rate, self.start, [self, *others][-1].stop, stages)

    def _trace_again(self, stages: dict[str, Any]) -> None:
        """Only the joined pieces show a pause that is longer than their margins."""
        episodes = trace_episodes(
            stages["dropouts"], stages["quality"], stages["activity"], stages["beats"], self.rate
        )
        stages["episodes"] = episodes
        stages["beats"] = counted_beats(stages["beats"], episodes, self.fs, self.rate)
        stages["quality"] = counted_seconds(stages["quality"], episodes)

    @property
    def is_enough(self) -> bool:
        """Whether enough can be counted to describe the stretch: half, a minute, or a tenth and 5 s."""
        share = self.quality.readable_share - self._share_of(NO_COMPLEXES)
        seconds = share * self.quality.n_samples.sum() / self.rate
        is_long = share >= 0.5 or seconds >= 60 or (share >= 0.1 and seconds >= 5)
        return bool(is_long and not np.isnan(self.beats.rr).all())

    def open_pauses(self) -> np.ndarray:
        """The seconds of each pause that ends here and is no interval, for lack of a beat at one end."""
        pauses = self.episodes[(self.episodes.kinds == PAUSE) & ~self.episodes.is_interval]
        return pauses.lengths[pauses.spans[:, 1] <= self.stop] / self.fs

    def share_without_beats(self) -> float:
        """Of the time that can be read, and yet has no beats for a known reason."""
        return self._share_of(PAUSE, NO_COMPLEXES)

    def _share_of(self, *kinds: str) -> float:
        if not len(self.episodes.samples):
            return 0.0
        spans = self.episodes.of(*kinds).clip(self.start, self.stop)
        return float(np.sum(spans[:, 1] - spans[:, 0]) / max(self.stop - self.start, 1))

    def interval_features(self) -> dict[str, float]:
        return describe_intervals(self.beats, self.waves, self.open_pauses()) if self.is_enough else {}

    def variability(self) -> dict[str, float]:
        return variability(self.kinds.nn, self.beats.peaks / self.rate) if self.is_enough else {}

    def rhythm_features(self) -> dict[str, float]:
        found = {"n_beats": self.beats.is_readable.sum(), "readable_share": self.quality.readable_share}
        if len(self.quality.scores):
            found["mean_quality"] = self.quality.scores.mean()
            found["low_quality"] = np.quantile(self.quality.scores, 0.1)
        if self.is_enough:
            found |= describe_rhythm(self.beats, self.kinds, self.sameness)
        longest = 1000 * np.fmax.reduce(np.append(self.beats.rr, self.open_pauses()), initial=np.nan)
        if self.is_enough or len(self.episodes.of(PAUSE)):
            found["longest_pause_ms"] = longest
        return found | self.variability()

    def features(self) -> dict[str, float]:
        return self.interval_features() | self.rhythm_features()

    def summary(self) -> pd.Series:
        return as_summary(self.features())

    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the normal intervals: frequencies in Hz, and densities in ms²/Hz."""
        normal = self.kinds[~np.isnan(self.kinds.nn)]
        hz, density = spectral_density(normal.nn, normal.samples / self.rate)
        return hz / self.tempo, density * self.tempo

    def per_beat(self) -> pd.DataFrame:
        timing = {"time_s": self.beats.peaks / self.fs, "rr_ms": 1000 * self.beats.rr}
        return pd.DataFrame(timing | {name: getattr(self.waves, name) for name in WAVE_NAMES})

    def count(self) -> BeatCount:
        duration = (self.stop - self.start) / self.fs
        # By the scores alone, since a long stretch with no beats is not counted as readable.
        share = np.sum(self.quality.scores >= READABLE) / max(len(self.quality.scores), 1)
        return count_beats(self.beats, float(share), self.share_without_beats(), duration)

    def interval_counts(self) -> dict[str, int]:
        n_intervals = max(len(self.beats.peaks) - (self.start == 0), 0)
        n_normal = np.count_nonzero(~np.isnan(self.kinds.nn)) if self.is_enough else 0
        return {"n_intervals": n_intervals, "n_left_out": max(n_intervals - int(n_normal), 0)}

    def waves_left_out(self) -> dict[str, tuple[int, int]]:
        return count_left_out(self.waves)

    def beat_kinds(self) -> np.ndarray:
        is_unreadable = ~self.beats.is_readable | (not self.is_enough)
        conditions = [is_unreadable, self.kinds.is_odd, self.kinds.is_early]
        return np.select(conditions, ["unreadable", "odd", "early"], "normal")


def as_summary(features: dict[str, float]) -> pd.Series:
    return pd.Series(features, [*INTERVAL_NAMES, *RHYTHM_NAMES], dtype=float)


def is_paced(leads: list[LeadResults]) -> bool:
    """Whether the leads' spikes keep time or lead to beats, as a recorder's wrong samples do not."""
    rate = leads[0].rate
    spikes = shared_spikes([lead.spikes.samples for lead in leads], rate)
    if len(spikes) < 3:
        return False
    beats = np.append(leads[0].beats.peaks, np.inf)
    delays = beats[np.searchsorted(beats, spikes - 0.03 * rate)] - spikes
    cycles = spikes[2:] - spikes[:-2]
    n_steady = np.sum(np.abs(np.diff(cycles)) < 0.01 * cycles[1:])
    leads_to_beats = np.mean(delays < 0.35 * rate) > 0.9 and len(spikes) > 0.01 * len(beats)
    return bool(leads_to_beats or n_steady > 0.3 * len(spikes))
