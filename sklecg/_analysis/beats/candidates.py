"""Where a QRS complex might be, and what the detector's two classifiers see of each such candidate.

Everything here is the same for any scale, offset and polarity, and takes linear time. The classifiers were
trained on these features, so a change to a number here needs `training.detector`.
"""

from typing import NamedTuple

import numpy as np

from ..._utils.compile import compiled_when_worthwhile

#: The rate at which the detector works, in Hz. Lengths here are in its samples.
RATE = 120
MARGIN = 2 * RATE
_BLOCK = 180
#: No ventricle beats again within 0.2 s.
REFRACTORY = 24
_CORE = 12  # even, because `_correlation` takes four slopes at a time
_SHAPE_LAGS = np.r_[-48:-24:4, -24:-_CORE:2, -_CORE : _CORE + 1, _CORE + 2 : 25 : 2, 28:49:4]
_CONTEXT_CELLS = 16
_CELL = 10
N_SHAPE_FEATURES = len(_SHAPE_LAGS) + 2 * _CONTEXT_CELLS + 3
N_RHYTHM_FEATURES = 16
# The columns of `rhythm_features`. A rival is too near for both to be beats; the others are the beats around.
_OWN_LOGIT, _RIVAL_LOGIT, _BEST_CORRELATION, _MEAN_CORRELATION, _MEAN_LOGIT, _RELATIVE_HEIGHT = range(6)
_IRREGULARITY, _LOG_RR_BEFORE, _LOG_RR_AFTER, _LOG_USUAL_RR, _MISFIT_BEFORE, _MISFIT_AFTER = range(6, 12)
_SPANNED_INTERVALS, _SPAN_MISFIT, _PREVIOUS_LOGIT, _NEXT_LOGIT = range(12, 16)
# The last columns of `shape_features`: the height beside a typical beat's, on three scales.
_LOG_HEIGHT, _HEIGHT, _LOW_HEIGHT = range(-3, 0)


class Candidates(NamedTuple):
    """The signal and its QRS envelope at `RATE`, with margins; and the peaks of the envelope."""

    signal: np.ndarray
    envelope: np.ndarray
    indices: np.ndarray
    #: The envelope's height at a typical beat near each candidate.
    levels: np.ndarray


def at_detector_rate(x: np.ndarray, fs: float) -> np.ndarray:
    """A finite lead at `RATE`, with a level margin at each end."""
    signal = _downsample(x, fs / RATE)
    _bridge_flat_runs(signal)
    return signal


def in_samples(indices: np.ndarray, fs: float) -> np.ndarray:
    """Candidates at `RATE`, as samples of the original signal."""
    return (indices - MARGIN + 0.5) * (fs / RATE) - 0.5


def find_candidates(signal: np.ndarray) -> Candidates:
    envelope = _envelope(signal)
    return Candidates(signal, envelope, *_peaks(envelope, max(signal.max(), -signal.min())))


@compiled_when_worthwhile
def _downsample(x: np.ndarray, step: float) -> np.ndarray:
    """Average over each new sample's span, or interpolate if that is shorter than an old sample's."""
    n = max(1, int(len(x) / step))
    out = np.zeros(n + 2 * MARGIN)
    last = len(x) - 1
    origin = x[0]
    for i in range(n):
        if step <= 1:
            at = min(max((i + 0.5) * step - 0.5, 0.0), last)
            k = int(at)
            out[MARGIN + i] = x[k] - origin + (at - k) * (x[min(k + 1, last)] - x[k])
        else:
            begin = i * step
            end = (i + 1) * step
            first = int(begin)
            final = min(int(end), last)
            level = x[first]  # summing differences keeps a flat line exactly flat
            summed = (x[final] - level) * (end - final)
            for k in range(first + 1, final):
                summed += x[np.uintp(k)] - level
            out[MARGIN + i] = level - origin + summed / step
    out[:MARGIN] = out[MARGIN]
    out[MARGIN + n :] = out[MARGIN + n - 1]
    return out


@compiled_when_worthwhile
def _bridge_flat_runs(signal: np.ndarray) -> None:
    """Replace each flat second or more with a line, so that the step at its end is not taken for a beat."""
    start = 0
    last = len(signal) - 1
    for i in range(1, last + 2):
        if i > last or signal[i] != signal[start]:
            if i - start >= RATE:
                begin = max(start - 3, 0)
                end = min(i + 2, last)
                left = signal[begin if start else end]
                right = signal[end if i <= last else begin]
                for k in range(begin, end + 1):
                    signal[k] = left + (right - left) * (k - begin) / (end - begin)
            start = i


