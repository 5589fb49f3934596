"""Random strips with their beats and oscillations marked, for the detector."""

import numpy as np
from scipy import fft

from sklecg._nn.drawing.diseases import VENTRICULAR_LEAD_IN, simulated_fibrillation, tachycardia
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

from . import alterations
from .labelled import EVERYWHERE, NOWHERE, Strip
from .noises import heartless_window, noise_window, stress_test_window
from .sources import Corpus

_SHARES = {
    "mitdb": 0.3,
    "flutter": 0.012,
    "qtdb": 0.14,
    "ludb": 0.08,
    "screened": 0.3,
    "miscounted": 0.04,
    "wrist": 0.07,
    "simulated": 0.04,
}
_HEART_SHARES = {
    **{"recorded": 0.64, "played fast": 0.135, "repeated beat": 0.05},
    **{"sine-like": 0.045, "ventricular tachycardia": 0.035, "oscillation": 0.075},
}
_RHYTHM_SHARES = {
    "as it is": 0.66,
    "standstill": 0.15,
    "slow": 0.027,
    "ventricular": 0.12,
    "oscillation": 0.043,
}


def _recorded(rng: Rng, groups: dict[str, list[Strip]], length: int, speed: float) -> Strip:
    group = pick(rng, _SHARES)
    leads, beats, marked, *_ = groups[group][rng.integers(len(groups[group]))]
    lead = leads[0 if len(leads) == 2 and rng.random() < 0.65 else rng.integers(len(leads))]
    taken = fft.next_fast_len(int(length * (1 if group in ("flutter", "simulated") else speed)))
    # A short record is played again from one of its beats on, which cuts in at another.
    inner = beats[(beats > marked[0] + 0.1 * FS) & (beats < min(marked[1], len(lead)) - 0.1 * FS)].astype(int)
    if taken > len(lead) and len(inner) > 2:
        first = inner[0]
        last = inner[-1]
        loop = lead[first:last] - np.linspace(0, lead[last] - lead[first], last - first)
        n_loops = taken // (last - first) + 2
        beats = (inner[:-1] - first + (last - first) * np.arange(n_loops)[:, None]).ravel()
        lead = np.tile(loop, n_loops)
        marked = EVERYWHERE
    taken = min(taken, len(lead))
    start = rng.integers(len(lead) - taken + 1)
    x = fft.idct(fft.dct(lead[start : start + taken].astype(np.float64)), n=length)
    beats, span = ((np.asarray(at) - start) * length / taken for at in (beats, marked))
    strip = Strip(x - x.mean(), beats[(beats > -FS) & (beats < length + FS)], tuple(span))
    # Record 207 holds the only flutter that experts marked, so that is left to test the oscillations.
    has_holes = np.diff(np.r_[0, strip.beats, length]).max() > 2 * FS
    return strip._replace(oscillation=None) if group in ("mitdb", "flutter") and has_holes else strip


def _sine_like_tachycardia(rng: Rng, length: int) -> Strip:
    """Ventricular tachycardia so wide that no QRS complex stands out. Each cycle's peak is its beat."""
    pace = log_uniform(rng, 130, 270) / 60 * (1 + rng.uniform(0.003, 0.025) * wobble(rng, length, 1))
    cycles = np.cumsum(pace) / FS + rng.random()
    turn = np.linspace(0, 1, 129)
    richness = log_uniform(rng, 0.1, 1.3)
    shape = np.sin(2 * np.pi * turn)
    for k in range(2, 8):
        shape += richness * rng.uniform(0, 2) / k**1.8 * np.sin(2 * np.pi * (k * turn + rng.random()))
    x = np.interp(cycles % 1, turn, shape) * (1 + rng.uniform(0, 0.1) * wobble(rng, length, 1.2))
    whole = np.arange(np.ceil(cycles[-1]) + 1)
    peaks, troughs = (
        np.interp(whole + turn[at], cycles, np.arange(length), -FS, length + FS)
        for at in (shape.argmax(), shape.argmin())
    )
    may_be_flutter = 60 * pace.mean() > 165
    return Strip(x, peaks, inverted_beats=troughs, oscillation=None if may_be_flutter else NOWHERE)


def _oscillation(rng: Rng, groups: dict[str, list[Strip]], length: int) -> Strip:
    """Ventricular fibrillation or flutter, recorded or simulated."""

    def piece_of(strip: Strip) -> np.ndarray:
        return unit(excerpt(rng, strip.leads[0], length, log_uniform(rng, 0.75, 1.3)))

    first, second = (groups["oscillation"][at] for at in rng.integers(len(groups["oscillation"]), size=2))
    kind = rng.random()
    if kind < 0.15:  # the cycles of an orderly flutter may also be counted as beats
        return Strip(simulated_fibrillation(rng, length), np.empty(0), NOWHERE, oscillation=EVERYWHERE)
    x = simulated_fibrillation(rng, length, 0.6) if kind < 0.35 else piece_of(first)
    marked = EVERYWHERE if kind < 0.35 else first.marked
    if rng.random() < 0.25:  # so few patients would be learned by heart
        x = x + rng.normal(0, 0.5) * piece_of(second)
    if rng.random() < 0.3:
        x = scatter_phases(rng, x)
    height = log_uniform(rng, 0.05, 1) if rng.random() < 0.5 else 1
    if rng.random() < 0.3:
        x = x[::-1]
    return Strip(x, np.empty(0), marked, oscillation=EVERYWHERE, height=height)


