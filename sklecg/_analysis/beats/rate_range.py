"""Notice a heart that is outside of the detector's range. Of one too fast, it would find every other beat."""

import numpy as np
from scipy import ndimage, signal, stats

from ..._utils.arrays import zero_phase

#: The rate is read from the autocorrelation of so many windows of so many seconds.
_WINDOW_S = 3.0
_N_WINDOWS = 5
#: From 1,090 to 320 beats a minute: a mouse's or a rat's, and no human's.
_SHORTEST_RR_S = 0.055
_LONGEST_RR_S = 0.187
#: Even an escape rhythm is faster.
_LONGEST_USUAL_RR_S = 3.2


def deficient_rate(peaks: np.ndarray, fs: float) -> float | None:
    """The rate, in beats a minute, if the beats are mostly slower than 19."""
    rr = np.diff(peaks) / fs
    return 60 / np.median(rr) if len(rr) > 3 and np.median(rr) > _LONGEST_USUAL_RR_S else None


def excessive_rate(x: np.ndarray, fs: float) -> float | None:
    """The rate, in beats a minute, if most of a finite lead is a steady train of complexes above 320."""
    length = min(len(x), round(_WINDOW_S * fs))
    if fs < 150 or length < fs:
        return None
    starts = np.unique(np.linspace(0, len(x) - length, min(_N_WINDOWS, len(x) // length)).astype(int))
    intervals = [rr for start in starts if (rr := _short_interval(x[start : start + length], fs))]
    return 60 / float(np.median(intervals)) if 2 * len(intervals) > len(starts) else None


def _short_interval(x: np.ndarray, fs: float) -> float | None:
    sharp = zero_phase(x - x[0], fs, 15, 200)
    if not sharp.std() > 1e-9 * np.abs(x).max() or stats.kurtosis(sharp) < 1:  # noise, hum or a smooth wave
        return None
    envelope = ndimage.uniform_filter1d(np.abs(sharp), round(0.025 * fs))
    envelope -= envelope.mean()
    correlation = signal.correlate(envelope, envelope)[len(x) - 1 :][: round(fs)] / (envelope @ envelope)
    lags = signal.find_peaks(correlation, height=0.35, prominence=0.5)[0]
    # A tall T wave also repeats the envelope soon, but not as well as the next beat does.
    lags = lags[correlation[lags] > 0.75 * correlation[lags].max(initial=0)]
    return lags[0] / fs if len(lags) and _SHORTEST_RR_S < lags[0] / fs < _LONGEST_RR_S else None