@compiled_when_worthwhile
def _envelope(signal: np.ndarray) -> np.ndarray:
    """The root of the smoothed energy from about 6 to 25 Hz, by a symmetric filter that ignores ramps."""
    n = len(signal)
    energy = np.zeros(n)
    envelope = np.zeros(n)
    for i in range(n - 12):
        centre = signal[i + 5] + 2 * signal[i + 6] + signal[i + 7]
        near = signal[i + 1] + signal[i + 2] + signal[i + 10] + signal[i + 11]
        far = signal[i] + signal[i + 3] + signal[i + 9] + signal[i + 12]
        energy[i + 6] = (centre - 0.5 * (near + far)) ** 2
    for i in range(n - 14):
        summed = 0.0
        for k in range(15):
            summed += (8 - abs(k - 7)) * energy[i + k]
        envelope[i + 7] = np.sqrt(summed) / 16
    return envelope


@compiled_when_worthwhile
def _median(values: np.ndarray) -> float:
    """The upper median of a few values, by insertion in place. NumPy's takes seconds to compile."""
    for i in range(1, len(values)):
        k = i
        while k and values[k - 1] > values[k]:
            values[k - 1], values[k] = values[k], values[k - 1]
            k -= 1
    return values[len(values) // 2]


def _peaks(envelope: np.ndarray, span: float) -> tuple[np.ndarray, np.ndarray]:
    inner = envelope[MARGIN:-MARGIN]
    tallest = np.maximum.reduceat(inner, np.arange(0, max(len(inner) - _BLOCK // 2, 1), _BLOCK))
    active = tallest[tallest > 1e-7 * span]  # ramps and bridged gaps hold rounding errors only
    if not len(active):
        return np.empty(0, np.int64), np.empty(0)
    return _tall_peaks(envelope, tallest, 0.1 * np.median(active))


@compiled_when_worthwhile
def _tall_peaks(envelope: np.ndarray, tallest: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    indices = np.empty(len(envelope) // 5, np.int64)
    levels = np.empty(len(envelope) // 5)
    nearby = np.empty(7)
    count = 0
    for block in range(len(tallest)):
        size = 0
        for k in range(max(block - 3, 0), min(block + 4, len(tallest))):
            if tallest[k] > 0.01 * floor:
                nearby[size] = tallest[k]
                size += 1
        level = max(_median(nearby[:size]), floor) if size else 10 * floor
        stop = MARGIN + (block + 1) * _BLOCK if block < len(tallest) - 1 else len(envelope) - MARGIN
        for i in range(MARGIN + block * _BLOCK, stop):
            height = envelope[i]
            if height > 0.07 * level and height > envelope[i - 1] and height >= envelope[i + 1]:
                is_peak = True
                for k in range(2, 6):
                    is_peak &= height > envelope[i - k] and height >= envelope[i + k]
                if is_peak:
                    indices[count] = i
                    levels[count] = level
                    count += 1
    return indices[:count], levels[:count]


@compiled_when_worthwhile
def shape_features(
    signal: np.ndarray, envelope: np.ndarray, indices: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Each candidate's waveform, turned upright, and the envelope for 1.4 s on either side."""
    features = np.empty((len(indices), N_SHAPE_FEATURES), np.float32)
    n_lags = len(_SHAPE_LAGS)
    for row in range(len(indices)):
        at = indices[row]
        out = features[row]
        height = envelope[at]
        base = (signal[at - 12] + signal[at - 10] + signal[at + 10] + signal[at + 12]) / 4
        skew = 0.0
        for lag in range(-6, 7):
            skew += (signal[at + lag] - base) ** 3
        scale = (1.0 if skew >= 0 else -1.0) / height
        for k in range(n_lags):
            value = (signal[np.uintp(at + _SHAPE_LAGS[k])] - base) * scale
            out[k] = value / (1 + 0.25 * abs(value))
        for cell in range(_CONTEXT_CELLS):
            lag = 9 + cell * _CELL
            before = max(envelope[np.uintp(at - lag)], envelope[np.uintp(at - lag - 5)])
            after = max(envelope[np.uintp(at + lag)], envelope[np.uintp(at + lag + 5)])
            out[n_lags + 2 * cell] = 4 * before / (before + height) - 1
            out[n_lags + 2 * cell + 1] = 4 * after / (after + height) - 1
        relative = height / levels[row]
        out[_LOG_HEIGHT] = np.log(relative)
        out[_HEIGHT] = min(relative, 3.0)
        out[_LOW_HEIGHT] = min(relative, 0.4) * 5
    return features


@compiled_when_worthwhile
def select(indices: np.ndarray, scores: np.ndarray, closest: int) -> np.ndarray:
    """Indices of the candidates that score above 0, keeping the better of two that are too close."""
    chosen = np.empty(len(indices), np.int64)
    count = 0
    for i in range(len(indices)):
        if scores[i] > 0:
            if not count or indices[i] - indices[chosen[count - 1]] >= closest:
                chosen[count] = i
                count += 1
            elif scores[i] > scores[chosen[count - 1]]:
                chosen[count - 1] = i
    return chosen[:count]


@compiled_when_worthwhile
def _slopes(signal: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """The slope around each candidate, at unit length, for comparing shapes."""
    slopes = np.empty((len(indices), 2 * _CORE))
    for row in range(len(indices)):
        start = indices[row] - _CORE
        squares = 1e-300
        for k in range(2 * _CORE):
            slopes[row, k] = signal[np.uintp(start + k + 2)] - signal[np.uintp(start + k - 1)]
            squares += slopes[row, k] ** 2
        scale = 1 / np.sqrt(squares)
        for k in range(2 * _CORE):
            slopes[row, k] *= scale
    return slopes


@compiled_when_worthwhile
def _correlation(slopes: np.ndarray, first: int, second: int) -> float:
    """Of two rows of `_slopes`. Each step sums four products apart, so that they need not wait in line."""
    total = 0.0
    for lag in range(0, 2 * _CORE, 4):
        part = 0.0
        for k in range(4):
            part += slopes[first, lag + k] * slopes[second, lag + k]
        total += part
    return total


@compiled_when_worthwhile
def rhythm_features(
    signal: np.ndarray, envelope: np.ndarray, indices: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """How each candidate fits among the beats that the shape `scores` suggest: in time, shape and height."""
    beats = select(indices, scores, REFRACTORY)
    slopes = _slopes(signal, indices)
    features = np.zeros((len(indices), N_RHYTHM_FEATURES), np.float32)
    intervals = np.empty(12)
    following = 0
    for row in range(len(indices)):
        at = indices[row]
        out = features[row]
        while following < len(beats) and indices[beats[following]] < at + REFRACTORY:
            following += 1
        previous = following - 1
        while previous >= 0 and indices[beats[previous]] > at - REFRACTORY:
            previous -= 1
        out[_OWN_LOGIT] = scores[row] / 4
        out[_RIVAL_LOGIT] = -2.0
        for other in range(max(row - 3, 0), min(row + 4, len(indices))):
            if other != row and abs(indices[other] - at) < REFRACTORY:
                out[_RIVAL_LOGIT] = max(out[_RIVAL_LOGIT], scores[other] / 4)
        n_intervals = n_beats = 0
        for k in range(max(previous - 5, 0), min(following + 6, len(beats))):
            if previous < k < following:
                continue
            beat = beats[k]
            correlation = _correlation(slopes, row, beat)
            out[_BEST_CORRELATION] = max(out[_BEST_CORRELATION], correlation)
            out[_MEAN_CORRELATION] += correlation
            out[_MEAN_LOGIT] += min(scores[beat], 8.0) / 4
            out[_RELATIVE_HEIGHT] += 4 * envelope[at] / (envelope[at] + envelope[indices[beat]]) - 2
            n_beats += 1
            if k and k != following:
                intervals[n_intervals] = indices[beat] - indices[beats[k - 1]]
                n_intervals += 1
        for k in (_MEAN_CORRELATION, _MEAN_LOGIT, _RELATIVE_HEIGHT):
            out[k] /= max(n_beats, 1)
        rr = _median(intervals[:n_intervals]) if n_intervals else float(RATE)
        for k in range(n_intervals):
            out[_IRREGULARITY] += min(abs(intervals[k] / rr - 1), 0.5) * 4 / n_intervals
        before = min(at - indices[beats[previous]], 3 * rr) if previous >= 0 else rr
        after = min(indices[beats[following]] - at, 3 * rr) if following < len(beats) else rr
        out[_LOG_RR_BEFORE] = np.log(before / rr)
        out[_LOG_RR_AFTER] = np.log(after / rr)
        out[_LOG_USUAL_RR] = np.log(rr / RATE)
        out[_MISFIT_BEFORE] = min(abs(before / rr - 1), 0.5) * 4
        out[_MISFIT_AFTER] = min(abs(after / rr - 1), 0.5) * 4
        out[_SPANNED_INTERVALS] = min((before + after) / rr, 3.0) - 2
        out[_SPAN_MISFIT] = min(abs((before + after) / rr - 1), 0.5) * 4
        out[_PREVIOUS_LOGIT] = scores[beats[previous]] / 4 if previous >= 0 else 0.0
        out[_NEXT_LOGIT] = scores[beats[following]] / 4 if following < len(beats) else 0.0
    return features