def _clean_strip(rng: Rng, groups: dict[str, list[Strip]], corpus: Corpus, length: int) -> Strip:
    heart = pick(rng, _HEART_SHARES)
    if heart == "sine-like":
        return _sine_like_tachycardia(rng, length)
    if heart == "ventricular tachycardia":
        beat = corpus.ventricular[rng.integers(len(corpus.ventricular))]
        return Strip(*tachycardia(rng, beat, length, log_uniform(rng, 110, 280)))
    if heart == "oscillation":
        return _oscillation(rng, groups, length)
    speed = rng.uniform(1.4, 2.9) if heart == "played fast" else log_uniform(rng, 0.7, 1.4)
    strip = _recorded(rng, groups, length, speed)
    starts = strip.beats[(strip.beats > FS) & (strip.beats < length - FS)].astype(int) - VENTRICULAR_LEAD_IN
    if heart == "repeated beat" and len(starts):
        beat = strip.leads[rng.choice(starts) :][: int(0.55 * FS)]
        strip = Strip(*tachycardia(rng, beat, length, log_uniform(rng, 120, 300)))
    if len(strip.beats) <= 4 or strip.oscillation is None:
        return strip
    if rng.random() < 0.07:  # beats shrink too, as an electrode dries or beside a run of tall ones
        strip = strip._replace(height=log_uniform(rng, 0.05, 0.7))
    rhythm = pick(rng, _RHYTHM_SHARES)
    if rhythm == "standstill":
        return alterations.with_standstill(rng, strip)
    strip = alterations.with_other_waves(rng, strip)
    if rhythm == "slow":
        return alterations.with_slow_beats(rng, strip)
    if rhythm == "ventricular":
        return alterations.with_ventricular_beats(rng, strip, corpus)
    if rhythm == "oscillation":
        return alterations.with_oscillation(rng, strip, _oscillation(rng, groups, length))
    return strip


def _heartless_strip(rng: Rng, corpus: Corpus, length: int) -> Strip:
    height = log_uniform(rng, 0.05, 1) if rng.random() < 0.2 else 1
    return Strip(heartless_window(rng, corpus, length), np.empty(0), height=height)


def _with_noise(rng: Rng, strip: Strip, corpus: Corpus) -> Strip:
    x = strip.leads
    length = len(x)
    size = x.std()
    has_plain_beats = strip.inverted_beats is None and len(strip.beats) and strip.oscillation == NOWHERE
    if has_plain_beats and rng.random() < 0.03:  # a tremor, or the atria's waves, between distinct complexes
        x = x + simulated_fibrillation(rng, length) * np.ptp(x) * log_uniform(rng, 0.03, 0.2)
    elif rng.random() < 0.78:
        is_resting = np.diff(np.r_[0, strip.beats, length]).max() > 2 * FS and rng.random() < 0.6
        is_loud = has_plain_beats and not is_resting
        snr_db = rng.triangular(-14, -3, 20) if is_loud else rng.uniform(4, 30)
        draw_noise = stress_test_window if rng.random() < 0.2 else noise_window
        x = x + draw_noise(rng, corpus, length) * size * 10 ** (-snr_db / 20)
    if strip.oscillation == NOWHERE and strip.inverted_beats is None and rng.random() < 0.04:
        off = stretch_mask(rng, length, 2, 9)  # an electrode comes off
        x = (1 - off) * x + off * noise_window(rng, corpus, length) * size * log_uniform(rng, 0.02, 5)
        strip = strip._replace(beats=strip.beats[np.interp(strip.beats, np.arange(length), off) < 0.6])
    return strip._replace(leads=x)


def random_strip(rng: Rng, groups: dict[str, list[Strip]], corpus: Corpus, length: int) -> Strip:
    """One lead, with or without noise, and now and then with no heart in it."""
    if rng.random() < 0.13:
        return _heartless_strip(rng, corpus, length)
    strip = _clean_strip(rng, groups, corpus, length)
    x = strip.leads
    is_sine_like = strip.inverted_beats is not None
    if not is_sine_like and rng.random() < 0.45:
        x = random_tilt(rng, x, 0.35) if rng.random() < 0.7 else as_device_would(rng, x)
    if not is_sine_like and rng.random() < 0.15:
        x = x * np.exp(0.55 * wobble(rng, length, 2.5))
    strip = _with_noise(rng, strip._replace(leads=x), corpus)
    x = strip.leads
    if rng.random() < 0.12:
        x = shape_spectrum(x, np.array([1.0, 0.0]), rng.choice([22, 25, 35, 50]) * np.array([0.8, 1.05]))
    return strip._replace(leads=x)
