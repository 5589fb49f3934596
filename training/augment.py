"""Random clean ECG windows, and random noise for them, at the denoiser's rate."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft, signal

from sklecg._network import NETWORK_FS as FS

Rng = np.random.Generator


@dataclass
class Corpus:
    """Groups of clean leads with each group's share of the draws, noise by name, and ventricular beats."""

    groups: list[list[np.ndarray]]
    shares: list[float]
    noises: dict[str, list[np.ndarray]]
    ventricular: list[np.ndarray] = field(default_factory=list)
    #: Whether absent P waves and pauses are far more common than in the recordings.
    is_sicker: bool = False


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def excerpt(rng: Rng, source: np.ndarray, length: int, speed: float) -> np.ndarray:
    """Cut a random piece, played at about the given speed."""
    taken = min(length if speed == 1 else fft.next_fast_len(int(length * speed)), len(source))
    start = rng.integers(len(source) - taken + 1)
    piece = source[start : start + taken]
    if taken == length:
        return piece.copy()
    return fft.idct(fft.dct(piece), n=length) * (length / taken)


def shape_spectrum(x: np.ndarray, gain_at: np.ndarray, hz: np.ndarray) -> np.ndarray:
    return fft.idct(fft.dct(x) * np.interp(np.arange(len(x)) * FS / (2 * len(x)), hz, gain_at))


def random_tilt(rng: Rng, x: np.ndarray, spread: float) -> np.ndarray:
    hz = np.array([0, 1, 3, 8, 20, 50, 180])
    return shape_spectrum(x, np.exp(rng.normal(0, spread, len(hz))), hz)


def _steepest_points(x: np.ndarray) -> np.ndarray:
    """Roughly where the beats are: enough to place an alteration, and needs no labels."""
    slope = np.convolve(np.abs(x[4:] - x[:-4]), np.hanning(31), "same")
    return signal.find_peaks(slope, height=0.5 * np.quantile(slope, 0.99), distance=0.3 * FS)[0] + 2


def _shift_st(rng: Rng, x: np.ndarray) -> np.ndarray:
    knots = np.cumsum([rng.uniform(0.02, 0.05), rng.uniform(0.01, 0.04), *rng.uniform(0.05, 0.2, 2)]) * FS
    shape = np.interp(np.arange(int(knots[-1]) + 1), knots, [0, 1, rng.uniform(0.6, 1.3), 0])
    height = rng.uniform(-0.3, 0.3) * np.ptp(x)
    for beat in _steepest_points(x):
        x[beat : beat + len(shape)] += height * shape[: len(x) - beat]
    return x


def _quiet(rng: Rng, x: np.ndarray, at: int, length: int) -> np.ndarray:
    floor = np.median(np.abs(np.diff(x))) * rng.uniform(0, 1)
    return x[at] + floor * np.convolve(rng.normal(size=length), [0.5, 0.7, 0.5], "same")


def _between_beats(x: np.ndarray) -> np.ndarray:
    beats = _steepest_points(x)
    return (beats[:-1] + 0.65 * np.diff(beats)).astype(int)


def _insert_pause(rng: Rng, x: np.ndarray) -> np.ndarray:
    places = _between_beats(x)
    if not len(places):
        return x
    at = rng.choice(places)
    longer = np.insert(x, at, _quiet(rng, x, at, int(rng.uniform(0.6, 4.5) * FS)))
    start = rng.integers(min(len(longer) - len(x), at) + 1)
    return longer[start : start + len(x)]


def _insert_ventricular(rng: Rng, x: np.ndarray, bank: list[np.ndarray]) -> np.ndarray:
    """Give the patient another's ventricular beats, so that a rare shape is not taken for noise."""
    beat = bank[rng.integers(len(bank))]
    beat = excerpt(rng, beat, int(len(beat) * rng.uniform(0.8, 1.15)), 10)
    beat = (beat - np.linspace(beat[0], beat[-1], len(beat))) * signal.windows.tukey(len(beat), 0.15)
    beat *= rng.choice([-1, 1]) * log_uniform(rng, 0.5, 2.2) * np.ptp(x) / np.ptp(beat)
    places = _between_beats(x)
    chosen = rng.permutation(places)[: rng.integers(1, 4)]
    length = len(x)
    for at in np.sort(chosen)[::-1]:
        rest = _quiet(rng, x, at, len(beat) + int(rng.uniform(0, 0.5) * FS))
        rest[: len(beat)] += beat
        x = np.insert(x, at, rest)
    return x[:length]


def _remove_p_waves(rng: Rng, x: np.ndarray) -> np.ndarray:
    """As in fibrillation, or less often a steady junctional rhythm, so that a P wave is never assumed."""
    beats, is_steady = _steepest_points(x), rng.random() < 0.25
    pieces, start, longest = [], 0, rng.uniform(0.3, 0.8)
    for previous, beat in zip([-FS, *beats], beats, strict=False):
        p_start, qrs_start = max(beat - int(0.27 * FS), previous + int(0.25 * FS), 0), beat - int(0.065 * FS)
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
    return joined + _unit(f_waves) * np.ptp(x) * log_uniform(rng, 0.002, 0.025) * (not is_steady)


