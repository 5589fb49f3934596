"""Waves of any shape and timing, added to the truth so that the network keeps what it has never seen.

None imitates a named disease. The only thing that they share is the lesson: they stand clear of the noise.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal
from scipy.ndimage import uniform_filter1d

from ..._utils.arrays import TINY, zero_phase
from ..network import NETWORK_FS as FS
from .diseases import steepest_points
from .shapes import Rng, log_uniform, pick, stretch_mask, wobble

_SHAPE_SHARES = {"lobes": 0.56, "own": 0.16, "ripple": 0.2, "spike": 0.08}
_TIMING_SHARES = {"lone": 0.2, "own rate": 0.38, "some beats": 0.29, "every beat": 0.13}
#: In standard deviations of the noise behind the wave's matched filter. Below the first, to keep a wave is
#: to guess. From the second on, it is plain to see.
_HIDDEN = 2
_CLEAR = 4
_SLOW_RIPPLE_HZ = (3, 12)


class Event(NamedTuple):
    #: All its occurrences, of shape (n_times,).
    waves: np.ndarray
    #: From 0, if the noise hides it, to 1.
    clearness: float


class Pair(NamedTuple):
    """What the denoiser learns from. The arrays are of shape (n_times,)."""

    noisy: np.ndarray
    #: All zeros if there is no heart.
    clean: np.ndarray
    #: The part of `clean` that is a random event, and how clear of the noise that stands.
    event: np.ndarray
    clearness: float


class Lesson(NamedTuple):
    """One step of a user's fit. All its windows are of one length."""

    pairs: list[Pair]
    #: Whether the truth is an ECG to be read, so that a lost wave costs more than its power.
    is_ecg: bool
    #: Noisy windows for which the answer is the shipped network's.
    rehearsed: list[np.ndarray]


def _lobe(rng: Rng, length: int) -> np.ndarray:
    """Round, pointed or flat-topped, and leaning to either side."""
    phase = np.linspace(0, 1, length + 2)[1:-1] ** log_uniform(rng, 0.6, 1.7)
    kind = rng.random()
    if kind < 0.7:
        return np.sin(np.pi * phase) ** rng.uniform(1, 4)
    if kind < 0.85:
        return 1 - np.abs(2 * phase - 1)
    return np.minimum(np.minimum(phase, 1 - phase) / rng.uniform(0.1, 0.4), 1)


def _lobes(rng: Rng) -> np.ndarray:
    wave = np.zeros(2 * FS)
    seconds = log_uniform(rng, 0.06, 0.18) if rng.random() < 0.55 else log_uniform(rng, 0.022, 0.42)
    start = 0
    height = 1.0
    for _ in range(rng.choice([1, 2, 3], p=[0.6, 0.28, 0.12])):
        lobe = _lobe(rng, int(seconds * FS))
        wave[start : start + len(lobe)] += height * lobe
        start += int(len(lobe) * rng.uniform(0.5, 1.3))
        seconds = min(max(seconds * log_uniform(rng, 0.6, 2), 0.022), 0.42)
        height = rng.choice([-1, -1, 1]) * rng.uniform(0.2, 1)
    return np.trim_zeros(wave)


def _ripple(rng: Rng, follows_beats: bool) -> np.ndarray:
    """A fast one is muscle noise unless it comes with the beats."""
    hz = log_uniform(rng, 14, 100) if follows_beats else log_uniform(rng, *_SLOW_RIPPLE_HZ)
    length = int(FS * max(rng.uniform(1.5, 6 if follows_beats else 10) / hz, 0.025))
    carrier = np.sin(2 * np.pi * hz * np.arange(length) / FS + rng.uniform(0, 7))
    return carrier * signal.windows.tukey(length + 2, rng.uniform(0.3, 1))[1:-1]


def _spike(rng: Rng) -> np.ndarray:
    """Of 1 to 8 ms, perhaps with a swing back. It is sampled finely, as it falls between the samples."""
    width = rng.integers(2, 12)
    tail = -rng.choice([0, 0.1, 0.6]) * rng.random() * np.exp(-np.arange(60) / log_uniform(rng, 2, 30))
    return np.r_[np.zeros(24), np.ones(width), tail * np.linspace(1, 0, 60), np.zeros(24)]


def _onsets(rng: Rng, timing: str, beats: np.ndarray, length: int) -> np.ndarray:
    if timing == "lone":
        return rng.uniform(0, length, rng.integers(1, 4))
    if timing == "own rate":
        interval = FS * log_uniform(rng, 0.3, 1.6)
        intervals = interval * (1 + rng.choice([0, 0.02, 0.1]) * rng.normal(size=int(length / interval) + 2))
        onsets = np.cumsum(intervals) - rng.uniform(1, 2) * interval
        return onsets if rng.random() < 0.75 else onsets[rng.integers(len(onsets)) :][: rng.integers(2, 7)]
    if timing == "every beat":
        return beats.astype(float)
    first = rng.integers(len(beats))
    subsets = [
        beats[first : first + 1],
        beats[first : first + 1],
        beats[first : first + rng.integers(2, 6)],
        beats[first % 2 :: rng.integers(2, 5)],
    ]
    return subsets[rng.integers(len(subsets))].astype(float)


