"""Simulated noise of a patient at rest, and of the machines around them, as recorders leave it."""

import numpy as np
from scipy import signal

from ..network import NETWORK_FS as FS
from .shapes import Rng, log_uniform, shape_spectrum, unit, wobble

_HZ = np.geomspace(0.1, FS / 2, 120)


def through_recorder(rng: Rng, noise: np.ndarray) -> np.ndarray:
    """Muscle noise behind a recorder's low-pass, and sometimes behind its notch."""
    lowest = log_uniform(rng, 4, 40)
    highest = rng.choice([25, 35, 40, 45, 70, 100, 150, 150, 400])
    gain = 1 / np.hypot(1, (lowest / _HZ) ** rng.uniform(1, 2))
    gain /= np.hypot(1, (_HZ / highest) ** rng.choice([1, 2, 4, 8]))
    if rng.random() < 0.3:
        gain *= 1 - np.exp(-0.5 * ((_HZ - rng.choice([50, 60])) / rng.uniform(1, 5)) ** 2)
    return shape_spectrum(noise, gain, _HZ)


def muscle(rng: Rng, length: int) -> np.ndarray:
    """Tense muscles: many motor units or a few, whose effort varies, at times in a tremor."""
    firing = rng.normal(size=length)
    if rng.random() < 0.35:
        firing *= 0.15 + (rng.random(length) < log_uniform(rng, 0.03, 0.4))
    firing *= np.exp(rng.uniform(0, 0.6) * wobble(rng, length, log_uniform(rng, 0.2, 3)))
    if rng.random() < 0.15:
        phase = 2 * np.pi * rng.uniform(4, 11) * np.arange(length) / FS + wobble(rng, length, 0.7)
        firing *= 1 + rng.uniform(0.3, 1) * np.sin(phase)
    gain = (1 + _HZ / 30) ** -rng.uniform(0, 1.5)
    return through_recorder(rng, shape_spectrum(firing, gain, _HZ))


def hum(rng: Rng, length: int) -> np.ndarray:
    """Mains hum whose height and frequency drift, with harmonics that a slow recorder folds back."""
    mains = rng.choice([50, 60]) + rng.normal(0, 0.12)
    drift = np.cumsum(rng.uniform(0, 0.06) * wobble(rng, length, 4)) / FS
    recorder_fs = rng.choice([128, 200, 250, 256, 300, 360, 500, 500, 500, 1000])
    harmonic_size = rng.choice([0, 0.1, 0.5])
    noise = np.zeros(length)
    for order in range(1, 6):
        hz = order * mains - recorder_fs * round(order * mains / recorder_fs)
        if 20 < abs(hz) < FS / 2:
            height = 1 if order == 1 else harmonic_size * rng.lognormal(-0.7, 0.8)
            cycles = hz * np.arange(length) / FS + order * drift + rng.random()
            noise += height * np.sin(2 * np.pi * cycles)
    return noise * np.exp(log_uniform(rng, 0.01, 0.5) * wobble(rng, length, log_uniform(rng, 0.5, 5)))


def _pulse_spectrum(rng: Rng, hz: np.ndarray) -> np.ndarray:
    """Of a pulse with one to four lobes, which are round or square."""
    width = log_uniform(rng, 0.002, 0.018)
    spectrum = np.zeros(len(hz), complex)
    for lobe in range(rng.choice([1, 2, 3, 4], p=[0.25, 0.45, 0.15, 0.15])):
        height = (-1) ** lobe * (rng.uniform(0.3, 1.2) if lobe else 1)
        spectrum += height * np.exp(-2j * np.pi * hz * lobe * width * rng.uniform(0.9, 1.1))
    if rng.random() < 0.3:
        return spectrum * np.sinc(hz * width) / (1 + 1j * hz / rng.uniform(40, 150))
    return spectrum * np.exp(-((1.6 * hz * width) ** 2))


def periodic(rng: Rng, length: int) -> np.ndarray:
    """A scanner's gradients or a nerve stimulator: the same sharp pulse, 5 to 20 times a second."""
    rate = log_uniform(rng, 5, 20)
    hz = rate * np.arange(1, int(0.48 * FS / rate) + 1)
    spectrum = _pulse_spectrum(rng, hz)
    if rng.random() < 0.25:  # a scanner plays several gradients in each cycle
        spectrum += _pulse_spectrum(rng, hz) * np.exp(-2j * np.pi * hz / rate * rng.random())
    cycle = np.fft.irfft(np.r_[0, spectrum], 1024)
    phase = rate * np.arange(length) / FS + rng.random() + rng.choice([0, 0.03]) * wobble(rng, length, 0.5)
    noise = np.interp(phase % 1, np.linspace(0, 1, 1025), np.r_[cycle, cycle[0]])
    return noise * np.exp(rng.uniform(0, 0.15) * wobble(rng, length, 1))


def glitches(rng: Rng, length: int) -> np.ndarray:
    """A few wrong samples, of about unit height. A faster recorder's fall between the network's samples."""
    noise = np.zeros(3 * length)
    at = rng.integers(len(noise), size=rng.integers(1, 7))
    if rng.random() < 0.3:
        noise[at - at % 3] = rng.normal(size=len(at))
        return noise[::3]
    noise[at] = 3 * rng.normal(size=len(at))
    return signal.resample_poly(noise, 1, 3, window=("kaiser", rng.uniform(0, 8)))


def recorder_floor(rng: Rng, length: int) -> np.ndarray:
    """What nearly every recording holds: some of muscle noise, hum and the converter's rounding."""
    parts = np.array([unit(muscle(rng, length)), unit(hum(rng, length)), rng.normal(size=length)])
    return unit((rng.dirichlet([0.8, 0.35, 0.25]) ** 0.5) @ parts)
