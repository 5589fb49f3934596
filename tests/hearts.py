"""Simulated leads whose episodes are known."""

import numpy as np

from sklecg._nn.drawing.diseases import simulated_fibrillation
from sklecg.datasets import make_ecg

FS = 250


def sinus_lead(seconds, bpm=70):
    ecg = make_ecg(fs=FS, duration=seconds, heart_rate=bpm, variability=0, random_state=0)
    return ecg.data[0] + np.random.default_rng(0).normal(0, 0.01, seconds * FS), ecg.beats[0]


def lead_of(beats, seconds):
    """With a QRS complex and a T wave at each of these seconds."""
    lags = np.arange(seconds * FS)[:, None] / FS - beats
    waves = np.exp(-0.5 * (lags / 0.011) ** 2) + 0.25 * np.exp(-0.5 * ((lags - 0.22) / 0.04) ** 2)
    return waves.sum(axis=1) + np.random.default_rng(0).normal(0, 0.01, seconds * FS)


def irregular_beats(seconds):
    beats = np.cumsum(np.random.default_rng(0).uniform(0.45, 1.05, 3 * seconds))
    return beats[beats < seconds - 0.3]


def fibrillation(seconds):
    return 0.3 * simulated_fibrillation(np.random.default_rng(1), seconds * FS, 0.6)


def eventful_lead():
    """Five minutes, and their episodes. The pause outlasts the margins of a file's pieces."""
    steady = np.arange(0.5, 300, 0.8)
    beats = np.r_[steady[(steady < 70.2) | ((steady > 150) & (steady < 220))], 220 + irregular_beats(80)]
    x = lead_of(beats, 300)
    x[15 * FS : 20 * FS] = np.nan
    x[35 * FS : 50 * FS] = np.random.default_rng(1).normal(0, 0.5, 15 * FS)
    x[170 * FS : 190 * FS] = fibrillation(20)
    x[260 * FS : 265 * FS] = 0
    episodes = [(15, 20, "gap"), (35, 50, "unreadable"), (70.1, 150.1, "pause"), (170, 190, "no complexes")]
    return x, [*episodes, (220, 260, "irregular"), (260, 265, "gap"), (265, 300, "irregular")]
