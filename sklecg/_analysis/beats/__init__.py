"""Stage 3: the beats, and which of them and of their intervals a lead can vouch for."""

from dataclasses import dataclass

import numpy as np

from ..._ecg.beats import may_hide_a_beat
from ..._utils.arrays import fill_gaps, zero_phase
from ..quality import Quality
from ..rows import Rows

#: An interval of more than so many of a human heart's seconds is a pause.
PAUSE_S = 2.0


@dataclass(frozen=True)
class Beats(Rows):
    """A row for each beat, at its R peak."""

    is_readable: np.ndarray
    #: The seconds since the beat before; NaN if anything between them could not be read.
    rr: np.ndarray

    @property
    def peaks(self) -> np.ndarray:
        return self.samples


def time_beats(
    x: np.ndarray, quality: Quality, peaks: np.ndarray, rr: np.ndarray, fs: float, rate: float
) -> Beats:
    """For a lead with NaN in its dropouts, from its heart's beats and the seconds between them."""
    is_unreadable = quality.is_poor() | np.isnan(x)
    is_readable = ~is_unreadable[peaks]
    is_seen = is_readable & np.roll(is_readable, 1) & ~may_hide_a_beat(is_unreadable, peaks, rate)
    for beat in np.flatnonzero(is_seen & (rr * fs > PAUSE_S * rate)):
        is_seen[beat] = _is_quiet(x, peaks, int(beat), rate)
    return Beats(peaks, is_readable, np.where(is_seen, rr, np.nan))


def _is_quiet(x: np.ndarray, peaks: np.ndarray, beat: int, rate: float) -> bool:
    """Whether the heart is seen to rest before a beat, as it does not in ventricular fibrillation."""
    reach = round(0.1 * rate)
    first, second = peaks[beat - 1 : beat + 1]
    start = max(first - reach, 0)
    stretch = fill_gaps(x[start : second + reach])
    pause = slice(first - start + 6 * reach, second - start - 2 * reach)
    band = zero_phase(stretch, rate, 2.5, 20)
    height = max(np.ptp(band[: first - start + reach]), np.ptp(band[second - start - reach :]))
    return bool(band[pause].std() < 0.08 * height)
