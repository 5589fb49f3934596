"""Give a clean window far more disease than recordings hold. A `bank` holds single ventricular beats."""

import numpy as np
from scipy import signal

from ..._utils.arrays import zero_phase
from ..network import NETWORK_FS as FS
from .shapes import Rng, excerpt, log_uniform, shape_spectrum, unit, wobble

#: The sample of a single ventricular beat's R peak.
VENTRICULAR_LEAD_IN = int(0.13 * FS)


def steepest_points(x: np.ndarray) -> np.ndarray:
    """Roughly where the beats are: enough to place an alteration, and needs no labels."""
    slope = np.convolve(np.abs(x[4:] - x[:-4]), np.hanning(31), "same")
    return signal.find_peaks(slope, height=0.5 * np.quantile(slope, 0.99), distance=0.3 * FS)[0] + 2


def _shift_st(rng: Rng, x: np.ndarray) -> np.ndarray:
    knots = np.cumsum([rng.uniform(0.02, 0.05), rng.uniform(0.01, 0.04), *rng.uniform(0.05, 0.2, 2)]) * FS
    shape = np.interp(np.arange(int(knots[-1]) + 1), knots, [0, 1, rng.uniform(0.6, 1.3), 0])
    height = rng.uniform(-0.25, 0.25) * np.ptp(x)
    for beat in steepest_points(x):
        x[beat : beat + len(shape)] += height * shape[: len(x) - beat]
    return x


def _quiet(rng: Rng, x: np.ndarray, at: int, length: int) -> np.ndarray:
    """A level line that only wavers, for a heart at rest."""
    return x[at] + x.std() * rng.uniform(0, 0.01) * wobble(rng, length, 0.3)


def _between_beats(x: np.ndarray) -> np.ndarray:
    beats = steepest_points(x)
    return (beats[:-1] + 0.65 * np.diff(beats)).astype(int)


def _insert_pause(rng: Rng, x: np.ndarray) -> np.ndarray:
    indices = _between_beats(x)
    if not len(indices):
        return x
    at = rng.choice(indices)
    longer = np.insert(x, at, _quiet(rng, x, at, int(rng.uniform(0.6, 4.5) * FS)))
    start = rng.integers(min(len(longer) - len(x), at) + 1)
    return longer[start : start + len(x)]


def _hasten_beats(rng: Rng, x: np.ndarray) -> np.ndarray:
    """Atrial ectopy: some beats come early, even on a T wave. The window's end repeats its start."""
    beats = steepest_points(x)
    if len(beats) < 4:
        return x
    end = beats[-2] + int(0.1 * FS)
    longer = np.r_[x[:end], x[beats[0] + int(0.1 * FS) :] + x[end] - x[beats[0] + int(0.1 * FS)]]
    fade = np.linspace(0, 1, int(0.05 * FS))
    share = rng.uniform(0.1, 0.7)
    for previous, beat in list(zip(beats, beats[1:-1], strict=False))[::-1]:
        earliest = previous + int(0.16 * FS)
        latest = beat - int(rng.uniform(0.13, 0.26) * FS)
        if earliest < latest and latest + len(fade) < len(longer) and rng.random() < share:
            at = rng.integers(earliest, latest)
            joint = (1 - fade) * longer[at : at + len(fade)] + fade * longer[latest : latest + len(fade)]
            longer = np.r_[longer[:at], joint, longer[latest + len(fade) :]]
    return np.pad(longer, (0, max(len(x) - len(longer), 0)), "edge")[: len(x)]


def _vary_complexes(rng: Rng, x: np.ndarray) -> np.ndarray:
    """Aberrant and fusion beats, and a shifting axis: some QRS complexes have another height and shape."""
    reach = int(0.09 * FS)
    taper = signal.windows.tukey(2 * reach + 1, 0.5)
    share = rng.uniform(0.08, 0.5)
    for beat in steepest_points(x):
        if reach <= beat < len(x) - reach and rng.random() < share:
            span = x[beat - reach : beat + reach + 1]
            wave = (span - np.linspace(span[0], span[-1], len(span))) * taper
            turned = signal.hilbert(wave).imag * taper
            span += (log_uniform(rng, 0.3, 1.5) - 1) * wave + rng.normal(0, 0.2) * turned
    return x


