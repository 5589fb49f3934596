"""Draw each beat towards the beats like it, as far as the noise around it could explain their difference.

The network knows only the noise that it was trained on, and leaves a trace of any other. A trace does not
repeat from beat to beat, whatever made it. Where little noise was removed nothing changes, and neither does a
beat whose shape or timing is its own. All is at the network's rate, and lengths are in samples.
"""

import numpy as np

from .._utils.compile import compiled
from .._utils.moving_mean import moving_mean

# Half the width of a QRS complex, how far two are slid to match, and the least time between two.
_HALF_QRS = 22
_SLACK = 6
_REFRACTORY = 72
#: Two beats are alike if their complexes differ by less than this share of the power, and their intervals by
#: less than this share of the length.
_TOLERANCE = 0.2
#: This share of an interval belongs to the beat that ends it.
_P_SHARE = 0.38
#: No more than this share of a difference goes, so that a real one stays visible.
_MOST_SHRINKAGE = 0.65
# Half the lengths of three moving means: they keep what lies below 25 Hz, find the baseline, and give powers.
_SMOOTH = 3
_BASELINE = 180
_AROUND = 216


@compiled
def _complexes(ecg: np.ndarray) -> np.ndarray:
    """The steepest points. They need not all be beats, since only those that repeat are used."""
    steepness = moving_mean((ecg[6:] - ecg[:-6]) ** 2, 14)
    # In ventricular flutter and fibrillation nothing stands out from the median, and no wave has a like.
    floor = max(0.06 * steepness.max(), 6 * np.median(steepness[::8]))
    found = []
    at = _HALF_QRS + _SLACK
    while at < len(steepness) - _HALF_QRS - _SLACK:
        ahead = int(np.argmax(steepness[at : at + _REFRACTORY])) if steepness[at] > floor else 1
        if not ahead and steepness[at] == steepness[max(at - _REFRACTORY, 0) : at + 1].max():
            found.append(at + 3)
        at += ahead or _REFRACTORY
    return np.array(found)


@compiled
def _match(ecg: np.ndarray, beat: int, other: int) -> tuple[float, int]:
    """How alike two complexes are, from 0 to 1, and the lag from the first to the second."""
    own = ecg[beat - _HALF_QRS : beat + _HALF_QRS]
    least = np.inf
    best_lag = 0
    for lag in range(other - beat - _SLACK, other - beat + _SLACK + 1):
        theirs = ecg[beat + lag - _HALF_QRS :]
        total = 0.0
        squares = 0.0
        for at in range(2 * _HALF_QRS):
            total += own[at] - theirs[at]
            squares += (own[at] - theirs[at]) ** 2
        variance = squares / len(own) - (total / len(own)) ** 2
        if variance < least:
            least = variance
            best_lag = lag
    return max(1 - least / (_TOLERANCE * own.var()), 0.0), best_lag


@compiled
def _add_difference(
    own: np.ndarray, theirs: np.ndarray, weight: float, departures: np.ndarray, weights: np.ndarray
) -> None:
    for at in range(len(own)):  # several times as fast as the same in slices
        departures[at] += weight * (own[at] - theirs[at])
        weights[at] += weight


@compiled
def _departures(ecg: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """Each sample less its weighted mean over the like beats, its own included."""
    departures = np.zeros(len(ecg))
    weights = np.ones(len(ecg))
    intervals = np.empty(len(beats) + 1, np.int64)  # before each beat, and after the last
    intervals[1:-1] = beats[1:] - beats[:-1]
    intervals[0], intervals[-1] = intervals[1], intervals[-2]
    for first in range(len(beats)):
        for second in range(first):
            correlation, lag = _match(ecg, beats[first], beats[second])
            for is_after in range(2):
                own = intervals[first + is_after]
                theirs = intervals[second + is_after]
                shorter = min(own, theirs)
                weight = correlation * (1 - ((own - theirs) / (_TOLERANCE * shorter)) ** 2)
                if weight <= 0:
                    continue
                start = beats[first] - (0 if is_after else int(_P_SHARE * shorter))
                stop = min(beats[first] + (shorter - int(_P_SHARE * shorter) if is_after else 0), len(ecg))
                start = max(start, -lag)
                here = slice(start, stop)
                there = slice(start + lag, stop + lag)
                _add_difference(ecg[here], ecg[there], weight, departures[here], weights[here])
                _add_difference(ecg[there], ecg[here], weight, departures[there], weights[there])
    return departures / weights


@compiled
def draw_beats_together(ecg: np.ndarray, removed: np.ndarray) -> None:
    """Improve a denoised float64 window in place, given the noise that was `removed` from it."""
    if len(ecg) < 4 * _REFRACTORY:
        return
    beats = _complexes(ecg)
    if len(beats) < 4:
        return
    departures = moving_mean(_departures(ecg, beats), _SMOOTH)
    noise = moving_mean(removed - moving_mean(removed, _BASELINE), _SMOOTH)
    explained = 0.5 * moving_mean(noise**2, _AROUND)
    real = moving_mean(departures**2, _AROUND) + 0.03 * ecg.var()
    ecg -= _MOST_SHRINKAGE * departures * explained / (explained + real)
