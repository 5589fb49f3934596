"""Find the likeliest steady rhythm among the peaks of a noisy signal."""

import numpy as np
from scipy import signal

from .._utils.compile import compiled

#: Fetal RR intervals, in seconds: 46 to 300 beats a minute, and the 75 to 220 at which a search starts.
_SHORTEST_RR = 0.2
LONGEST_RR = 1.3
_USUAL_RR = (0.27, 0.8)
#: In multiples of the running RMS: a matched filter's peak at a clear beat, and one that is as likely noise.
CLEAR = 2.8
_DOUBTFUL = 1.7
_MOST_PREDECESSORS = 32
_RESTART_COST = 4.0


def _positive_peaks(evidence: np.ndarray, fs: float) -> np.ndarray:
    indices = signal.find_peaks(evidence, distance=0.03 * fs)[0]
    return indices[evidence[indices] > 0]


def track_usual_beats(evidence: np.ndarray, fs: float) -> np.ndarray:
    """The peaks of `evidence`, at any scale, that together are tallest and most regular."""
    indices = _positive_peaks(evidence, fs)
    if len(indices) < 3:
        return np.empty(0, np.int64)
    typical = np.sort(evidence[indices])[-min(len(indices), max(1, round(1.1 * len(evidence) / fs)))]
    rewards = np.minimum(evidence[indices] / typical, 1.2) - 0.25
    path = _best_path(indices / fs, rewards, *_USUAL_RR)
    if len(path) < len(evidence) / fs / LONGEST_RR / 2:  # a slow heart, with no noise to fill its intervals
        path = _best_path(indices / fs, rewards, _USUAL_RR[0], LONGEST_RR)
    return indices[path]


def track_beats(evidence: np.ndarray, fs: float) -> np.ndarray:
    """Likewise at any rate, from a matched filter. A peak of noise costs, so a slow heart is not doubled."""
    indices = _positive_peaks(evidence, fs)
    rewards = np.minimum((evidence[indices] - _DOUBTFUL) / (CLEAR - _DOUBTFUL), 1.5)
    return indices[_best_path(indices / fs, 0.7 * rewards, _SHORTEST_RR, LONGEST_RR)]


@compiled
def _best_path(times: np.ndarray, rewards: np.ndarray, shortest: float, longest: float) -> np.ndarray:
    """Viterbi over pairs of beats. State ``(i, k)`` is a beat at ``i`` after one at ``first[i] + k``.

    The last ``k`` stands for a fresh start, as after a gap.
    """
    n = len(times)
    fresh = _MOST_PREDECESSORS
    score = np.full((n, fresh + 1), -np.inf)
    back = np.full((n, fresh + 1, 2), -1, np.int64)
    first = np.searchsorted(times, times - longest)
    settled = 0
    best = _RESTART_COST
    best_i = -1
    best_k = -1
    for i in range(n + 1):
        while settled < i and (i == n or times[i] - times[settled] >= shortest):
            for k in range(fresh + 1):
                if score[settled, k] > best:
                    best = score[settled, k]
                    best_i = settled
                    best_k = k
            settled += 1
        if i == n:
            break
        score[i, fresh] = best - _RESTART_COST + rewards[i]
        back[i, fresh, 0] = best_i
        back[i, fresh, 1] = best_k
        for j in range(first[i], min(settled, first[i] + fresh)):
            for k in range(fresh + 1):
                if score[j, k] == -np.inf:
                    continue
                change = 0.0 if k == fresh else (times[i] - times[j]) - (times[j] - times[first[j] + k])
                value = score[j, k] + rewards[i] - 0.45 * np.log1p((change / 0.018) ** 2)
                if value > score[i, j - first[i]]:
                    score[i, j - first[i]] = value
                    back[i, j - first[i], 0] = j
                    back[i, j - first[i], 1] = k
    path = np.empty(n, np.int64)
    count = 0
    while best_i >= 0:
        path[n - 1 - count] = best_i
        best_i, best_k = back[best_i, best_k, 0], back[best_i, best_k, 1]
        count += 1
    return path[n - count :]
