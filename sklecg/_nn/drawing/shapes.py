"""The random choices and changes that drawn hearts and noises share."""

import numpy as np
from scipy import fft, signal

from ..network import NETWORK_FS as FS

Rng = np.random.Generator


def pick(rng: Rng, shares: dict[str, float]) -> str:
    """A name, drawn in proportion to its share."""
    bounds = np.cumsum(list(shares.values()))
    return list(shares)[np.searchsorted(bounds, rng.random() * bounds[-1], "right")]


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


def unit(x: np.ndarray) -> np.ndarray:
    return (x - x.mean()) / (x.std() + 1e-12)


def wobble(rng: Rng, length: int, seconds: float) -> np.ndarray:
    """A smooth random curve of about unit size, which takes about so many seconds to change."""
    knots = rng.normal(size=int(length / (seconds * FS)) + 3)
    return fft.idct(fft.dct(knots), n=max(length, len(knots)))[:length] * (length / len(knots))


def scatter_phases(rng: Rng, x: np.ndarray) -> np.ndarray:
    """The same spectrum and bursts, in waves of other shapes."""
    turns = rng.uniform(0, 7) + np.cumsum(rng.normal(0, 0.8, 6))
    padded = np.concatenate([x, x[::-1]])
    phase = np.interp(fft.rfftfreq(len(padded), 1 / FS), [0.5, 1.5, 3, 6, 15, 40], turns)
    return fft.irfft(fft.rfft(padded - x.mean()) * np.exp(1j * phase))[: len(x)]


def stretch_mask(rng: Rng, length: int, shortest: float, longest: float) -> np.ndarray:
    """1 over a random stretch of so many seconds, and 0 elsewhere, with soft edges."""
    half = rng.uniform(shortest, longest) * FS / 2
    edge = log_uniform(rng, 0.03, 0.5) * FS
    return np.clip((half - np.abs(np.arange(length) - rng.uniform(0, length))) / edge + 0.5, 0, 1)


def as_device_would(rng: Rng, signals: np.ndarray) -> np.ndarray:
    """Pass signals, of shape (..., n_times), through a monitor's causal filters."""
    band = log_uniform(rng, 0.3, 2), rng.choice([25, 40, 40, 70, 100])
    b, a = signal.butter(1, band, "bandpass", fs=FS)
    lead_in = min(FS, signals.shape[-1] - 1)
    padded = np.concatenate([signals[..., lead_in:0:-1], signals], axis=-1)
    return signal.lfilter(b, a, padded - padded.mean(axis=-1, keepdims=True))[..., lead_in:]
