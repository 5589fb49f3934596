"""Simulated noise of a patient who moves, and a draw among all simulated noises."""

import numpy as np
from scipy import signal

from ..network import NETWORK_FS as FS
from . import artefacts
from .shapes import Rng, log_uniform, pick, shape_spectrum, unit, wobble

_HZ = np.geomspace(0.1, 180, 40)


def _electrical_noise(rng: Rng, length: int) -> np.ndarray:
    seconds = np.arange(length) / FS
    kind = rng.choice(["white", "coloured", "wander", "spikes"], p=[0.33, 0.33, 0.25, 0.09])
    if kind == "white":
        return rng.normal(size=length)
    if kind == "coloured":
        hz = np.geomspace(0.1, 180, 16)
        gain = hz ** -rng.uniform(-0.2, 1.2) * np.exp(rng.normal(0, 0.4, len(hz)))
        return shape_spectrum(rng.normal(size=length), gain, hz)
    if kind == "wander":
        rates = rng.uniform(0.02, 0.5, (3, 1))
        return rng.normal(size=3) @ np.sin(2 * np.pi * rates * seconds + rng.uniform(0, 7, (3, 1)))
    return rng.normal(size=length) * (rng.random(length) < log_uniform(rng, 0.002, 0.03))


def _knocks(rng: Rng, length: int) -> np.ndarray:
    """Knocks on an electrode: random jolts that die away."""
    jolts = rng.standard_t(3, length) * (rng.random(length) < log_uniform(rng, 0.7, 20) / FS)
    jolts[rng.integers(length)] += 1
    gain = 1 / np.hypot(1, _HZ / log_uniform(rng, 0.5, 6)) / np.hypot(1, (_HZ / rng.uniform(5, 25)) ** 2)
    noise = shape_spectrum(jolts, gain, _HZ)
    if rng.random() < 0.5:
        noise = np.diff(noise, prepend=noise[0]) * log_uniform(rng, 3, 40) + noise
    return noise


def _pops(rng: Rng, length: int) -> np.ndarray:
    """Electrode pops: sudden steps that the amplifier recovers from."""
    steps = np.zeros(length)
    at = rng.integers(length, size=rng.integers(1, 8))
    steps[at] = rng.normal(size=len(at))
    for seconds in (log_uniform(rng, 0.03, 1.5), log_uniform(rng, 0.002, 0.04)):
        steps = signal.lfilter([1], [1, -np.exp(-1 / (seconds * FS))], steps)
    return steps


def _gait(rng: Rng, length: int) -> np.ndarray:
    """Walking, running or pedalling: harmonics of the stride, each of which drifts, and each step's jolt."""
    looseness = log_uniform(rng, 0.15, 0.8)
    steps_hz = rng.uniform(1.2, 3.2) * (1 + rng.uniform(0.005, 0.05) * wobble(rng, length, 1.5))
    stride = np.pi * np.cumsum(steps_hz) / FS + rng.uniform(0, 7)
    roll_off = rng.uniform(0.4, 2)
    limp = rng.uniform(0.1, 1)
    noise = np.zeros(length)
    for k in range(1, rng.integers(4, 13)):
        height = rng.lognormal(0, 0.6) * max(k, 2) ** -roll_off * (limp if k % 2 else 1)
        drift = looseness * wobble(rng, length, 0.7)
        noise += (
            height
            * np.exp(drift * rng.normal())
            * np.sin(k * stride + rng.uniform(0, 7) + drift * k**0.5 / 2)
        )
    noise = unit(noise)
    if rng.random() < 0.5:
        impact = (0.5 + 0.5 * np.cos(2 * stride + rng.uniform(0, 7))) ** log_uniform(rng, 1, 12)
        edge = log_uniform(rng, 6, 60)
        rattle = shape_spectrum(rng.normal(size=length), _HZ / edge / (1 + (_HZ / edge) ** 3), _HZ)
        noise += unit(impact * (unit(rattle) + rng.normal(0, 1))) * log_uniform(rng, 0.15, 1.5)
    return noise * np.exp(rng.uniform(0, 0.4) * wobble(rng, length, 2))


def _rubbing(rng: Rng, length: int) -> np.ndarray:
    """A dry electrode that slides: noise in some band, which comes and goes."""
    centre = log_uniform(rng, 0.7, 20)
    gain = (_HZ / centre) ** rng.uniform(0, 1.5) / (1 + (_HZ / centre) ** rng.uniform(2, 4))
    effort = np.exp(rng.uniform(0.2, 1.1) * wobble(rng, length, log_uniform(rng, 0.15, 2)))
    return shape_spectrum(rng.normal(size=length), gain, _HZ) * effort


_SIMULATED = {
    "gait": _gait,
    "knocks": _knocks,
    "pops": _pops,
    "rubbing": _rubbing,
    "electrical": _electrical_noise,
    "muscle": artefacts.muscle,
    "hum": artefacts.hum,
    "periodic": artefacts.periodic,
}
_SIMULATED_SHARES = {
    **{"gait": 0.3, "knocks": 0.12, "pops": 0.1, "rubbing": 0.15},
    **{"electrical": 0.16, "muscle": 0.14, "hum": 0.07, "periodic": 0.16},
}


def simulated_noise(rng: Rng, length: int) -> np.ndarray:
    """One of the kinds, at no particular scale."""
    return _SIMULATED[pick(rng, _SIMULATED_SHARES)](rng, length)


def everyday_noise(rng: Rng, length: int) -> np.ndarray:
    """Wander, muscle noise and some other kind, at random levels, for a heart of unit variance."""
    if rng.random() < 0.4:  # an electrode that moves
        parts = np.array([unit(kind(rng, length)) for kind in (_knocks, _rubbing, _pops)])
        noise = unit(np.array([1, rng.normal(), rng.normal(0, 0.7)]) @ parts) * log_uniform(rng, 0.15, 1)
    else:
        noise = unit(simulated_noise(rng, length)) * log_uniform(rng, 0.05, 1.4)
    noise += wobble(rng, length, log_uniform(rng, 0.4, 4)) * log_uniform(rng, 0.03, 1.2)
    return noise + unit(artefacts.muscle(rng, length)) * log_uniform(rng, 0.01, 0.4)