def clean_window(rng: Rng, corpus: Corpus, length: int) -> np.ndarray:
    group = corpus.groups[rng.choice(len(corpus.groups), p=corpus.shares)]
    leads = group[rng.integers(len(group))]
    both = excerpt_leads(rng, leads, length)
    x = both[0] + (rng.normal(0, 0.5) * both[1] if rng.random() < 0.3 else 0)
    if rng.random() < 0.3:
        x = random_tilt(rng, x, 0.25)
    if np.ptp(x) > 0:
        if corpus.is_sicker and rng.random() < 0.3:
            x = _remove_p_waves(rng, x)
        if rng.random() < 0.2:
            x = _shift_st(rng, x)
        if corpus.ventricular and rng.random() < 0.3:
            x = _insert_ventricular(rng, x, corpus.ventricular)
        if rng.random() < (0.3 if corpus.is_sicker else 0.1):
            x = _insert_pause(rng, x)
    return rng.choice([-1, 1]) * (x - x.mean())


def excerpt_leads(rng: Rng, leads: np.ndarray, length: int) -> list[np.ndarray]:
    """The same piece of two random leads. The first lead, usually II, comes up more often."""
    speed = 1 if rng.random() < 0.3 else log_uniform(rng, 0.75, 1.35)
    first = 0 if rng.random() < 0.3 else rng.integers(len(leads))
    seed = rng.integers(2**32)
    pair = (first, rng.integers(len(leads)))
    return [excerpt(np.random.default_rng(seed), leads[lead], length, speed) for lead in pair]


def _unit(x: np.ndarray) -> np.ndarray:
    return (x - x.mean()) / (x.std() + 1e-12)


def _recorded_noise(rng: Rng, channels: list[np.ndarray], length: int) -> np.ndarray:
    def piece() -> np.ndarray:
        speed = 1 if rng.random() < 0.25 else log_uniform(rng, 0.7, 1.4)
        return excerpt(rng, channels[rng.integers(len(channels))], length, speed)

    noise = piece()
    if rng.random() < 0.35:
        noise = noise + rng.normal(0, 0.6) * piece()
    if rng.random() < 0.4:
        noise = random_tilt(rng, noise, 0.35)
    return noise[::-1] if rng.random() < 0.2 else noise


def _synthetic_noise(rng: Rng, length: int) -> np.ndarray:
    seconds = np.arange(length) / FS
    kind = rng.choice(["white", "coloured", "mains", "wander", "spikes"], p=[0.25, 0.25, 0.27, 0.17, 0.06])
    if kind == "white":
        return rng.normal(size=length)
    if kind == "coloured":
        hz = np.geomspace(0.1, 180, 16)
        gain = hz ** -rng.uniform(-0.2, 1) * np.exp(rng.normal(0, 0.4, len(hz)))
        return shape_spectrum(rng.normal(size=length), gain, hz)
    if kind == "mains":
        phase = 2 * np.pi * (rng.choice([50, 60]) + rng.normal(0, 0.2)) * seconds
        heights = [1, *rng.uniform(0, 0.4, 2) * rng.integers(2)]
        hum = sum(h * np.sin(k * phase + rng.uniform(0, 7)) for k, h in enumerate(heights, 1))
        return hum * (1 + rng.uniform(0, 0.3) * np.sin(rng.uniform(0, 3) * seconds + rng.uniform(0, 7)))
    if kind == "wander":
        rates = rng.uniform(0.02, 0.5, (3, 1))
        return rng.normal(size=3) @ np.sin(2 * np.pi * rates * seconds + rng.uniform(0, 7, (3, 1)))
    return rng.normal(size=length) * (rng.random(length) < log_uniform(rng, 0.002, 0.03))


def noise_window(rng: Rng, corpus: Corpus, length: int) -> np.ndarray:
    """Noise of unit variance: one kind or a mixture, steady or in a burst."""
    names = list(corpus.noises)
    shares = np.array([1.5 if name == "em" else 1.0 for name in names])
    noise = np.zeros(length)
    for part in range(rng.choice([1, 2, 3], p=[0.68, 0.24, 0.08])):
        if rng.random() < (0.5 if part else 0.85):
            one = _recorded_noise(rng, corpus.noises[rng.choice(names, p=shares / shares.sum())], length)
        else:
            one = _synthetic_noise(rng, length)
        if rng.random() < 0.1:
            centre, width = rng.uniform(0, length), rng.uniform(0.5, 3) * FS
            one = _unit(one) / (1 + ((np.arange(length) - centre) / width) ** 8)
        noise += _unit(one) * rng.choice([-1, 1]) * (log_uniform(rng, 0.1, 1) if part else 1)
    return _unit(noise)


def noisy_pair(rng: Rng, corpus: Corpus, length: int) -> tuple[np.ndarray, np.ndarray]:
    """A noisy window and its truth."""
    clean = clean_window(rng, corpus, length)
    noisy = clean
    if rng.random() > 0.07:
        snr_db = rng.uniform(-3, 15) if rng.random() < 0.85 else rng.uniform(-10, 26)
        noisy = clean + noise_window(rng, corpus, length) * clean.std() * 10 ** (-snr_db / 20)
        if rng.random() < 0.04:
            drift = np.polyval(rng.normal(size=4), np.linspace(-1, 1, length) * length / (10 * FS))
            noisy = noisy + drift * clean.std() * log_uniform(rng, 1, 30)
    if rng.random() < 0.15:  # as if recorded at a lower rate
        edge = rng.choice([50, 64, 100, 125]) * np.array([0.85, 1.05])
        noisy, clean = (shape_spectrum(x, np.array([1.0, 0.0]), edge) for x in (noisy, clean))
    return noisy, clean
