"""From windows to whole leads, and from samples to seconds."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from .._utils.arrays import second_starts, stretches
from .model import load_model
from .network import WINDOW_S, at_each_sample, blend_windows
from .reading import judge_windows

_LONGEST_BRIDGED_S = 0.5


def scan_lead(
    x: np.ndarray,
    fs: float,
    process: Callable[[np.ndarray], np.ndarray],
    out: np.ndarray,
    seconds: float = WINDOW_S,
) -> None:
    """Fill `out`, (n_rows, n_times), from the windows of each stretch between long gaps. Gaps become NaN."""
    for stretch in stretches(x, int(_LONGEST_BRIDGED_S * fs)):
        blend_windows(x[stretch], fs, process, out[:, stretch], offset=stretch.start, seconds=seconds)
    out[:, np.isnan(x)] = np.nan


def mean_per_second(values: np.ndarray, fs: float) -> np.ndarray:
    """Of (..., n_times). It is NaN for a second that is mostly NaN."""
    starts = second_starts(values.shape[-1], fs)
    present = ~np.isnan(values)
    counts = np.add.reduceat(present, starts, axis=-1, dtype=np.int32)
    sums = np.add.reduceat(np.where(present, values, 0), starts, axis=-1)
    return sums / np.where(2 * counts > np.diff(starts, append=values.shape[-1]), counts, np.nan)


def score_per_second(logits: np.ndarray, fs: float) -> np.ndarray:
    """The quality score, from each sample's logit."""
    return np.nan_to_num(expit(mean_per_second(logits, fs)))


def score_lead(x: np.ndarray, fs: float, rate: float) -> np.ndarray:
    """Each second's quality score, for a lead with NaN in its dropouts. The network sees it at `rate`."""
    model = load_model()

    def judge(windows: np.ndarray) -> np.ndarray:
        logits = model.quality_logits(judge_windows(model, rate, windows))
        return at_each_sample(logits, windows.shape[1], rate)[:, None]

    if not len(x):
        return np.empty(0)
    logits = np.empty((1, len(x)), np.float32)
    scan_lead(x, rate, judge, logits)
    return score_per_second(logits[0], fs)
