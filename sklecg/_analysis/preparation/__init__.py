"""Stage 1: find what the recorder or a pacemaker put into a lead, and the heart did not."""

import warnings
from dataclasses import dataclass

import numpy as np

from ..._ecg.dropouts import find_dropouts
from ..._ecg.wrapping import unwrapped, wrap_around_message, wrapped_bits
from ..._utils.arrays import blanked, fill_gaps, runs
from ..rows import Rows, Stretches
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
class Dropouts(Stretches):
    """Where a lead has no samples, or the recorder wrote a constant."""

    is_constant: np.ndarray

    def blank(self, x: np.ndarray) -> np.ndarray:
        return blanked(x, *self.spans[self.is_constant].T)


def without_wrap_around(leads: np.ndarray) -> np.ndarray:
    """Of (n_leads, n_times). They are copied only if one wraps around."""
    bits = [wrapped_bits(x) for x in leads]
    if not any(bits):
        return leads
    warnings.warn(f"{wrap_around_message('A lead', max(bits))} That was done for this result.", stacklevel=4)
    return np.array([unwrapped(x, own) if own else x for x, own in zip(leads, bits, strict=True)])


def locate_spikes(x: np.ndarray, rate: float) -> Spikes:
    starts, tips, stops = spike_spans(np.require(fill_gaps(x), requirements=["C", "W"]), rate).T
    return Spikes(tips, tips - starts, stops - tips)


def locate_dropouts(x: np.ndarray, rate: float) -> Dropouts:
    spans = np.vstack([runs(np.isnan(x)), find_dropouts(x, rate)])
    starts, stops = spans[np.argsort(spans[:, 0])].T
    return Dropouts(starts, stops - starts, ~np.isnan(x[starts]))
