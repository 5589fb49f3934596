"""Marked leads, altered so that no wave is where the delineator expects it. The marks follow the waves."""

import numpy as np
from scipy import signal
from scipy.ndimage import uniform_filter1d

from sklecg._nn.drawing.shapes import Rng, log_uniform
from sklecg._training_api import runs

LUDB_FS = 500
UNMARKED = -100
P, QRS, T = 1, 2, 3
#: A complex is wide from so many seconds on, and none is stretched beyond so many.
_WIDE_S = 0.11
_WIDEST_S = 0.15
#: Samples at `LUDB_FS`, and each one's class.
Lead = tuple[np.ndarray, np.ndarray]


def _marked_part(lead: Lead) -> Lead:
    """An unmarked beat would keep its P wave, and give the others away."""
    x, classes = lead
    first, last = np.flatnonzero(classes != UNMARKED)[[0, -1]]
    return x[first : last + 1].copy(), classes[first : last + 1].copy()


def _above_chord(x: np.ndarray) -> np.ndarray:
    return x - np.linspace(x[0], x[-1], len(x))


def take_p_waves(rng: Rng, x: np.ndarray, classes: np.ndarray, share: float = 1.0) -> np.ndarray:
    """Put a chord in place of this share of them, and return one of usual length, or nothing."""
    waves = []
    roughness = rng.choice([0, 0.3])
    for start, stop in runs(classes == P):
        if rng.random() < share and stop - start > 3:
            wave = _above_chord(x[start:stop])
            x[start:stop] += roughness * np.diff(wave, 2).std() * rng.normal(size=len(wave)) - wave
            classes[start:stop] = 0
            waves.append(wave)
    return sorted(waves, key=len)[len(waves) // 2] if waves else np.zeros(0)


def _add_at(x: np.ndarray, wave: np.ndarray, starts: np.ndarray) -> list[slice]:
    spans = [slice(at, at + len(wave)) for at in starts.astype(int) if 0 <= at <= len(x) - len(wave)]
    for span in spans:
        x[span] += wave
    return spans


def _moved_p_waves(rng: Rng, x: np.ndarray, classes: np.ndarray) -> None:
    """They go, from some beats or all. Often they come back at a rate of their own."""
    share = 1 if rng.random() < 0.7 else 0.3
    wave = take_p_waves(rng, x, classes, share)
    if share < 1 or not len(wave) or rng.random() < 0.5:
        return
    interval = rng.uniform(0.45, 1.1) * LUDB_FS
    for span in _add_at(x, wave, np.arange(rng.uniform(0, interval), len(x), interval)):
        is_clear = (classes[span] == 0).mean() > 0.7
        classes[span] = np.where(classes[span] == 0, P if is_clear else UNMARKED, classes[span])


def _stretched(x: np.ndarray, classes: np.ndarray, pace: np.ndarray) -> Lead:
    clock = np.cumsum(uniform_filter1d(pace, 15))
    indices = np.interp(np.arange(clock[0], clock[-1]), clock, np.arange(len(x)))
    return np.interp(indices, np.arange(len(x)), x), classes[np.rint(indices).astype(int)]


def _follows(classes: np.ndarray, kind: int) -> np.ndarray:
    """The level stretches after the waves of this kind."""
    latest = np.maximum.accumulate(np.where(classes > 0, np.arange(len(classes)), 0))
    return (classes <= 0) & (classes[latest] == kind)


def _usual_seconds(is_wave: np.ndarray) -> float:
    return float(np.median(np.diff(runs(is_wave)))) / LUDB_FS


def _hurried(rng: Rng, x: np.ndarray, classes: np.ndarray, rest_s: float) -> Lead:
    """A lead with no P waves, with the QT of a fast heart and so many seconds from a T wave to a beat."""
    is_recovery = (classes == T) | _follows(classes, QRS)
    is_rest = _follows(classes, T)
    pace = np.ones(len(x))
    pace[is_recovery] = min(rng.uniform(0.2, 0.29) / _usual_seconds(is_recovery), 1)
    for start, stop in runs(is_rest):
        pace[start:stop] = rest_s * rng.normal(1, 0.03) * LUDB_FS / (stop - start)
        x[start:stop] = np.linspace(x[start], x[stop - 1], stop - start)  # a U wave would become a spike
    x, classes = _stretched(x, classes, pace)
    first, last = runs(classes == QRS)[[0, -1], 0]
    cycles = x[first:last] - np.linspace(x[first], x[last], last - first)
    return np.tile(cycles, 3), np.tile(classes[first:last], 3)


def _riding_p_waves(rng: Rng, x: np.ndarray, classes: np.ndarray) -> Lead:
    """A fast heart whose P waves start on the T waves before them. Or, as a foil, one that has none."""
    wave = take_p_waves(rng, x, classes) * log_uniform(rng, 0.8, 1.6)
    pr_s = len(wave) / LUDB_FS + rng.uniform(0.02, 0.19)
    x, classes = _hurried(rng, x, classes, max(pr_s - rng.uniform(-0.03, 0.085), 0.05))
    if rng.random() < 0.7:
        for span in _add_at(x, wave, runs(classes == QRS)[:, 0] - pr_s * LUDB_FS):
            classes[span] = np.where(classes[span] == QRS, QRS, P)
    return x, classes


def _flutter(rng: Rng, x: np.ndarray, classes: np.ndarray) -> Lead:
    """Atrial waves that keep step with the beats, two or more to each. None of them is a P wave."""
    wave = take_p_waves(rng, x, classes) * log_uniform(rng, 0.7, 1.8)
    if rng.random() < 0.6:
        x, classes = _hurried(rng, x, classes, rng.uniform(0.06, 0.2))
    onsets = runs(classes == QRS)[:, 0]
    counts = np.maximum(np.rint(np.diff(onsets) / LUDB_FS * rng.uniform(3.7, 5.5)), 2)
    phases = np.interp(np.arange(len(x)), onsets, np.append(0, counts.cumsum())) + rng.random()
    if rng.random() < 0.5:
        _add_at(x, wave, np.flatnonzero(np.diff(np.floor(phases))))
    else:
        teeth = signal.sawtooth(2 * np.pi * phases, rng.uniform(0.15, 0.85))
        x = x + uniform_filter1d(teeth, 15) * np.ptp(wave) * rng.uniform(0.4, 1)
    return x, classes


def _add_delta_waves(rng: Rng, x: np.ndarray, classes: np.ndarray) -> None:
    """Each complex starts early and slowly, as in pre-excitation."""
    lead_s = rng.uniform(0.025, 0.07)
    complexes = runs(classes == QRS)
    usual = _above_chord(x[slice(*complexes[len(complexes) // 2])])
    height = usual[np.abs(usual).argmax()] * log_uniform(rng, 0.1, 0.5) * rng.choice([1, 1, 1, -0.5])
    n_early = round(lead_s * LUDB_FS)
    rise = np.linspace(0, 1, n_early + len(usual) // 3) ** rng.uniform(1, 1.7)
    slur = height * np.append(rise, np.linspace(1, 0, len(usual) // 3))
    for span in _add_at(x, slur, complexes[:, 0] - n_early):
        classes[span] = QRS


def _is_sinus(classes: np.ndarray) -> bool:
    """Whether there are several beats, and each has one P wave and one T wave."""
    counts = [len(runs(classes == kind)) for kind in (P, QRS, T)]
    return min(counts) >= 4 and np.ptp(counts) <= 1 and (classes != UNMARKED).all()


def unusual(rng: Rng, lead: Lead) -> Lead:
    """With P waves that ride, stray or lack, flutter, a long QT or PR, delta waves, or wide complexes."""
    if np.sum(lead[1] != UNMARKED) < LUDB_FS:
        return lead
    x, classes = _marked_part(lead)
    kind = rng.random()
    if _is_sinus(classes) and kind < 0.35:
        return _riding_p_waves(rng, x, classes) if kind < 0.23 else _flutter(rng, x, classes)
    if not (classes == QRS).any():
        return x, classes
    pace = np.ones(len(x))
    qrs_s = _usual_seconds(classes == QRS)
    is_preexcited = qrs_s < _WIDE_S and rng.random() < 0.15
    if is_preexcited:
        _add_delta_waves(rng, x, classes)
    if rng.random() < 0.35:
        _moved_p_waves(rng, x, classes)
    if rng.random() < 0.3:
        pace[classes == T] = log_uniform(rng, 1, 2.6)
        pace[_follows(classes, QRS)] = log_uniform(rng, 1, 4)
    if rng.random() < 0.3 and not is_preexcited:
        pace[_follows(classes, P)] = log_uniform(rng, 1.2, 4)
        pace[classes == P] = log_uniform(rng, 1, 1.5)
    if rng.random() < 0.3:
        # A stretched complex has slow ends. With very wide ones, the network takes in part of the ST segment.
        pace[classes == QRS] = max(rng.uniform(_WIDE_S, _WIDEST_S) / qrs_s, 1) if not is_preexcited else 1
        gain = log_uniform(rng, 1, 3.5)
        for start, stop in runs((classes >= QRS) | _follows(classes, QRS)):
            x[start:stop] += (gain - 1) * _above_chord(x[start:stop])
    return _stretched(x, classes, pace)
