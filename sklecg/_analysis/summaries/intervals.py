"""The heart rate, the statistics of all intervals, and the medians of the waves."""

import numpy as np
import pandas as pd

from ..._utils.arrays import medians_along
from ..beats import Beats
from ..waves import Waves
from .variability import share_above_50_ms

WAVE_NAMES = (
    *("p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qtc_fridericia_ms", "st_ms"),
    *("st_level", "p_amplitude", "r_amplitude", "t_amplitude"),
)
_RR_NAMES = ("heart_rate_bpm", "rr_mean_ms", "rr_sd_ms", "rmssd_ms", "pnn50")
INTERVAL_NAMES = (*_RR_NAMES, "p_wave_share", *WAVE_NAMES)


def mean_rate(rr: np.ndarray, open_pauses: np.ndarray) -> float:
    """In beats a minute, from seconds. An open pause counts if it is longer than any interval."""
    rr = rr[~np.isnan(rr)]
    return float(60 / np.append(rr, open_pauses[open_pauses > rr.max()]).mean()) if len(rr) else np.nan


def describe_intervals(beats: Beats, waves: Waves, open_pauses: np.ndarray) -> dict[str, float]:
    rr = pd.Series(1000 * beats.rr)
    changes = rr.diff().dropna()
    found = {name: float(medians_along(getattr(waves, name), axis=0)) for name in WAVE_NAMES}
    p_share = np.mean(~np.isnan(waves.pr_ms[beats.is_readable]))
    if p_share < 0.25:  # a few false P waves in fibrillation make no PR interval
        found |= dict.fromkeys(["p_ms", "pr_ms", "p_amplitude"], np.nan)
    return found | {
        "heart_rate_bpm": mean_rate(beats.rr, open_pauses),
        "rr_mean_ms": rr.mean(),
        "rr_sd_ms": rr.std(),
        "rmssd_ms": (changes**2).mean() ** 0.5,
        "pnn50": share_above_50_ms(changes.to_numpy()),
        "p_wave_share": p_share,
    }
