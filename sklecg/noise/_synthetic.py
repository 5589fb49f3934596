"""Synthetic noise, at no particular scale."""

import numpy as np
from scipy import fft, stats

from .._utils.arrays import zero_phase

Rng = np.random.Generator


def coloured(rng: Rng, n_times: int, exponent: float) -> np.ndarray:
    """Gaussian noise whose power falls as frequency to the `exponent`."""
    spectrum = fft.rfft(rng.standard_normal(n_times))
    spectrum[1:] *= np.arange(1, len(spectrum)) ** (-exponent / 2)
    spectrum[0] = 0
    return fft.irfft(spectrum, n_times)


def mains(rng: Rng, n_times: int, fs: float, frequency: float) -> np.ndarray:
    """Hum with a weaker second and third harmonic, where the rate can hold them."""
    phase = 2 * np.pi * frequency / fs * np.arange(n_times)
    harmonics = [
        (k, height) for k, height in enumerate((1.0, 0.1, 0.2), 1) if k == 1 or k * frequency < fs / 2
    ]
    return np.sum([height * np.sin(k * phase + rng.uniform(0, 2 * np.pi)) for k, height in harmonics], axis=0)


def wander(rng: Rng, n_times: int, fs: float) -> np.ndarray:
    """Five slow sines, as from breathing and sway."""
    seconds = np.arange(n_times) / fs
    waves = rng.uniform((0.3, 0.05, 0), (1, 0.5, 2 * np.pi), (5, 3))
    return np.sum([height * np.sin(2 * np.pi * hz * seconds + phase) for height, hz, phase in waves], axis=0)


def muscle(rng: Rng, n_times: int, fs: float) -> np.ndarray:
    """Noise from 20 to 150 Hz whose strength changes from second to second."""
    seconds = np.arange(n_times) / fs
    effort = rng.lognormal(0, 0.5, int(seconds[-1]) + 2)
    band = zero_phase(rng.standard_normal(n_times), fs, min(20, fs / 5), 150)
    return band * np.interp(seconds, np.arange(len(effort)), effort)


def impulses(rng: Rng, n_times: int, rate: float, widths: tuple[int, int], bursts: bool) -> np.ndarray:
    """Events over about `rate` of the samples, at least one: each a Gaussian height, or a burst of them."""
    n_events = max(1, rng.binomial(n_times, rate / np.mean(widths)))
    starts = rng.choice(n_times, n_events, replace=False)
    lengths = rng.integers(widths[0], widths[1] + 1, n_events)
    heights = rng.standard_normal(n_events)
    noise = np.zeros(n_times + widths[1])
    for lag in range(widths[1]):
        heights = rng.standard_normal(n_events) if bursts else heights
        noise[starts[lengths > lag] + lag] = heights[lengths > lag]
    return noise[:n_times]


def alpha_stable(rng: Rng, n_times: int, alpha: float) -> np.ndarray:
    return stats.levy_stable.rvs(alpha, 0, size=n_times, random_state=rng)
