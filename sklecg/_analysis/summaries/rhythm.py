"""The rhythm's irregularity, its early and odd beats, and how alike its beats are."""

import numpy as np
from scipy import ndimage

from ..beats import Beats
from ..kinds import Kinds
from ..kinds.shapes import Sameness
from .variability import VARIABILITY_NAMES

RHYTHM_NAMES = (
    *VARIABILITY_NAMES,
    *("irregularity", "rr_spread", "rr_entropy", "steady_share", "rr_autocorrelation"),
    *("shortest_rr_ratio", "longest_rr_ratio", "largest_rr_fall", "largest_rr_rise", "n_rr_jumps"),
    *("slowest_bpm", "fastest_bpm", "longest_pause_ms"),
    *("early_share", "late_share", "odd_share", "odd_early_share", "beat_likeness"),
    *("p_likeness", "least_p_likeness", "earliest_p_likeness", "p_size", "atrial_unrest"),
    *("shape_change", "largest_shape_change", "earliest_shape_change"),
    *("n_beats", "readable_share", "mean_quality", "low_quality"),
)


def _irregularity(rr: np.ndarray) -> dict[str, float]:
    """From all intervals in ms, normal or not."""
    present = rr[~np.isnan(rr)]
    changes = np.abs(np.diff(rr))
    changes = changes[~np.isnan(changes)]
    middle = np.median(present)
    found = {
        "shortest_rr_ratio": present.min() / middle,
        "longest_rr_ratio": present.max() / middle,
    }
    if len(changes) > 2:
        shares = np.unique(np.rint(np.log(present / middle) / 0.04), return_counts=True)[1] / len(present)
        steady = 60_000 / ndimage.median_filter(present, 5, mode="reflect")
        pairs = np.array([rr[:-1], rr[1:]])[:, ~np.isnan(np.diff(rr))]
        steps = pairs[1] / pairs[0]
        earlier, later = pairs - pairs.mean(axis=1, keepdims=True)
        found |= {
            "rr_autocorrelation": earlier @ later / (np.linalg.norm(earlier) * np.linalg.norm(later) + 1e-6),
            "largest_rr_fall": steps.min(),
            "largest_rr_rise": steps.max(),
            "n_rr_jumps": np.sum(steps > 1.25),
            "irregularity": np.median(changes) / middle,
            "rr_spread": np.subtract(*np.quantile(present, [0.75, 0.25])) / middle,
            "rr_entropy": -shares @ np.log2(shares),
            "steady_share": np.mean(changes < 0.04 * middle),
            "slowest_bpm": steady.min(),
            "fastest_bpm": steady.max(),
        }
    return found


def _sameness(beats: Sameness, rr: np.ndarray) -> dict[str, float]:
    is_whole = ~np.isnan(beats.p_likeness)
    if is_whole.sum() < 4:
        return {}
    whole = beats[is_whole]
    found = {
        "p_likeness": np.median(whole.p_likeness),
        "least_p_likeness": whole.p_likeness.min(),
        "p_size": np.median(whole.p_size),
        "atrial_unrest": np.median(whole.atrial_unrest),
        "shape_change": np.median(whole.shape_change),
        "largest_shape_change": whole.shape_change.max(),
    }
    steps = np.append(np.nan, rr[1:] / rr[:-1])[is_whole]
    if not np.isnan(steps).all():
        found["earliest_p_likeness"] = whole.p_likeness[np.nanargmin(steps)]
        found["earliest_shape_change"] = whole.shape_change[np.nanargmin(steps)]
    return found


def describe_rhythm(beats: Beats, kinds: Kinds, sameness: Sameness) -> dict[str, float]:
    is_timed = ~np.isnan(beats.rr)
    follows_abnormal = np.append(False, (kinds.is_early | kinds.is_odd)[:-1])
    found = _irregularity(1000 * beats.rr) | _sameness(sameness, beats.rr)
    return found | {
        "early_share": kinds.is_early[is_timed].mean(),
        "late_share": (kinds.is_late & ~follows_abnormal)[is_timed].mean(),
        "odd_share": kinds.is_odd[beats.is_readable].mean(),
        "odd_early_share": (kinds.is_odd & kinds.is_early)[is_timed].mean(),
        "beat_likeness": np.median(kinds.correlation[beats.is_readable]),
    }
