"""Say what a summary rests on, where its numbers alone would mislead."""

from typing import NamedTuple

import pandas as pd

from .._ecg.episodes import EPISODE_COLOURS, IRREGULAR, NO_COMPLEXES, PAUSE
from .summaries.variability import HF_UPPER_HZ

#: In a human heart's seconds. Shorter pauses are common in sleep.
_LONG_PAUSE_S = 3


class Total(NamedTuple):
    n_episodes: int
    seconds: float
    #: The start and the length of the longest, in seconds.
    longest_start: float
    longest: float


def totals(episodes: pd.DataFrame) -> dict[str, Total]:
    """Of each kind that occurs."""
    found = {}
    for kind in EPISODE_COLOURS:
        own = episodes[episodes["kind"] == kind]
        lengths = own["end_s"] - own["start_s"]
        if len(own):
            found[kind] = Total(len(own), lengths.sum(), own["start_s"][lengths.idxmax()], lengths.max())
    return found


def episode_caveats(episodes: pd.DataFrame, tempo: float, has_hrv: bool) -> dict[str, str]:
    """A warning for each kind that needs one. `tempo` is the length of a human heart's second."""
    found = totals(episodes)
    caveats = {}
    if total := found.get(NO_COMPLEXES):
        caveats[NO_COMPLEXES] = (
            f"For {total.seconds:,.0f} s there are no complexes, but a fast oscillation. The longest stretch "
            f"starts at {total.longest_start:,.0f} s. Rates and intervals leave that time out. Look at it: "
            "ventricular fibrillation and flutter look so, and so can a tremor."
        )
    if (total := found.get(PAUSE)) and total.longest > _LONG_PAUSE_S * tempo:
        caveats[PAUSE] = (
            f"There is a pause of {total.longest:,.1f} s, which starts at {total.longest_start:,.0f} s and "
            "counts in the heart rate. Look at it: a loose lead can look the same."
        )
    if (total := found.get(IRREGULAR)) and has_hrv:
        caveats[IRREGULAR] = irregular_caveat(total.seconds)
    return caveats


def irregular_caveat(seconds: float) -> str:
    return (
        f"For {seconds:,.0f} s the beats are irregular, as in atrial fibrillation. Heart rate variability "
        "(HRV) over that time does not have its usual meaning, so measure it outside of those episodes."
    )


def wide_band_caveat(hf_upper_hz: float, tempo: float) -> str:
    standard = HF_UPPER_HZ / tempo
    return (
        f"The HF band reaches {hf_upper_hz / tempo:.2f} Hz, past the standard {standard:.2g} Hz, to take in "
        "fast breathing. For HF and LF/HF in the standard bands, call features.hrv with "
        f"hf_upper_hz={standard:.2g}."
    )
