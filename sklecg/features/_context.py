"""Each beat of a whole record, against the rhythm and the beats of the minutes around it."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import ndimage

from .._analysis.analysis import Analysis
from .._ecg.alignment import blocks_of
from .._ecg.beats import may_hide_a_beat
from .._utils.arrays import fill_gaps, windows_around, zero_phase
from .._utils.validation import check_leads
from ._shapes import CHANGE_NAMES, SHAPE_NAMES, BeatShapes

# In beats.
_NEAR = 11
_MINUTE = 61
_MINUTES = 301
_BEFORE_S = 0.3
_AFTER_S = 0.45
_Columns = dict[str, np.ndarray]


def _around(values: np.ndarray, size: int, share: float | None = None) -> np.ndarray:
    """The mean, or that quantile, of so many values around each."""
    size = min(size, 2 * len(values) - 1)
    if share is None:
        return ndimage.uniform_filter1d(values, size, mode="reflect")
    return ndimage.percentile_filter(values, 100 * share, size, mode="reflect")


def _shifted(values: np.ndarray, by: int) -> np.ndarray:
    return values[np.clip(np.arange(len(values)) + by, 0, len(values) - 1)]


def _timing(rr: np.ndarray) -> _Columns:
    """From the seconds before each beat."""
    after = _shifted(rr, 1)
    near = _around(rr, _NEAR)
    minutes = _around(rr, _MINUTES)
    change = np.abs(np.log(rr / _shifted(rr, -1)))
    unrest = _around(change, _MINUTE, 0.5)
    ratios = {
        "before_to_near": rr / near,
        "before_to_minutes": rr / minutes,
        "before_to_slow": rr / _around(rr, _MINUTE, 0.85),
        "before_to_pause": rr / _around(rr, 2 * _NEAR + 1, 1),
        "before_to_pauses": rr / _around(rr, _MINUTES, 0.93),
        "before_to_median": rr / _around(rr, _NEAR, 0.5),
        "before_to_previous": rr / _shifted(rr, -1),
        "after_to_before": after / rr,
        "after_to_near": after / near,
        "previous_to_near": _shifted(rr, -1) / near,
        "near_to_minutes": near / minutes,
    }
    return {name: np.log(ratio) for name, ratio in ratios.items()} | {
        "rr_before": rr,
        "unrest_near": _around(change, _NEAR, 0.5),
        "unrest_minute": unrest,
        "calm_minute": _around(change, _MINUTE, 0.25),
        "earliness": np.arcsinh(np.log(rr / _around(rr, _MINUTE)) / (unrest + 0.01)),
    }


def _usual_beats(windows: np.ndarray, is_on_time: np.ndarray) -> np.ndarray:
    """For each beat, the median of those that came on time in its minutes. It needs no labels."""
    usual = np.empty_like(windows)
    level = windows - np.median(windows, axis=1, keepdims=True)
    for block in blocks_of(len(windows), 2 * _MINUTE):
        near = np.arange(max(block[0] - _MINUTES, 0), min(block[-1] + _MINUTES, len(windows)))
        chosen = near[is_on_time[near]] if is_on_time[near].any() else near
        usual[block] = np.median(level[chosen[:: max(len(chosen) // 100, 1)]], axis=0)
    return usual


def _shapes(x: np.ndarray, rate: float, peaks: np.ndarray, timing: _Columns) -> _Columns:
    level = zero_phase(fill_gaps(x), rate, 0.7, None)
    n_before = round(_BEFORE_S * rate)
    windows = windows_around(level, peaks, n_before, round(_AFTER_S * rate))
    times = (np.arange(windows.shape[1]) - n_before) / rate
    is_on_time = (timing["before_to_near"] > np.log(0.92)) & (timing["before_to_minutes"] > np.log(0.85))
    # Where most beats are premature, those after the longest intervals are still the sinus node's.
    is_slow = timing["before_to_pauses"] > np.log(0.85)
    own = BeatShapes(windows, times, rate)
    to_usual = own.changes_from(BeatShapes(_usual_beats(windows, is_on_time), times, rate))
    to_slow = own.changes_from(BeatShapes(_usual_beats(windows, is_slow), times, rate))
    found = dict(zip(SHAPE_NAMES + CHANGE_NAMES, own.shape() + to_usual, strict=True))
    found |= {f"{name}_to_slow": values for name, values in zip(CHANGE_NAMES[:3], to_slow, strict=False)}
    found = {name: np.nan_to_num(values, posinf=0, neginf=0) for name, values in found.items()}
    # Noise and fibrillation make every beat differ, so compare with the others.
    for part in ("p", "qrs", "t"):
        distance = found[f"{part}_distance"]
        found[f"{part}_oddity"] = np.log((distance + 0.01) / (_around(distance, _MINUTE, 0.3) + 0.01))
    found["p_steadiness"] = _around(found["p_likeness"], _MINUTE, 0.7)
    found["p_departure"] = found["p_likeness"] - _around(found["p_likeness"], _MINUTES, 0.8)
    found["previous_distance"] = _shifted(found["qrs_distance"], -1)
    found["next_distance"] = _shifted(found["qrs_distance"], 1)
    return found


def describe_beats(
    x: ArrayLike, fs: float, *, r_peaks: ArrayLike | None = None, typical_bpm: float | None = None
) -> pd.DataFrame:
    """Describe each beat of a whole record, as :class:`~sklecg.classify.BeatClassifier` sees it.

    A beat's timing is compared with the rhythm over 11, 61 and 301 beats. Its P wave, QRS complex and T wave
    are compared with the usual beat of those minutes. No feature depends on scale, offset or polarity.

    Parameters
    ----------
    x : array-like of shape (n_times,) or (n_leads, n_times)
    fs, r_peaks, typical_bpm
        As in :func:`delineate`.

    Returns
    -------
    DataFrame of shape (n_beats, n_features)
        Indexed by each beat's sample, and free of NaN: an interval across a gap or a dropout is taken to be
        like those beside it. With several leads, the names of shapes start with ``lead0_`` and so on.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import describe_beats
    >>> describe_beats(make_ecg(fs=250, heart_rate=60, random_state=0).data[0], fs=250).shape
    (10, 44)
    """
    analysis = Analysis(check_leads(x), fs, typical_bpm, r_peaks)
    rate = analysis.rate
    # The spikes stay in the shapes, where they tell a paced beat from a ventricular one.
    leads = [
        dropouts.blank(lead) for dropouts, lead in zip(analysis.dropouts, analysis.recorded, strict=True)
    ]
    found = analysis.r_peaks
    peaks = found if len(found) else np.zeros(1, np.int64)  # a stand-in, so that the columns are the same
    rr = np.diff(peaks, prepend=np.nan) / rate
    rr[may_hide_a_beat(np.all(np.isnan(leads), axis=0), peaks, rate)] = np.nan
    usual_rr = 1 if np.isnan(rr).all() else np.nanmedian(rr)
    columns = _timing(np.clip(np.nan_to_num(rr, nan=usual_rr), 0.1, 3))
    with np.errstate(divide="ignore", invalid="ignore"):
        for number, lead in enumerate(leads):
            shapes = _shapes(lead, rate, peaks, columns)
            columns |= {f"lead{number}_" * (len(leads) > 1) + name: values for name, values in shapes.items()}
    return pd.DataFrame(columns, pd.Index(peaks, name="sample")).iloc[: len(found)]
