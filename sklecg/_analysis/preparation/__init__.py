"""Stage 1: find what the recorder or a pacemaker put into a lead, and the heart did not."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..._ecg.dropouts import find_dropouts
from ..._utils.arrays import blanked, fill_gaps
from ..rows import Rows
from .pacing import spike_spans


@dataclass(frozen=True)
class Spikes(Rows):
    """A row for each pacing spike, at its tip."""

    #: The samples over which the recorder rings with it.
    n_before: np.ndarray
    n_after: np.ndarray

    def bridge(self, x: np.ndarray) -> np.ndarray:
        """The lead with a line in place of each spike. Gaps stay, and it is copied only if it has spikes."""
        if not len(self.samples):
            return x
        bridged = fill_gaps(blanked(fill_gaps(x), self.samples - self.n_before, self.samples + self.n_after))
        return np.where(np.isnan(x), np.nan, bridged)


@dataclass(frozen=True)
class Dropouts(Rows):
    """A row for each stretch in which the recorder wrote a constant, at its start."""

    lengths: np.ndarray

    def blank(self, x: np.ndarray) -> np.ndarray:
        return blanked(x, self.samples, self.samples + self.lengths)

    def between(self, start: int, stop: int) -> Self:
        starts, stops = np.clip([self.samples, self.samples + self.lengths], start, stop)
        return type(self)(starts, stops - starts)[stops > starts]


def locate_spikes(x: np.ndarray, rate: float) -> Spikes:
    starts, tips, stops = spike_spans(np.require(fill_gaps(x), requirements=["C", "W"]), rate).T
    return Spikes(tips, tips - starts, stops - tips)


def locate_dropouts(x: np.ndarray, rate: float) -> Dropouts:
    starts, stops = find_dropouts(x, rate).T
    return Dropouts(starts, stops - starts)
