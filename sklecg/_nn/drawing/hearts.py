"""Make other hearts of a user's few, with no recording but theirs."""

import numpy as np
from scipy import ndimage

from ..network import NETWORK_FS as FS
from .diseases import VENTRICULAR_LEAD_IN, change_over, simulated_fibrillation, steepest_points, with_diseases
from .shapes import Rng, random_tilt, wobble

_FIBRILLATION_SHARE = 0.05


def reshaped(rng: Rng, x: np.ndarray) -> np.ndarray:
    """Each wave gets another height and width, as a network learns a few patients' single beats by heart."""
    paces = np.exp(rng.normal(0, 0.08) + 0.15 * wobble(rng, len(x), 0.2))
    waves = ndimage.map_coordinates(x - x[0], [np.cumsum(paces) - paces[0]], mode="mirror")
    return x[0] + waves * (1 + 0.6 * wobble(rng, len(x), 0.15))


def _wide_beats(rng: Rng, x: np.ndarray) -> list[np.ndarray]:
    """In place of recorded ventricular beats: one of the window's own, widened, with a T wave against it."""
    beats = steepest_points(x)
    if not len(beats):
        return []
    lags = np.arange(int(0.58 * FS)) - VENTRICULAR_LEAD_IN
    qrs = np.interp(rng.choice(beats) + lags / rng.uniform(1.8, 3.2), np.arange(len(x)), x - np.median(x))
    qrs *= np.exp(-((lags / (0.11 * FS)) ** 4))
    t_wave = np.exp(-0.5 * ((lags / FS - rng.uniform(0.22, 0.3)) / rng.uniform(0.045, 0.07)) ** 2)
    return [qrs - t_wave * qrs.sum() / t_wave.sum() * rng.uniform(0.4, 1)] if qrs.any() else []


def sickened(rng: Rng, x: np.ndarray) -> np.ndarray:
    """The window, at its own level, with any of the diseases that the shipped training draws."""
    level = x.mean()
    x = random_tilt(rng, x - level, 0.25) if rng.random() < 0.3 else x - level
    if rng.random() < _FIBRILLATION_SHARE:
        waves = simulated_fibrillation(rng, len(x)) * x.std()
        x = change_over(rng, x, waves) if rng.random() < 0.3 else waves
    else:
        x = with_diseases(rng, x, _wide_beats(rng, x))
    return x - x.mean() + level
