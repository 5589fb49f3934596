"""Draw findings into clean leads: waves of disease that have little power, and that a reader needs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal

from .._utils.arrays import fill_gaps, windows_around
from ..features import delineate, find_r_peaks

FEWEST_BEATS = 5
#: A drawn P wave lasts so many seconds, and has this share of the QRS complex's height.
_P_SECONDS = 0.1
_P_HEIGHT = 0.1
_NO_P_WAVES = "the record has no P waves"


class Finding(NamedTuple):
    """Both are of shape (n_leads, n_times)."""

    #: What is added to the leads first, to make room: minus their own P waves, say. None is nothing.
    setting: np.ndarray | None
    wave: np.ndarray


class Heart:
    """The beats of one record, and the means to draw among them. Times are in seconds."""

    def __init__(self, leads: np.ndarray, fs: float, rng: np.random.Generator) -> None:
        self.leads = np.array([fill_gaps(lead) for lead in leads], np.float64)
        self.fs = fs
        self.rng = rng
        self.times = np.arange(leads.shape[1]) / fs
        peaks = find_r_peaks(leads, fs)
        self.beats = peaks / fs
        if len(peaks) < FEWEST_BEATS:
            return
        reach = round(0.06 * fs)
        complexes = signal.detrend(windows_around(self.leads, peaks, reach, reach).mean(axis=1))
        tallest = np.ptp(complexes, axis=1).argmax()
        main = complexes[tallest] * np.sign(complexes[tallest, np.abs(complexes[tallest]).argmax()])
        # Linear in the leads, so that a drawn wave keeps identities such as II = I + III.
        self.heights = np.ptp(main) * (complexes @ main / (main @ main))[:, None]
        self.marks = delineate(leads[tallest], fs, r_peaks=peaks) / fs
        self.rr = float(np.median(np.diff(self.beats)))
        #: The number of the beat that a single finding goes with.
        self.chosen = int(rng.integers(1, len(peaks) - 3))
        self.p_spans = self.marks[["p_onset", "p_offset"]].dropna().to_numpy()

    def bumps(self, centres: np.ndarray | float, seconds: float, height: float) -> np.ndarray:
        """Round waves, whose height is a share of each lead's QRS complex."""
        wave = np.zeros(len(self.times))
        for centre in np.atleast_1d(centres):
            phase = (self.times - centre) / seconds
            wave += np.cos(np.pi * phase) ** 2 * (np.abs(phase) < 0.5)
        return height * self.heights * wave

    def p_waves(self, beats: np.ndarray) -> np.ndarray:
        """A usual one before each of these moments."""
        return self.bumps(beats - 0.15, _P_SECONDS, _P_HEIGHT)

    def own(self, start: float, stop: float, delay: float = 0.0) -> np.ndarray:
        """The leads between two moments, less the chord; moved, if there is a delay."""
        first, last = np.clip(np.rint(np.array([start, stop]) * self.fs).astype(int), 0, len(self.times) - 1)
        chord = np.linspace(self.leads[:, first], self.leads[:, last], last - first + 1, axis=1)
        wave = np.zeros_like(self.leads)
        wave[:, first : last + 1] = self.leads[:, first : last + 1] - chord
        return np.roll(wave, round(delay * self.fs), axis=1)

    def without_p_waves(self) -> np.ndarray:
        return -sum((self.own(*span) for span in self.p_spans), np.zeros_like(self.leads))

    def pause(self, n_beats: int) -> np.ndarray:
        """What takes out so many beats from the chosen one on, with their P and T waves."""
        between = self.beats[:-1] + 0.65 * np.diff(self.beats)
        return -self.own(between[self.chosen - 1], between[self.chosen + n_beats - 1])

    def moment(self, mark: str, usual_lag: float) -> np.ndarray:
        """For each beat, when a column of `delineate` usually comes."""
        lags = (self.marks[mark] - self.beats).dropna()
        return self.beats + (lags.median() if len(lags) else usual_lag)

    def train(self, bpm: float) -> np.ndarray:
        return np.arange(self.rng.uniform(0, 60 / bpm), self.times[-1], 60 / bpm)


def _complete_block(heart: Heart) -> Finding:
    p_waves = heart.train(60 / heart.rr * heart.rng.uniform(1.25, 1.45))
    return Finding(heart.without_p_waves(), heart.bumps(p_waves, _P_SECONDS, _P_HEIGHT))


def _standstill(heart: Heart) -> Finding:
    return Finding(heart.pause(3), heart.p_waves(heart.beats[heart.chosen : heart.chosen + 3]))


def _lengthening_pr(heart: Heart) -> Finding | str:
    """The finding is the difference from a steady PR."""
    if len(heart.p_spans) < FEWEST_BEATS:
        return _NO_P_WAVES
    moved = [heart.own(start, stop, -0.04 * (at % 4)) for at, (start, stop) in enumerate(heart.p_spans)]
    return Finding(None, sum(moved) + heart.without_p_waves())


def _changed_p(heart: Heart, factor: float) -> Finding | str:
    if len(heart.p_spans) < FEWEST_BEATS:
        return _NO_P_WAVES
    return Finding(None, (factor - 1) * heart.own(*heart.p_spans[heart.chosen % len(heart.p_spans)]))