def _notch_complexes(rng: Rng, x: np.ndarray) -> np.ndarray:
    """Notched and fragmented QRS complexes: the same small, fast waves in every beat."""
    lags = np.arange(-int(0.06 * FS), int(0.06 * FS)) / FS
    beats = steepest_points(x)
    if not len(beats):
        return x
    notches = np.zeros(len(lags))
    for _ in range(rng.integers(1, 4)):
        notches += rng.normal(0, 0.12) * np.exp(
            -0.5 * ((lags - rng.normal(0, 0.018)) / rng.uniform(0.002, 0.005)) ** 2
        )
    indices = np.bincount(beats, minlength=len(x))
    return x + np.ptp(x) * np.convolve(indices, notches, "same")


def _insert_ventricular(rng: Rng, x: np.ndarray, bank: list[np.ndarray]) -> np.ndarray:
    """Give the patient another's ventricular beats, so that a rare shape is not taken for noise."""
    beat = bank[rng.integers(len(bank))]
    beat = excerpt(rng, beat, int(len(beat) * rng.uniform(0.8, 1.15)), 10)
    beat = (beat - np.linspace(beat[0], beat[-1], len(beat))) * signal.windows.tukey(len(beat), 0.15)
    beat *= rng.choice([-1, 1]) * log_uniform(rng, 0.5, 2.2) * np.ptp(x) / np.ptp(beat)
    indices = _between_beats(x)
    chosen = rng.permutation(indices)[: rng.integers(1, 4)]
    length = len(x)
    added = np.zeros(len(x))
    for at in np.sort(chosen)[::-1]:
        rest = _quiet(rng, x, at, len(beat) + int(rng.uniform(0, 0.5) * FS))
        x = np.insert(x, at, rest)
        added = np.insert(added, at, np.pad(beat, (0, len(rest) - len(beat))))
    return (x + zero_phase(added, FS, 0.5, None))[:length]  # as all truth is high-passed


def _remove_p_waves(rng: Rng, x: np.ndarray) -> np.ndarray:
    """As in fibrillation, or less often a steady junctional rhythm, so that a P wave is never assumed."""
    beats = steepest_points(x)
    is_steady = rng.random() < 0.25
    pieces = []
    start = 0
    longest = rng.uniform(0.3, 0.8)
    for previous, beat in zip([-FS, *beats], beats, strict=False):
        p_start = max(beat - int(0.27 * FS), previous + int(0.25 * FS), 0)
        qrs_start = beat - int(0.065 * FS)
        if p_start < qrs_start:
            rest = qrs_start - p_start if is_steady else int(rng.uniform(0.04, longest) * FS)
            pieces += [
                x[start:p_start],
                _quiet(rng, x, p_start, rest + 3) + np.linspace(0, x[qrs_start] - x[p_start], rest + 3),
            ]
            start = qrs_start
    joined = np.concatenate([*pieces, x[start:]])
    joined = np.pad(joined, (0, max(0, len(x) - len(joined))), "edge")[: len(x)]
    centre = rng.uniform(4.5, 8)
    f_waves = shape_spectrum(
        rng.normal(size=len(x)), np.array([0, 1, 0.2, 0]), centre * np.array([0.6, 1, 1.5, 3])
    )
    return joined + unit(f_waves) * np.ptp(x) * log_uniform(rng, 0.002, 0.025) * (not is_steady)


def _block_beats(rng: Rng, x: np.ndarray) -> np.ndarray:
    """Second-degree block: some P waves are followed by no QRS complex and no T wave."""
    beats = steepest_points(x)
    every = rng.integers(2, 6)
    for beat, following in list(zip(beats, beats[1:], strict=False))[rng.integers(every) :: every]:
        start = beat - int(0.07 * FS)
        stop = beat + int(min(0.66 * (following - beat), 0.6 * FS))
        if start > 0:
            x[start:stop] = _quiet(rng, x, start, stop - start) + np.linspace(
                0, x[stop] - x[start], stop - start
            )
    return x


