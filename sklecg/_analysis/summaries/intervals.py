"""The heart rate, the statistics of all intervals, and the medians of the waves."""

import numpy as np
import pandas as pd

from ..._utils.arrays import medians_along
from ..beats import Beats
from ..waves import NOISY_PARTS, Waves
from .variability import share_above_50_ms

WAVE_NAMES = (
    *("p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qtc_fridericia_ms", "st_ms"),
    *("st_level", "p_amplitude", "r_amplitude", "t_amplitude"),
)
_RR_NAMES = ("heart_rate_bpm", "rr_mean_ms", "rr_sd_ms", "rmssd_ms", "pnn50")
INTERVAL_NAMES = (*_RR_NAMES, "p_wave_share", *WAVE_NAMES)
#: If the noise hides most of a wave's beats, so many others are enough for a median.
_ENOUGH_BEATS = 20
#: A few false P waves in fibrillation make no PR interval.
_LEAST_P_SHARE = 0.25


def mean_rate(rr: np.ndarray, open_pauses: np.ndarray) -> float:
    """In beats a minute, from seconds. An open pause counts if it is longer than any interval."""
    rr = rr[~np.isnan(rr)]
    return float(60 / np.append(rr, open_pauses[open_pauses > rr.max()]).mean()) if len(rr) else np.nan


def count_left_out(waves: Waves) -> dict[str, tuple[int, int]]:
    """For each of `NOISY_PARTS`: how many the noise cannot support, and of how many that were marked."""
    counts = {}
    for bit, (part, names) in enumerate(NOISY_PARTS.items()):
        n_left_out = np.count_nonzero(waves.left_out & (1 << bit))
        n_given = np.count_nonzero(~np.isnan(getattr(waves, names[0])))
        counts[part] = (int(n_left_out), int(n_left_out + n_given))
    return counts


def _usual_waves(beats: Beats, waves: Waves) -> dict[str, float]:
    found = {name: float(medians_along(getattr(waves, name), axis=0)) for name in WAVE_NAMES}
    counts = count_left_out(waves)
    hidden = [part for part, (n_out, n_all) in counts.items() if n_all - n_out < min(n_out, _ENOUGH_BEATS)]
    for part in hidden:
        found |= dict.fromkeys(NOISY_PARTS[part], np.nan)

    # A P wave that is left out is neither present nor absent.
    n_left_out, n_marked = counts["p"]
    n_readable = beats.is_readable.sum()
    p_share = (n_marked - n_left_out) / max(n_readable - n_left_out, 1)
    if p_share < _LEAST_P_SHARE:
        found |= dict.fromkeys(NOISY_PARTS["p"], np.nan)
    is_unknown = "p" in hidden and n_marked >= _LEAST_P_SHARE * n_readable
    found["p_wave_share"] = np.nan if is_unknown else p_share
    return found


def describe_intervals(beats: Beats, waves: Waves, open_pauses: np.ndarray) -> dict[str, float]:
    rr = pd.Series(1000 * beats.rr)
    changes = rr.diff().dropna()
    return _usual_waves(beats, waves) | {
        "heart_rate_bpm": mean_rate(beats.rr, open_pauses),
        "rr_mean_ms": rr.mean(),
        "rr_sd_ms": rr.std(),
        "rmssd_ms": (changes**2).mean() ** 0.5,
        "pnn50": share_above_50_ms(changes.to_numpy()),
    }