def _blocked_early_p(heart: Heart) -> Finding:
    early = heart.beats[heart.chosen - 1] + 0.5 * heart.rr
    return Finding(heart.pause(1), heart.bumps(early, _P_SECONDS, _P_HEIGHT))


def _delta_wave(heart: Heart) -> Finding:
    onset = heart.moment("qrs_onset", -0.04)[heart.chosen]
    slur = np.interp(heart.times - onset, [-0.05, 0.015, 0.04], [0, 0.25, 0])
    return Finding(None, heart.heights * slur)


def _small_ventricular_beat(heart: Heart) -> Finding:
    at = heart.beats[heart.chosen - 1] + 0.65 * heart.rr
    return Finding(heart.pause(1), heart.bumps(at, 0.16, -0.25) + heart.bumps(at + 0.22, 0.24, 0.09))


def _epsilon_waves(heart: Heart) -> Finding | str:
    if heart.fs < 125:
        return "fs is below 125 Hz"
    centres = heart.moment("qrs_offset", 0.05) + 0.025
    ripples = (heart.bumps(at, 0.05, 0.04) * np.sin(2 * np.pi * 55 * (heart.times - at)) for at in centres)
    return Finding(None, sum(ripples, np.zeros_like(heart.leads)))


def _idle_pacing_spikes(heart: Heart) -> Finding:
    starts = np.bincount((heart.train(70) * heart.fs).astype(int), minlength=len(heart.times))
    spikes = np.convolve(starts, np.ones(max(round(0.002 * heart.fs), 1)))[: len(heart.times)]
    return Finding(None, 0.7 * heart.heights * spikes)


def _t_alternans(heart: Heart) -> Finding:
    t_peaks = heart.moment("t_peak", 0.25)
    return Finding(None, heart.bumps(t_peaks[::2], 0.18, 0.04) - heart.bumps(t_peaks[1::2], 0.18, 0.04))


def _qrs_alternans(heart: Heart) -> Finding:
    return Finding(None, -0.25 * np.sum([heart.own(at - 0.06, at + 0.06) for at in heart.beats[::2]], axis=0))


def _fibrillation_waves(heart: Heart) -> Finding:
    knots = heart.train(150)
    hz, sizes = (np.interp(heart.times, knots, row) for row in heart.rng.uniform(0.7, 1.3, (2, len(knots))))
    waves = sizes * np.sin(2 * np.pi * np.cumsum(6 * hz) / heart.fs)
    return Finding(heart.without_p_waves(), 0.04 * heart.heights * waves)


def _retrograde_p(heart: Heart) -> Finding:
    after = heart.moment("qrs_offset", 0.05)[heart.chosen :: 3] + 0.06
    return Finding(None, heart.bumps(after, 0.08, -_P_HEIGHT))


def _j_wave(heart: Heart) -> Finding:
    return Finding(None, heart.bumps(heart.moment("qrs_offset", 0.05)[heart.chosen] + 0.01, 0.06, 0.2))


def _u_waves(heart: Heart) -> Finding:
    after = heart.moment("t_offset", 0.35)[heart.chosen : heart.chosen + 2] + 0.07
    return Finding(None, heart.bumps(after, 0.16, 0.07))


def _inverted_t(heart: Heart) -> Finding:
    return Finding(None, heart.bumps(heart.moment("t_peak", 0.25)[heart.chosen], 0.22, -0.35))


def _passing_st_elevation(heart: Heart) -> Finding:
    starts = heart.moment("qrs_offset", 0.05)[heart.chosen : heart.chosen + 3]
    plateaus = [np.interp(heart.times - at, [-0.02, 0.01, 0.14, 0.24], [0, 0.15, 0.15, 0]) for at in starts]
    return Finding(None, heart.heights * np.sum(plateaus, axis=0))


def _burst_of_flutter(heart: Heart) -> Finding:
    since = heart.times - heart.beats[heart.chosen]
    teeth = signal.sawtooth(2 * np.pi * 5 * since, 0.75) * np.interp(since, [0, 0.1, 1.9, 2], [0, 1, 1, 0])
    return Finding(None, 0.07 * heart.heights * teeth)


def _notched_qrs(heart: Heart) -> Finding:
    return Finding(None, heart.bumps(heart.beats[heart.chosen :: 3] + 0.035, 0.03, 0.2))


#: Where the record cannot hold a finding, its function returns the reason.
FINDINGS: dict[str, Callable[[Heart], Finding | str]] = {
    "complete block": _complete_block,
    "ventricular standstill": _standstill,
    "lengthening PR": _lengthening_pr,
    "inverted P": lambda heart: _changed_p(heart, -1),
    "missing P": lambda heart: _changed_p(heart, 0),
    "blocked early P": _blocked_early_p,
    "delta wave": _delta_wave,
    "small ventricular beat": _small_ventricular_beat,
    "epsilon waves": _epsilon_waves,
    "idle pacing spikes": _idle_pacing_spikes,
    "T alternans": _t_alternans,
    "QRS alternans": _qrs_alternans,
    "fibrillation waves": _fibrillation_waves,
    "retrograde P": _retrograde_p,
    "J wave": _j_wave,
    "U waves": _u_waves,
    "inverted T": _inverted_t,
    "passing ST elevation": _passing_st_elevation,
    "burst of flutter": _burst_of_flutter,
    "notched QRS": _notched_qrs,
}
