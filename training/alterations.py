"""Changes to a strip with marked beats, which give the detector what the databases seldom show."""

import numpy as np
from scipy import ndimage

from sklecg._nn.drawing.diseases import VENTRICULAR_LEAD_IN, tachycardia
from sklecg._nn.drawing.shapes import Rng, log_uniform, shape_spectrum, unit, wobble
from sklecg._training_api import NETWORK_FS as FS

from .labelled import NOWHERE, Strip
from .sources import Corpus


def _qrs_height(x: np.ndarray) -> float:
    return float(np.ptp(x[: FS * 3] - ndimage.uniform_filter1d(x[: FS * 3], 45)))


def _train_of(wave: np.ndarray, centres: np.ndarray, length: int) -> np.ndarray:
    centres = np.rint(centres[(centres >= 0) & (centres < length - 1)]).astype(int)
    return np.convolve(np.bincount(centres, minlength=length), wave, "same")


def _p_wave(rng: Rng) -> np.ndarray:
    """Of unit height: round or peaked, and with one lobe, two or a notch."""
    times = np.arange(-FS // 8, FS // 8 + 1) / FS
    width = rng.uniform(0.011, 0.032)
    wave = np.exp(-0.5 * (times / width) ** 2)
    if rng.random() < 0.45:
        wave += rng.uniform(-1.2, 0.9) * np.exp(-0.5 * (times / width - rng.uniform(1.3, 2.6)) ** 2)
    return rng.choice([-1, 1, 1]) * wave / np.ptp(wave)


def _raise_p_waves(rng: Rng, strip: Strip) -> Strip:
    """In a lead across the heart's axis, the P wave may be sharper than the QRS complex."""
    x = strip.leads
    if np.median(np.diff(strip.beats)) < 0.5 * FS:
        return strip
    if rng.random() < 0.5:
        x = ndimage.gaussian_filter1d(x, rng.uniform(0.005, 0.02) * FS)
    waves = _train_of(_p_wave(rng), strip.beats - rng.uniform(0.12, 0.22) * FS, len(x))
    return strip._replace(leads=x + waves * rng.uniform(0.15, 0.9) * _qrs_height(x))


def _raise_t_waves(rng: Rng, strip: Strip) -> Strip:
    rr = min(np.median(np.diff(strip.beats)) / FS, 1.2)
    delay = min(rng.uniform(0.2, 0.33) * rr**0.5, 0.6 * rr) * FS
    width = rng.uniform(0.025, 0.06) * rr**0.5 * FS
    wave = np.exp(-0.5 * (np.arange(-FS // 3, FS // 3 + 1) / width) ** 2)
    waves = _train_of(wave, strip.beats + delay, len(strip.leads))
    return strip._replace(leads=strip.leads + waves * rng.uniform(-1.8, 1.8) * _qrs_height(strip.leads))


def _add_atrial_flutter(rng: Rng, strip: Strip) -> Strip:
    """Saw teeth, which in a lead across the heart's axis are as tall as the complexes."""
    x = strip.leads
    beats = strip.beats
    per_beat = max(round(rng.uniform(3.8, 5.8) * np.median(np.diff(beats)) / FS), 2)
    cycles = np.interp(np.arange(len(x)), beats, per_beat * np.arange(len(beats))) + rng.random()
    teeth = np.sin(2 * np.pi * cycles)
    for k in (2, 3):
        teeth += np.sin(2 * np.pi * k * cycles + rng.normal(0, 0.7)) / k ** rng.uniform(1.2, 2.5)
    height = rng.choice([-1, 1]) * rng.uniform(0.2, 1.3) * _qrs_height(x) / np.ptp(teeth)
    return strip._replace(leads=x + height * teeth)


def _narrow_complexes(rng: Rng, strip: Strip) -> Strip:
    """As narrow as an infant's or a small animal's, and so nearly as a pacemaker's spike."""
    times = np.arange(len(strip.leads), dtype=float)
    squeeze = rng.uniform(1.5, 3.5)
    knots = np.array([-0.08, -0.05 / squeeze, 0.05 / squeeze, 0.08]) * FS
    leaps = np.array([0, -1, 1, 0]) * (0.05 * FS - knots[2])
    shifts = sum(np.interp(times - beat, knots, leaps) for beat in strip.beats)
    return strip._replace(leads=np.interp(times + shifts, times, strip.leads))


def _add_spikes(rng: Rng, strip: Strip) -> Strip:
    """A pacemaker's, to the atria, the ventricles or both, as a slow recorder blunts them."""
    x = strip.leads
    ventricular = rng.uniform(0.045, 0.11)
    atrial = rng.uniform(0.15, 0.3)
    delays = [[ventricular], [atrial], [ventricular, atrial]][rng.integers(3)]
    paced = strip.beats[rng.random(len(strip.beats)) < rng.choice([0.4, 1, 1])]
    size = _qrs_height(x)
    for delay in delays:
        spike = np.r_[np.zeros(8), 1, -rng.uniform(0, 0.8) * rng.random(), np.zeros(7)]
        spike = ndimage.gaussian_filter1d(spike, rng.uniform(0.4, 2))
        height = rng.choice([-1, 1]) * log_uniform(rng, 0.3, 4) * size / np.ptp(spike)
        x = x + height * _train_of(spike, paced - delay * FS, len(x))
    return strip._replace(leads=x)


def _splice(rng: Rng, strip: Strip, n_places: int, piece: np.ndarray, piece_beats: np.ndarray) -> Strip:
    """Put a piece, such as a pause or a run of ventricular beats, after some of the T waves."""
    x, beats, marked, *_ = strip
    indices = (beats[:-1] + 0.65 * np.diff(beats)).astype(int)
    for at in np.sort(rng.permutation(indices[(indices > 0) & (indices < len(x))])[:n_places])[::-1]:
        x = np.insert(x, at, x[at] + piece - np.linspace(piece[0], piece[-1], len(piece)))
        beats = np.sort(np.r_[beats + len(piece) * (beats > at), at + piece_beats])
        marked = tuple(end + len(piece) * (end > at) for end in marked)
    return strip._replace(leads=x[: len(strip.leads)], beats=beats, marked=marked)


def _hiss(rng: Rng, length: int) -> np.ndarray:
    hz = np.array([0, 2, 10, 40, 180])
    gains = np.exp(rng.normal(0, 0.5, len(hz))) * (1 + hz) ** -rng.uniform(0, 0.7)
    return unit(shape_spectrum(rng.normal(size=length), gains, hz))


def _some_span(rng: Rng, length: int, shortest: float) -> tuple[float, float]:
    """Of at least so many seconds, and often past an end of the strip."""
    start = rng.uniform(-0.4 * length, length - shortest * FS)
    return start, max(start, 0) + rng.uniform(shortest * FS, length)


def _is_steady(strip: Strip) -> bool:
    """Whether a P wave may be expected before each beat, clear of the last T wave."""
    intervals = np.diff(strip.beats)
    return bool(intervals.min() > max(0.75 * np.median(intervals), 0.45 * FS))


def _own_p_wave(rng: Rng, strip: Strip) -> np.ndarray:
    longest = min(0.3 * FS, 0.38 * np.median(np.diff(strip.beats)))
    lags = np.arange(-int(longest), -int(rng.uniform(0.06, 0.09) * FS))
    wave = np.median(strip.leads.take(strip.beats.astype(int)[:, None] + lags, mode="clip"), axis=0)
    return wave - np.linspace(wave[0], wave[-1], len(wave))


def _block_beats(rng: Rng, strip: Strip, start: float, stop: float) -> Strip:
    """The beats of a span lose their QRS complexes and T waves, and keep the lead's own P waves."""
    x = strip.leads.copy()
    beats = strip.beats
    is_blocked = (beats > start) & (beats < stop)
    hiss = _hiss(rng, len(x)) * np.median(np.abs(np.diff(x))) * log_uniform(rng, 0.05, 1.5)
    before = rng.uniform(0.06, 0.09) * FS
    room = np.diff(beats, append=beats[-1] + np.median(np.diff(beats)))
    after = np.minimum(rng.uniform(0.62, 0.72) * room, rng.uniform(0.45, 0.65) * FS)
    spans = np.clip([beats - before, beats + after], 0, len(x) - 1).astype(int)
    for first, last in spans.T[is_blocked]:
        x[first:last] = np.linspace(x[first], x[last], last - first) + hiss[first:last]
    return strip._replace(leads=x, beats=beats[~is_blocked])


def _rest(rng: Rng, strip: Strip, start: float, stop: float) -> Strip:
    """A span becomes a baseline, on which P waves may go on at a rate of their own."""
    x = strip.leads
    between = np.r_[-np.inf, strip.beats[:-1] + 0.6 * np.diff(strip.beats), np.inf]
    start, stop = between[np.searchsorted(between, [start, stop])]
    start = start if start > 0 else -np.inf
    stop = stop if stop < len(x) else np.inf
    interval = FS * rng.uniform(0.42, 1.3)
    jitter = rng.choice([0, 0.02, 0.06]) * rng.normal(size=int(len(x) / interval) + 2)
    centres = np.cumsum(interval * (1 + jitter)) - rng.random() * interval
    wave = _p_wave(rng) * log_uniform(rng, 0.04, 0.55) * _qrs_height(x) * (rng.random() < 0.85)
    if rng.random() < 0.4 and _is_steady(strip):
        wave = _own_p_wave(rng, strip)
    rest = _train_of(wave / _qrs_height(x), centres, len(x))
    rest += _hiss(rng, len(x)) * log_uniform(rng, 0.001, 0.04)
    rest += wobble(rng, len(x), 1.5) * log_uniform(rng, 0.002, 0.08) * (rng.random() < 0.6)
    return _replaced(strip, rest * _qrs_height(x), start, stop)


def _replaced(strip: Strip, other: np.ndarray, start: float, stop: float) -> Strip:
    times = np.arange(len(other))
    share = np.clip(np.minimum(times - start, stop - times) / (0.05 * FS) + 0.5, 0, 1)
    x = (1 - share) * (strip.leads - np.median(strip.leads)) + share * other
    return strip._replace(leads=x, beats=strip.beats[(strip.beats < start) | (strip.beats > stop)])


def with_standstill(rng: Rng, strip: Strip) -> Strip:
    """The ventricles stop for some seconds, or for all of the strip."""
    length = len(strip.leads)
    span = (-np.inf, np.inf) if rng.random() < 0.45 else _some_span(rng, length, 1.5)
    is_marked = strip.marked[0] < 0 and strip.marked[1] > length
    has_own_waves = _is_steady(strip) and is_marked and rng.random() < 0.5
    strip = (_block_beats if has_own_waves else _rest)(rng, strip, *span)
    if ((strip.beats > 0) & (strip.beats < length)).any():
        return strip
    # With no beat in sight, a drawn P wave differs from a smooth QRS complex only in being faint.
    return strip._replace(height=log_uniform(rng, 0.05, 1 if has_own_waves else 0.5))


def with_oscillation(rng: Rng, strip: Strip, other: Strip) -> Strip:
    """The `other` strip's fibrillation or flutter begins, or ends, within this one."""
    waves = other.leads - other.leads.mean()
    span = _some_span(rng, len(waves), 2.5)
    height = log_uniform(rng, 0.15, 1.5) * np.ptp(strip.leads) / np.ptp(waves)
    marked = NOWHERE if other.marked == NOWHERE else strip.marked
    return _replaced(strip, height * waves, *span)._replace(marked=marked, oscillation=span)


def with_other_waves(rng: Rng, strip: Strip) -> Strip:
    is_narrow = rng.random() < 0.07
    if is_narrow:
        strip = _narrow_complexes(rng, strip)
    elif rng.random() < 0.08:
        strip = _raise_p_waves(rng, strip)
    elif rng.random() < 0.06:
        strip = _add_spikes(rng, strip)
    elif rng.random() < 0.07:
        return _add_atrial_flutter(rng, strip)
    if rng.random() < (0.5 if is_narrow else 0.14):
        strip = _raise_t_waves(rng, strip)
    return strip


def with_slow_beats(rng: Rng, strip: Strip) -> Strip:
    size = np.ptp(strip.leads) * log_uniform(rng, 0.001, 0.012)
    return _splice(rng, strip, 99, rng.normal(0, size, int(rng.uniform(0.7, 2.2) * FS)), np.empty(0))


def with_ventricular_beats(rng: Rng, strip: Strip, corpus: Corpus) -> Strip:
    """Some single ones, or a run."""
    piece = corpus.ventricular[rng.integers(len(corpus.ventricular))]
    at = np.array([VENTRICULAR_LEAD_IN])
    is_run = rng.random() < 0.23
    if is_run:
        piece, at = tachycardia(rng, piece, 5 * FS, log_uniform(rng, 110, 250))
        first, last = (int(0.4 * at[k] + 0.6 * at[k + 1]) for k in (0, rng.integers(2, len(at) - 1)))
        piece = piece[first:last]
        at = at[(at > first) & (at < last)] - first
    height = rng.choice([-1, 1]) * log_uniform(rng, 0.5, 2) * np.ptp(strip.leads) / np.ptp(piece)
    return _splice(rng, strip, 1 if is_run else rng.integers(1, 5), piece * height, at)
