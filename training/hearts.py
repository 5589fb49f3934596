"""Random clean ECG windows, with far more disease than the recordings hold."""

import numpy as np

from sklecg._nn.drawing.diseases import change_over, simulated_fibrillation, with_diseases
from sklecg._nn.drawing.shapes import Rng, as_device_would, excerpt, log_uniform, pick, random_tilt, wobble

from .sources import Corpus


def _excerpt_leads(rng: Rng, leads: np.ndarray, length: int) -> np.ndarray:
    """A piece of a random lead, or of a mix of two, as other electrodes would see it."""
    speed = 1 if rng.random() < 0.3 else log_uniform(rng, 0.75, 1.45)
    lead = leads[rng.integers(len(leads))]
    if len(leads) > 1 and rng.random() < 0.3:
        lead = lead + rng.normal(0, 0.5) * leads[rng.integers(len(leads))]
    return excerpt(rng, lead, length, speed).astype(np.float64)


def recorded_window(rng: Rng, corpus: Corpus, group: str, length: int) -> np.ndarray:
    records = corpus.hearts[group]
    x = _excerpt_leads(rng, records[rng.integers(len(records))], length)
    if group == "ventricular fibrillation" and rng.random() < 0.35:
        x = simulated_fibrillation(rng, length)
    return random_tilt(rng, x, 0.25) if rng.random() < 0.3 else x


def clean_window(rng: Rng, corpus: Corpus, length: int) -> np.ndarray:
    """A random lead of a random heart, of either polarity and zero mean."""
    group = pick(rng, corpus.heart_shares)
    x = recorded_window(rng, corpus, group, length)
    if group == "ventricular fibrillation":
        if rng.random() < 0.25:
            x = change_over(rng, recorded_window(rng, corpus, next(iter(corpus.hearts)), length), x)
    else:
        x = with_diseases(rng, x, corpus.ventricular, not group.startswith("atrial fibrillation"))
    if rng.random() < 0.15:  # breathing and posture change a wearable's gain
        x = x * np.exp(rng.uniform(0.03, 0.2) * wobble(rng, length, rng.uniform(1, 3)))
    if rng.random() < 0.12:
        x = as_device_would(rng, x)
    return rng.choice([-1, 1]) * (x - x.mean())