def _add_flutter(rng: Rng, x: np.ndarray) -> np.ndarray:
    """Atrial flutter's saw teeth."""
    phase = 2 * np.pi * rng.uniform(3.8, 5.8) * np.arange(len(x)) / FS + 0.15 * wobble(rng, len(x), 2)
    teeth = sum(np.sin(k * phase + rng.normal(0, 0.5)) / k ** rng.uniform(1.3, 2.5) for k in (1, 2, 3))
    return x + teeth * np.ptp(x) * log_uniform(rng, 0.02, 0.12)


def _add_pacing_spikes(rng: Rng, x: np.ndarray) -> np.ndarray:
    height = rng.choice([-1, 1]) * log_uniform(rng, 0.2, 2) * np.ptp(x)
    lead = rng.choice([0.06, 0.08, 0.2])
    spike = np.array([0.3, 1, rng.uniform(-0.5, 0.5), rng.uniform(-0.2, 0)])
    for at in steepest_points(x) - int(lead * FS):
        if 0 <= at < len(x) - len(spike):
            x[at : at + len(spike)] += spike * height * rng.uniform(0.6, 1)
    return x


def tachycardia(rng: Rng, beat: np.ndarray, length: int, bpm: float) -> tuple[np.ndarray, np.ndarray]:
    """Repeat a beat whose R peak is at `VENTRICULAR_LEAD_IN`. Returns the window and its R peaks."""
    rr = 60 * FS / bpm
    lags = np.arange(len(beat)) - VENTRICULAR_LEAD_IN
    beat = (beat - np.linspace(beat[0], beat[-1], len(beat))) * signal.windows.tukey(len(beat), 0.2)
    # The T wave comes nearer as the rate rises, while the QRS complex hardly narrows.
    complex_pace = rng.uniform(0.75, 1.1)
    t_pace = min(1, rng.uniform(0.75, 1.2) * rr / len(beat))
    inner = np.clip(lags, -0.05 * FS, 0.05 * FS)
    times = inner * complex_pace + (lags - inner) * t_pace
    intervals = rr * (1 + rng.choice([0.005, 0.02, 0.05, 0.13]) * rng.normal(size=int(1.5 * length / rr) + 6))
    peaks = np.cumsum(np.maximum(intervals, 0.19 * FS)) - (2 + rng.random()) * rr
    heights = (
        1 + rng.uniform(0, 0.15) * np.sin(peaks / FS * rng.uniform(1, 4)) + rng.normal(0, 0.03, len(peaks))
    )
    x = np.zeros(length)
    for peak, height in zip(peaks, heights, strict=True):
        at = np.arange(max(int(peak + times[0]), 0), min(int(peak + times[-1]), length))
        x[at] += height * np.interp(at - peak, times, beat)
    return x - x.mean(), peaks[(peaks >= 0) & (peaks < length)]


def _quicken(rng: Rng, x: np.ndarray, bank: list[np.ndarray]) -> np.ndarray:
    """A tachycardia of up to 300 bpm, of ventricular beats or of one of this window's own."""
    starts = steepest_points(x) - VENTRICULAR_LEAD_IN
    starts = starts[(starts >= 0) & (starts < len(x) - 0.55 * FS)]
    if bank and rng.random() < 0.5:
        beat = bank[rng.integers(len(bank))]
    elif len(starts):
        beat = x[rng.choice(starts) :][: int(0.55 * FS)]
    else:
        return x
    return tachycardia(rng, beat, len(x), log_uniform(rng, 120, 300))[0]


