"""The beats and the noise of DeepFilter's benchmark (Romero, Piñol and Vázquez-Seisdedos 2021)."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import resample_poly

from ..datasets import fetch_qtdb

FS = 360
WINDOW = 512
_TEST_IDS = "123 233 302 307 820 853 16420 16795 e0106 e0121 32 49 14046 15814"
TEST_RECORDS = tuple(f"sel{name}" for name in _TEST_IDS.split())
#: Of `bw`, the samples before this one train, and the others test.
NOISE_HALF = 325_000
#: The ratio of the ranges runs from 0.2 to 1.99.
LEVELS_DB = (-20 * math.log10(1.99), -20 * math.log10(0.2))
_PUBLISHED_COUNTS = (72_002, 13_316)
_QTDB_FS = 250
#: A cut lies so many samples before a P wave's onset, and a beat starts so many samples into its window.
_BEFORE_P = 10
_LEAD_IN = 16


class Beats(NamedTuple):
    #: Of shape (n_beats, WINDOW).
    windows: np.ndarray
    #: Each one's record.
    groups: np.ndarray


def _cuts(marks: pd.DataFrame) -> np.ndarray:
    onsets = marks["sample"][marks["symbol"] == "("].to_numpy()
    p_waves = marks["sample"][marks["symbol"] == "p"].to_numpy()
    last_before = np.searchsorted(onsets, p_waves) - 1
    return onsets[last_before[last_before >= 0]] - _BEFORE_P


def _windows_of(lead: np.ndarray, marks: pd.DataFrame) -> list[np.ndarray]:
    complexes = marks["sample"][marks["symbol"] == "N"].to_numpy()
    windows = []
    for start, stop in pairwise(_cuts(marks)):
        beat = lead[start:stop]
        length = math.ceil(len(beat) * FS / _QTDB_FS)
        n_complexes = np.count_nonzero((complexes > start) & (complexes < stop))
        if n_complexes > 1 or not 0 < length <= WINDOW - _LEAD_IN:
            continue
        mirrored = np.concatenate([beat[::-1], beat, beat[::-1]])
        beat = resample_poly(mirrored, FS, _QTDB_FS)[length - 1 : 2 * length - 1]
        windows.append(np.pad(beat - (beat[0] + beat[-1]) / 2, (_LEAD_IN, WINDOW - _LEAD_IN - length)))
    return windows


def load_beats(records: Sequence[str] | None, excluded: Sequence[str] = ()) -> Beats:
    """The first channel's beats, each alone in a window of zeros."""
    bunch = fetch_qtdb(records, annotator="pu1", channel=0)
    windows = []
    groups = []
    for name, lead, marks in zip(bunch.record_ids, bunch.data, bunch.annotations, strict=True):
        own = [] if name in excluded else _windows_of(lead, marks)
        windows += own
        groups += [name] * len(own)
    return Beats(np.array(windows), np.array(groups))


def noise_ratios() -> list[np.ndarray]:
    """For the training beats and for the test beats, the range of each one's noise over its own.

    All of them are drawn, so that the test is the same whichever training records are at hand.
    """
    generator = np.random.RandomState(1234)
    return [generator.randint(20, 200, count) / 100 for count in _PUBLISHED_COUNTS]


def with_noise(clean: np.ndarray, noise: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """The beats take the consecutive windows of the noise, over and over."""
    windows = noise[: len(noise) // WINDOW * WINDOW].reshape(-1, WINDOW)
    windows = windows[np.arange(len(clean)) % len(windows)]
    gains = np.resize(ratios, len(clean)) * np.ptp(clean, axis=1) / np.ptp(windows, axis=1)
    return clean + gains[:, None] * windows
