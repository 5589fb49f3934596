"""Stage 4: the time in which a lead has no ordinary beats, and why.

It reads only the rows of the stages before it. So it runs again on the joined pieces of a long recording,
where a pause may outlast any margin.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._ecg.beats import NARROWEST_QRS_S
from ..._ecg.episodes import GAP, NO_COMPLEXES, PAUSE, UNREADABLE
from ..._utils.spans import at_least, covers, difference, overlaps, union
from ...quality import READABLE
from ..beats import Beats
from ..preparation import Dropouts
from ..quality import Quality
from ..rows import Stretches
from .activity import Activity
from .pauses import PAUSE_S, cut_at_gaps, find_holes, find_pauses

#: In a human heart's seconds. A shorter oscillation is a salvo of beats or a jolt, and a shorter lull in one
#: is its waxing and waning.
_SHORTEST_OSCILLATION_S = 2.5
_LONGEST_LULL_S = 1.5
#: After a longer gap, a calm line may be a lead that has come off meanwhile.
_LONG_GAP_S = 1
#: Clipping gives a loose electrode's jolts one height, so that footsteps pass for wide beats. Where a lead
#: overloads, it therefore needs this score. A heart that is merely too large for the range has it.
_READABLE_IF_OVERLOADED = 0.9


@dataclass(frozen=True)
class Episodes(Stretches):
    """They do not overlap, though two pauses touch at the beat between them."""

    kinds: np.ndarray
    #: Whether it is a pause from one beat to the next.
    is_interval: np.ndarray

    def between(self, start: int, stop: int) -> Self:
        """Each stays whole, so that a pause keeps its length in the window in which it ends."""
        return self[(self.samples < stop) & (self.samples + self.lengths > start)]

    def of(self, *kinds: str) -> np.ndarray:
        return self.spans[np.isin(self.kinds, kinds)]


def _oscillations(activity: Activity, rate: float) -> np.ndarray:
    spans = union(activity.spans[activity.is_oscillating])
    lulls = np.column_stack([spans[:-1, 1], spans[1:, 0]])
    spans = union(spans, lulls[lulls[:, 1] - lulls[:, 0] < _LONGEST_LULL_S * rate])
    return at_least(spans, _SHORTEST_OSCILLATION_S * rate)


def _without_beats(activity: Activity, peaks: np.ndarray, explained: np.ndarray, rate: float) -> np.ndarray:
    """What is left of the holes. From a beat to a gap may be an ordinary interval."""
    stretches = difference(find_holes(activity, peaks, rate) + [1, 0], explained)  # so that none touch
    stretches[:, 0] -= np.isin(stretches[:, 0] - 1, np.append(0, peaks))
    is_ordinary = np.isin(stretches, peaks).any(axis=1) & (np.diff(stretches)[:, 0] < PAUSE_S * rate)
    return stretches[~is_ordinary]


def _unreadable(
    quality: Quality, activity: Activity, hidden: np.ndarray, explained: np.ndarray
) -> np.ndarray:
    is_overloaded = covers(activity.spans[activity.is_overloaded], quality.samples)
    poor = quality.spans[quality.scores < np.where(is_overloaded, _READABLE_IF_OVERLOADED, READABLE)]
    spans = difference(union(poor, hidden), explained)
    # Quality is judged by the second, which leaves slivers between the other kinds and the beats.
    is_whole = np.diff(spans)[:, 0] >= quality.n_samples.max(initial=0) - 1
    return spans[is_whole | overlaps(spans, hidden)]


def trace_episodes(
    dropouts: Dropouts, quality: Quality, activity: Activity, beats: Beats, rate: float
) -> Episodes:
    gaps = at_least(union(dropouts.spans), NARROWEST_QRS_S * rate + 1)
    oscillations = difference(_oscillations(activity, rate), gaps)
    peaks = beats.peaks[~covers(oscillations, beats.peaks)]
    # A denoiser may draw noise as a calm line. Its file says where, and those seconds score 0.
    noted = quality.spans[(quality.scores == 0) & ~overlaps(quality.spans, gaps)]
    barriers = union(at_least(gaps, _LONG_GAP_S * rate), noted)
    is_readable = covers(quality.spans[quality.scores >= READABLE], peaks)
    pauses = find_pauses(activity, peaks, is_readable, barriers, oscillations, rate)
    pauses = cut_at_gaps(pauses, gaps, union(dropouts.spans[dropouts.is_constant]), rate)
    gaps = difference(gaps, pauses)
    hidden = _without_beats(activity, peaks, union(gaps, oscillations), rate)
    unreadable = _unreadable(quality, activity, hidden, union(gaps, oscillations, pauses))
    found = {GAP: gaps, UNREADABLE: unreadable, PAUSE: pauses, NO_COMPLEXES: oscillations}
    starts, stops = np.vstack(list(found.values())).T
    kinds = np.repeat(list(found), [len(spans) for spans in found.values()])
    is_interval = (kinds == PAUSE) & np.isin(starts, peaks) & np.isin(stops, peaks)
    return Episodes(starts, stops - starts, kinds, is_interval)[np.argsort(starts)]


def counted_beats(beats: Beats, episodes: Episodes, fs: float, rate: float) -> Beats:
    """No beat counts in an oscillation or in noise, and a long interval counts only if it is a pause."""
    if not len(episodes.samples):
        return beats
    intervals = np.column_stack([np.append(beats.peaks[:1], beats.peaks[:-1]), beats.peaks])
    lengths = intervals[:, 1] - intervals[:, 0]
    uncounted = episodes.of(NO_COMPLEXES, UNREADABLE)
    is_lost = overlaps(intervals, uncounted) | (lengths >= PAUSE_S * rate)
    is_pause = np.isin(beats.peaks, episodes.spans[episodes.is_interval, 1])
    rr = np.select([is_pause & np.isnan(beats.rr), is_lost & ~is_pause], [lengths / fs, np.nan], beats.rr)
    is_inside = covers(uncounted + [1, 0], beats.peaks)  # the last good beat may be where one starts
    return Beats(beats.peaks, beats.is_readable & ~is_inside, rr)


def counted_seconds(quality: Quality, episodes: Episodes) -> Quality:
    """A pause can be read, whatever it scores, and a stretch whose beats were not found cannot."""
    is_read = covers(episodes.of(PAUSE, NO_COMPLEXES), quality.samples)
    is_hidden = covers(episodes.of(UNREADABLE), quality.samples)
    return replace(quality, n_readable=np.where(is_read, quality.n_samples, quality.n_readable * ~is_hidden))
