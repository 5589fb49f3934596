"""Random noise windows: recorded on several devices, and simulated."""

import numpy as np

from sklecg._nn.drawing import artefacts
from sklecg._nn.drawing.noises import simulated_noise
from sklecg._nn.drawing.shapes import (
    Rng,
    as_device_would,
    excerpt,
    log_uniform,
    pick,
    random_tilt,
    scatter_phases,
    shape_spectrum,
    stretch_mask,
    unit,
    wobble,
)
from sklecg._training_api import NETWORK_FS as FS

from .sources import Corpus

_HZ = np.geomspace(0.1, 180, 40)
#: Leads I, II, III, aVR, aVL, aVF and V1 to V6, from the electrodes RA, LA, LL and the six on the chest.
_LIMBS = np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1], [1, -0.5, -0.5], [-0.5, 1, -0.5], [-0.5, -0.5, 1]])
LEADS_OF_ELECTRODES = np.block([[_LIMBS, np.zeros((6, 6))], [np.full((6, 3), -1 / 3), np.eye(6)]])


def _recorded_noise(rng: Rng, channels: list[np.ndarray], length: int) -> np.ndarray:
    def piece() -> np.ndarray:
        speed = 1 if rng.random() < 0.25 else log_uniform(rng, 0.65, 1.55)
        return excerpt(rng, channels[rng.integers(len(channels))], length, speed)

    noise = unit(piece())
    if rng.random() < 0.35:
        noise = noise + rng.normal(0, 0.6) * unit(piece())
    if rng.random() < 0.4:
        noise = random_tilt(rng, noise, 0.45)
    return noise[::-1] if rng.random() < 0.2 else noise


def _as_another_wearer(rng: Rng, noise: np.ndarray) -> np.ndarray:
    """So few people made the recorded noise that the network would learn their waves by heart."""
    if rng.random() < 0.45:
        noise = scatter_phases(rng, noise)
    if rng.random() < 0.2:
        noise = unit(noise) * np.exp(
            rng.uniform(0.15, 0.6) * wobble(rng, len(noise), log_uniform(rng, 0.3, 2))
        )
    return noise


_STRESS_TEST_SHARES = {"bw": 0.22, "em": 0.52, "ma": 0.26}


def noise_window(rng: Rng, corpus: Corpus, length: int) -> np.ndarray:
    """Noise of unit variance: one kind or a mixture, steady or in a burst."""
    noise = np.zeros(length)
    for part in range(rng.choice([1, 2, 3], p=[0.55, 0.33, 0.12])):
        if rng.random() < (0.5 if part else 0.62):
            channels = corpus.noises[pick(rng, corpus.noise_shares)]
            one = _as_another_wearer(rng, _recorded_noise(rng, channels, length))
        else:
            one = simulated_noise(rng, length)
        if rng.random() < 0.1:
            one = unit(one) * (stretch_mask(rng, length, 0.7, 6) + 0.01)
        noise += unit(one) * rng.choice([-1, 1]) * (log_uniform(rng, 0.1, 1) if part else 1)
    return unit(as_device_would(rng, noise) if rng.random() < 0.15 else noise)


def resting_window(rng: Rng, corpus: Corpus, length: int) -> np.ndarray:
    """The noise of a patient who lies still, of unit variance."""
    recorded = [name for name in ("resting", "emg", "ma") if name in corpus.noise_shares]
    if not recorded or rng.random() < 0.55:
        return artefacts.recorder_floor(rng, length)
    name = str(rng.choice(recorded))
    noise = _recorded_noise(rng, corpus.noises[name], length)
    return unit(noise if name == "resting" else artefacts.through_recorder(rng, noise))


def stress_test_window(rng: Rng, corpus: Corpus, length: int) -> np.ndarray:
    """One of NSTDB's noises alone, of unit variance. Without them, any recorded noise."""
    shares = {name: share for name, share in _STRESS_TEST_SHARES.items() if name in corpus.noise_shares}
    name = pick(rng, shares or corpus.noise_shares)
    return unit(_recorded_noise(rng, corpus.noises[name], length)) * rng.choice([-1, 1])


def heartless_window(rng: Rng, corpus: Corpus, length: int) -> np.ndarray:
    """What a lead may hold in place of an ECG: noise, brain waves, or a pacemaker that the heart ignores."""
    kind = rng.random()
    if kind < 0.68:
        return noise_window(rng, corpus, length)
    white = rng.normal(size=length)
    if kind < 0.8:
        return unit(white if rng.random() < 0.4 else shape_spectrum(white, _HZ ** -rng.uniform(0, 1.1), _HZ))
    if kind < 0.92:
        rhythm = log_uniform(rng, 0.3, 8) * np.exp(-0.5 * ((_HZ - rng.uniform(8, 13)) / 1.2) ** 2)
        return unit(shape_spectrum(white, np.maximum(_HZ / 10, 0.05) ** -rng.uniform(0.5, 1.2) + rhythm, _HZ))
    spikes = np.zeros(length)
    at = np.arange(rng.uniform(0, FS), length, FS * rng.uniform(0.5, 1.2)).astype(int)
    spikes[at] = 1 - rng.uniform(0, 0.5) * rng.random(len(at))
    shape = [rng.uniform(0, 1), 1, rng.uniform(-0.6, 0.6), rng.uniform(-0.15, 0), rng.uniform(-0.08, 0)]
    return unit(
        np.convolve(spikes, shape, "same") + noise_window(rng, corpus, length) * log_uniform(rng, 0.002, 0.05)
    )
