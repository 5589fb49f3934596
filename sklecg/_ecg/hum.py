"""Fit mains hum whose height and frequency drift."""

import numpy as np
from scipy import ndimage, signal

_BLOCK_S = 0.05
_LARGEST_DRIFT_HZ = 1.5
#: Noise alone hardly ever has a peak of so many times its median power.
_PROMINENCE = 30
#: Sines above this share of the sampling rate cannot be told from their aliases.
HIGHEST = 0.49


class _SineFit:
    """Weighted least-squares fits of a sine whose height and phase change slowly."""

    def __init__(self, n_times: int, fs: float) -> None:
        self.size = max(1, round(_BLOCK_S * fs))
        self.starts = np.arange(0, n_times, self.size)
        self.times = np.arange(n_times)
        self.blocks_per_second = fs / self.size

    def smooth(self, per_block: np.ndarray, seconds: float) -> np.ndarray:
        return ndimage.gaussian_filter1d(per_block, seconds * self.blocks_per_second, mode="constant")

    def spread(self, per_block: np.ndarray) -> np.ndarray:
        return np.interp(self.times, self.starts + (self.size - 1) / 2, per_block)

    def amplitude(
        self, x: np.ndarray, weights: np.ndarray, carrier: np.ndarray, seconds: float
    ) -> np.ndarray:
        """Each block's complex ``a``, for which ``x`` is nearest the real part of ``a * carrier``."""
        unwound = weights * carrier.conj()
        terms = (unwound * x, weights, unwound * carrier.conj())
        product, mass, image = (self.smooth(np.add.reduceat(term, self.starts), seconds) for term in terms)
        determinant = mass**2 - np.abs(image) ** 2
        solvable = determinant > 0.01 * mass**2
        return 2 * (mass * product - image * product.conj()) / np.where(solvable, determinant, np.inf)


def _nominal_frequency(curvature: np.ndarray, fs: float) -> float:
    length = int(2 * fs)
    hz, power = signal.welch(curvature, fs, nperseg=min(length, len(curvature)), nfft=length)
    choices = [choice for choice in (50.0, 60.0) if choice < HIGHEST * fs]
    return max(choices, key=lambda f: power[np.abs(hz - f) <= 1].max() / np.sin(np.pi * f / fs) ** 4)


def has_hum(x: np.ndarray, fs: float, frequencies: tuple[float, ...] | None = None) -> bool:
    """Whether a finite lead's spectrum has a line that stands far above its surroundings.

    By default it is looked for at 50 and 60 Hz, where the rate holds those.
    """
    hz, power = signal.periodogram(x, fs, "hann")
    for mains in frequencies or (choice for choice in (50, 60) if choice < HIGHEST * fs):
        distances = np.abs(hz - mains)
        line = power[distances <= _LARGEST_DRIFT_HZ]
        if len(line) and line.max() > _PROMINENCE * np.median(power[distances <= 6]):
            return True
    return False


def without_hum(
    x: np.ndarray, fs: float, frequency: float | None, n_harmonics: int, bandwidth: float
) -> np.ndarray:
    """Subtract the hum from a float64 lead, in place. With no `frequency`, it is 50 or 60 Hz."""
    if len(x) < 0.1 * fs:
        return x
    # The second difference drops the baseline, and only scales a sine: by -4 sin(w / 2) ** 2.
    curvature = np.pad(np.diff(x, 2), 1, constant_values=np.nan)
    present = ~np.isnan(curvature)
    curvature[~present] = 0
    fit = _SineFit(len(x), fs)
    nominal = frequency or _nominal_frequency(curvature, fs)
    weights, speed = _track(fit, curvature, present, fs, 2 * np.pi * nominal / fs)
    fundamental = np.exp(1j * np.cumsum(speed))
    seconds = 0.375 / bandwidth
    orders = [k for k in range(1, n_harmonics + 1) if k * nominal < HIGHEST * fs]
    for _ in range(2):  # the second round corrects for the harmonics' pull on one another
        for k in orders:
            carrier = fundamental**k
            hum = (fit.spread(fit.amplitude(curvature, weights, carrier, seconds)) * carrier).real
            curvature -= hum
            x += hum / (4 * np.sin(k * speed / 2) ** 2)
    return x


def _track(
    fit: _SineFit, curvature: np.ndarray, present: np.ndarray, fs: float, nominal: float
) -> tuple[np.ndarray, np.ndarray]:
    """Weights that are small in the QRS complexes, and the hum's frequency in radians per sample."""
    weights = present.astype(np.float64)
    drift = np.zeros(len(fit.starts))
    limit = 2 * np.pi * _LARGEST_DRIFT_HZ / fs
    for seconds in (0.1, 0.15, 0.25, 0.25):
        carrier = np.exp(1j * np.cumsum(nominal + fit.spread(drift)))
        amplitude = fit.amplitude(curvature, weights, carrier, seconds)
        turns = np.append(amplitude[1:] * amplitude[:-1].conj(), 0)
        blurred = min(round(2 * seconds * fit.blocks_per_second), len(turns) // 4)
        turns[:blurred] = turns[len(turns) - blurred :] = 0  # a fit from one side turns too slowly
        drift = np.clip(drift + np.angle(fit.smooth(turns, 0.6)) / fit.size, -limit, limit)
        rest = (curvature - (fit.spread(amplitude) * carrier).real) * present
        unrest = np.abs(ndimage.uniform_filter1d(rest**2, fit.size))
        typical = np.median(unrest) + 0.01 * unrest.mean()
        weights = present / np.maximum(unrest / (typical or 1), 2)
    return weights, nominal + fit.spread(drift)
