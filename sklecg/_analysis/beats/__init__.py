"""Stage 3: the beats, and which of them and of their intervals a lead can vouch for."""

from dataclasses import dataclass

import numpy as np

from ..._ecg.beats import may_hide_a_beat
from ..quality import Quality
from ..rows import Rows


@dataclass(frozen=True)
class Beats(Rows):
    """A row for each beat, at its R peak."""

    is_readable: np.ndarray
    #: The seconds since the beat before; NaN if anything between them could not be read.
    rr: np.ndarray

    @property
    def peaks(self) -> np.ndarray:
        return self.samples


def time_beats(x: np.ndarray, quality: Quality, peaks: np.ndarray, rr: np.ndarray, rate: float) -> Beats:
    """For a lead with NaN in its dropouts, from its heart's beats and the seconds between them."""
    is_unreadable = quality.is_poor() | np.isnan(x)
    is_readable = ~is_unreadable[peaks]
    is_seen = is_readable & np.roll(is_readable, 1) & ~may_hide_a_beat(is_unreadable, peaks, rate)
    return Beats(peaks, is_readable, np.where(is_seen, rr, np.nan))
