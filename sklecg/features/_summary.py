"""Both tables of features for one lead, from one search for its beats."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._ecg.beats import human_rate
from .._utils.validation import check_signal
from ._intervals import FEATURE_NAMES, describe_intervals
from ._rhythm import RHYTHM_NAMES, describe_rhythm
from ._usable import usable_beats


def summarize_lead(x: ArrayLike, fs: float, *, typical_bpm: float | None = None) -> pd.Series:
    """Give one lead the features of both :class:`IntervalFeatures` and :class:`RhythmFeatures`.

    Parameters
    ----------
    x, fs, typical_bpm
        As in :func:`delineate`.

    Returns
    -------
    Series
        By name. With too little readable signal, all are NaN but ``n_beats`` and ``readable_share``.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import summarize_lead
    >>> x = make_ecg(fs=250, heart_rate=72, variability=0, random_state=0).data[0]
    >>> summarize_lead(x, fs=250)[["heart_rate_bpm", "readable_share"]].round().tolist()
    [72.0, 1.0]
    """
    x = check_signal(x)
    rate = human_rate(fs, typical_bpm)
    beats = usable_beats(x, fs, typical_bpm)
    values = [describe_intervals(x, fs, typical_bpm, beats), describe_rhythm(x, fs, rate, beats)]
    return pd.Series(np.concatenate(values), [*FEATURE_NAMES, *RHYTHM_NAMES])
