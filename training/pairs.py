"""Random pairs of a noisy window and its clean truth."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.ndimage import uniform_filter1d

from sklecg._nn.drawing.artefacts import glitches, periodic
from sklecg._nn.drawing.diseases import steepest_points
from sklecg._nn.drawing.events import Pair, random_event
from sklecg._nn.drawing.shapes import Rng, log_uniform, pick, shape_spectrum, stretch_mask, unit, wobble
from sklecg._training_api import NETWORK_FS as FS, zero_phase

from .hearts import clean_window
from .noises import heartless_window, noise_window, resting_window, stress_test_window
from .sources import Corpus

WINDOW = 10 * FS
#: How often each situation is drawn.
_SITUATIONS = {
    **{"moving": 0.44, "stress test": 0.23, "nearly still": 0.07, "resting": 0.15},
    **{"beside a machine": 0.03, "clean": 0.03, "no heart": 0.05},
}
#: The share of loud and of quiet windows that are offered an event. It is left out if noise would hide it.
_LOUD_EVENT_SHARE = 0.15
_QUIET_EVENT_SHARE = 0.8
_QUIET = ("nearly still", "resting", "clean")


def noisy_pair(rng: Rng, corpus: Corpus, length: int) -> Pair:
    situation = pick(rng, _SITUATIONS)
    event = np.zeros(length)
    clearness = 0.0
    if situation == "no heart":
        clean = np.zeros(length)
        noisy = heartless_window(rng, corpus, length)
    else:
        clean = clean_window(rng, corpus, length)
        noisy = _with_noise(rng, corpus, clean, situation)
        if situation in _QUIET and rng.random() < 0.5:  # even a patient at rest breathes
            noisy = noisy + wobble(rng, length, log_uniform(rng, 0.9, 4)) * clean.std() * log_uniform(
                rng, 0.1, 1.5
            )
        if rng.random() < (_QUIET_EVENT_SHARE if situation in _QUIET else _LOUD_EVENT_SHARE):
            waves, clearness = random_event(rng, clean, noisy - clean)
            if rng.random() < 2 * clearness:
                event = zero_phase(waves, FS, 0.5, None)  # as all truth is high-passed
                noisy = noisy + (waves if rng.random() < 0.5 else event)
                clean = clean + event
    windows = [noisy, clean, event]
    if rng.random() < 0.2:  # as if recorded at a lower rate
        edge = rng.choice([50, 64, 100, 125]) * np.array([0.85, 1.05])
        windows = [shape_spectrum(x, np.array([1.0, 0.0]), edge) for x in windows]
    return Pair(*windows, clearness)


def _at_snr(clean: np.ndarray, noise: np.ndarray, snr_db: float) -> np.ndarray:
    return noise * clean.std() * 10 ** (-snr_db / 20)


def _with_noise(rng: Rng, corpus: Corpus, clean: np.ndarray, situation: str) -> np.ndarray:
    length = len(clean)
    if situation == "clean":
        return clean
    if situation == "moving":
        noisy = _while_moving(rng, corpus, clean)
    elif situation == "stress test":
        noise = _most_misleading(rng, clean, partial(stress_test_window, rng, corpus, length))
        noisy = clean + _at_snr(clean, noise, rng.uniform(-3, 14))
    elif situation == "nearly still":
        noisy = clean + _at_snr(clean, stress_test_window(rng, corpus, length), rng.uniform(12, 28))
    elif situation == "beside a machine":
        noisy = clean + _at_snr(clean, unit(periodic(rng, length)), rng.uniform(-10, 16))
    else:
        snr_db = rng.uniform(-4, 22) if rng.random() < 0.7 else rng.uniform(22, 35)
        noisy = clean + _at_snr(clean, resting_window(rng, corpus, length), snr_db)
        if rng.random() < 0.5:
            noisy += _at_snr(clean, stress_test_window(rng, corpus, length), rng.uniform(10, 35))
    if situation != "resting" and rng.random() < 0.5:  # no recorder is silent
        noisy += _at_snr(clean, resting_window(rng, corpus, length), rng.uniform(14, 38))
    if rng.random() < 0.015:
        noisy += glitches(rng, length) * np.ptp(clean) * log_uniform(rng, 0.2, 3)
    return noisy


def _most_misleading(rng: Rng, clean: np.ndarray, draw_noise: Callable[[], np.ndarray]) -> np.ndarray:
    """Often, the one of several noises with the sharpest jolt in the longest pause: chance seldom has it."""
    beats = steepest_points(clean)
    if len(beats) < 2 or np.diff(beats).max() < 1.6 * FS or rng.random() < 0.35:
        return draw_noise()
    before = np.diff(beats).argmax()
    pause = slice(beats[before] + FS // 2, beats[before + 1] - FS // 4)

    def sharpness(noise: np.ndarray) -> float:
        return np.abs(uniform_filter1d(noise[pause], 7) - uniform_filter1d(noise[pause], 45)).max()

    return max((draw_noise() for _ in range(8)), key=sharpness)


def _while_moving(rng: Rng, corpus: Corpus, clean: np.ndarray) -> np.ndarray:
    length = len(clean)
    size = clean.std()
    snr_db = rng.uniform(-4, 14) if rng.random() < 0.75 else rng.uniform(-16, 35)
    noisy = clean + _at_snr(clean, noise_window(rng, corpus, length), snr_db)
    if rng.random() < 0.04:
        drift = np.polyval(rng.normal(size=4), np.linspace(-1, 1, length) * length / WINDOW)
        noisy += drift * size * log_uniform(rng, 1, 30)
    if rng.random() < 0.04:  # an electrode comes loose for a while
        loose = stretch_mask(rng, length, 1.5, 8)
        noisy += loose * (noise_window(rng, corpus, length) * size * log_uniform(rng, 1.5, 15) - clean)
    if snr_db < 3 and rng.random() < 0.06:  # the amplifier clips
        noisy = np.clip(noisy, *np.quantile(noisy, [rng.uniform(0, 0.08), 1 - rng.uniform(0, 0.08) ** 1.5]))
    return noisy