def _own_piece(rng: Rng, clean: np.ndarray, start: int) -> np.ndarray:
    """A piece of the lead itself. Added, it makes that part of a beat grow, vanish or turn over."""
    piece = clean[max(start, 0) :][: int(FS * rng.uniform(0.1, 0.3))]
    if len(piece) < 8:
        return np.zeros(8)
    piece = (piece - np.linspace(piece[0], piece[-1], len(piece))) * signal.windows.tukey(len(piece), 0.3)
    return piece * rng.choice([-2, -1, rng.uniform(-2, 1)])


def _placed(wave: np.ndarray, onsets: np.ndarray, heights: np.ndarray, length: int) -> np.ndarray:
    placed = np.zeros(length + 2 * len(wave))
    for onset, height in zip(np.rint(onsets).astype(int) + len(wave), heights, strict=True):
        if 0 <= onset <= length + len(wave):
            placed[onset : onset + len(wave)] += height * wave
    return placed[len(wave) : len(wave) + length]


def _clearness(wave: np.ndarray, n_repeats: int, noise: np.ndarray) -> float:
    padded = np.pad(wave, len(wave))
    gauge = padded - uniform_filter1d(padded, min(2 * len(wave), FS), mode="constant")
    size = fft.next_fast_len(max(len(noise), len(gauge)))
    responses = fft.irfft(
        fft.rfft(noise * signal.windows.tukey(len(noise), 0.1), size) * fft.rfft(gauge, size)
    )
    deviations = (gauge @ padded) * n_repeats**0.25 / (responses.std() + 1e-12)
    return float(np.clip((deviations - _HIDDEN) / (_CLEAR - _HIDDEN), 0, 1))


def random_event(rng: Rng, clean: np.ndarray, noise: np.ndarray) -> Event:
    """A wave that occurs once or many times in a window, and how clear of this noise it stands."""
    length = len(clean)
    beats = steepest_points(clean)
    shape = pick(rng, _SHAPE_SHARES)
    timing = pick(rng, _TIMING_SHARES) if len(beats) else "lone"
    if shape == "ripple" and len(beats) and rng.random() < 0.5:
        timing = "every beat"
    if shape == "spike" and timing == "lone" and rng.random() < 0.7:  # as a muscle's twitch is
        timing = "own rate"
    follows_beats = timing in ("some beats", "every beat")
    onsets = _onsets(rng, timing, beats, length)
    if not len(onsets):
        return Event(np.zeros(length), 0.0)
    if follows_beats:
        onsets += FS * (rng.uniform(-0.35, 0.55) if rng.random() < 0.6 else rng.uniform(-0.14, 0.1))
    height = rng.choice([-1, 1]) * np.ptp(clean)
    heights = 1 + rng.choice([0, 0.1]) * rng.normal(size=len(onsets))

    if shape == "spike":
        fine = height * log_uniform(rng, 0.15, 3) * _spike(rng)
        window = ("kaiser", rng.uniform(0, 8))
        wave = signal.resample_poly(fine, 1, 4, window=window)
        waves = signal.resample_poly(_placed(fine, 4 * onsets, heights, 4 * length), 1, 4, window=window)
        return Event(waves, _clearness(wave, len(onsets), noise))
    if shape == "own":
        wave = _own_piece(rng, clean, round(rng.choice(onsets)))
    elif shape == "ripple":
        wave = height * log_uniform(rng, 0.012, 0.15) * _ripple(rng, follows_beats)
    else:
        wave = height * log_uniform(rng, 0.018, rng.choice([0.07, 0.12, 0.3, 0.8])) * _lobes(rng)
    if timing == "every beat" and shape != "ripple" and rng.random() < 0.6:  # it slides from beat to beat
        onsets += FS * rng.normal(0, 0.03) * (np.arange(len(onsets)) % rng.integers(3, 9))
    return Event(_placed(wave, onsets, heights, length), _clearness(wave, len(onsets), noise))


def lasting_ripple(rng: Rng, clean: np.ndarray, noise: np.ndarray) -> Event:
    """A small wave that goes on for seconds. A network that learns to remove ringing would take it too."""
    length = len(clean)
    hz = log_uniform(rng, *_SLOW_RIPPLE_HZ) * np.exp(rng.uniform(0, 0.2) * wobble(rng, length, 0.4))
    phase = 2 * np.pi * np.cumsum(hz) / FS
    waves = np.sin(phase) + rng.uniform(0, 0.5) * np.sin(2 * phase + rng.uniform(0, 7))
    waves *= np.exp(rng.uniform(0, 0.3) * wobble(rng, length, 0.4))
    if rng.random() < 0.5:
        waves *= stretch_mask(rng, length, 1, 6)
    waves *= np.ptp(clean) * log_uniform(rng, 0.015, 0.12)
    rival = np.median(np.abs(zero_phase(noise, FS, *_SLOW_RIPPLE_HZ)))
    return Event(waves, float(np.clip(2 * waves.std() / max(rival, 1e-6 * np.ptp(clean), TINY) - 1, 0, 1)))