def _insert_salvo(rng: Rng, x: np.ndarray, bank: list[np.ndarray]) -> np.ndarray:
    """A few seconds of a fast ventricular rhythm in place of the beats, with a rest after it."""
    indices = _between_beats(x)
    if not len(indices):
        return x
    length = int(log_uniform(rng, 0.6, 3) * FS)
    if rng.random() < 0.6:
        salvo = tachycardia(rng, bank[rng.integers(len(bank))], length, rng.uniform(150, 300))[0]
    else:
        salvo = simulated_fibrillation(rng, 4 * FS)[:length]
    salvo *= signal.windows.tukey(length, 0.2 * FS / length)
    salvo *= rng.choice([-1, 1]) * log_uniform(rng, 0.6, 2) * np.ptp(x) / (np.ptp(salvo) + 1e-12)
    at = rng.choice(indices)
    rest = _quiet(rng, x, at, length + int(rng.uniform(0, 0.6) * FS))
    longer = np.insert(x, at, rest)
    added = np.pad(salvo, (at, len(longer) - at - length))
    return (longer + zero_phase(added, FS, 0.5, None))[: len(x)]


def simulated_fibrillation(rng: Rng, length: int, least_disorder: float = 0.1) -> np.ndarray:
    """Ventricular flutter, torsade or fibrillation: a wave whose rate, height and shape all drift."""
    disorder = log_uniform(rng, least_disorder, 1)
    hz = log_uniform(rng, 2.8, 8) * np.exp(0.22 * disorder * wobble(rng, length, rng.uniform(0.15, 0.6)))
    phase = 2 * np.pi * np.cumsum(hz) / FS
    x = np.sin(phase)
    for k in (2, 3, 4):
        x += (
            rng.uniform(0, 1.2)
            / k**1.5
            * np.sin(k * phase + rng.uniform(0, 7) + disorder * wobble(rng, length, 0.4))
        )
    x *= np.exp(0.45 * disorder * wobble(rng, length, rng.uniform(0.3, 1.5)))
    rest = shape_spectrum(
        rng.normal(size=length), np.array([0, 1, 0.3, 0.03, 0]), np.array([1, 4, 9, 20, 40])
    )
    return unit(x) + unit(rest) * disorder * rng.uniform(0.05, 0.5)


def _sicken(rng: Rng, x: np.ndarray, bank: list[np.ndarray], has_p_waves: bool) -> np.ndarray:
    if has_p_waves and rng.random() < 0.1:
        x = _remove_p_waves(rng, x)
        x = _add_flutter(rng, x) if rng.random() < 0.25 else x
    elif has_p_waves and rng.random() < 0.04:
        x = _block_beats(rng, x)
    if rng.random() < 0.16:
        x = _hasten_beats(rng, x)
    if rng.random() < 0.12:
        x = _vary_complexes(rng, x)
    if rng.random() < 0.05:
        x = _notch_complexes(rng, x)
    if rng.random() < 0.4:  # so often that the network cannot assume a level ST segment
        x = _shift_st(rng, x)
    if rng.random() < 0.035:
        x = _add_pacing_spikes(rng, x)
    if bank and rng.random() < 0.22:
        x = _insert_ventricular(rng, x, bank)
    if bank and rng.random() < 0.07:
        x = _insert_salvo(rng, x, bank)
    return _insert_pause(rng, x) if rng.random() < 0.15 else x


def change_over(rng: Rng, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The onset or the end of an arrhythmia, which must not be taken for a burst of noise."""
    indices = _between_beats(before)
    if not len(indices):
        return after
    share = np.clip((np.arange(len(before)) - rng.choice(indices)) / (0.1 * FS), 0, 1)
    share = share if rng.random() < 0.7 else 1 - share
    after = after * log_uniform(rng, 0.4, 1.6) * np.ptp(before) / (np.ptp(after) + 1e-12)
    return (1 - share) * (before - np.median(before)) + share * after


def with_diseases(rng: Rng, x: np.ndarray, bank: list[np.ndarray], has_p_waves: bool = True) -> np.ndarray:
    """A tachycardia, or any number of other diseases, or none. It may change `x`."""
    if np.ptp(x) == 0:
        return x
    if rng.random() < 0.09:
        fast = _quicken(rng, x, bank)
        return change_over(rng, x, fast) if rng.random() < 0.3 else fast
    return _sicken(rng, x, bank, has_p_waves)
