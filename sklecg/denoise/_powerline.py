"""PowerlineRemover."""

import numpy as np
from scipy import ndimage, signal

from .._base import LeadTransformer
from .._validation import check_fs, check_integer, check_number, check_number_or_auto

_BLOCK_S = 0.05
_LARGEST_DRIFT_HZ = 1.5
#: Sines above this share of the sampling rate cannot be told from their aliases.
_HIGHEST = 0.49


class _SineFit:
    """Weighted least-squares fits of a sine whose height and phase change slowly."""

    def __init__(self, n_times: int, fs: float) -> None:
        self.size = max(1, round(_BLOCK_S * fs))
        self.starts = np.arange(0, n_times, self.size)
        self.times, self.blocks_per_second = np.arange(n_times), fs / self.size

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


class PowerlineRemover(LeadTransformer):
    """Subtract mains hum and its harmonics, following their drift.

    The hum is fitted, not notched out, and mostly between the QRS complexes. So it neither rings after
    them nor needs time to settle at the ends.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz.
    frequency : float or "auto", default="auto"
        The nominal frequency, in Hz; it may drift by 1.5 Hz. "auto" chooses 50 or 60 for each lead.
    n_harmonics : int, default=3
        How many sines, counting the fundamental. Those that `fs` cannot hold are left out.
    bandwidth : float, default=0.5
        In Hz. A wider band follows quicker changes in the hum's height, and takes more of the ECG.
    n_jobs : int, optional
        Threads across records.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.denoise import PowerlineRemover
    >>> hum = np.sin(2 * np.pi * 60.2 * np.arange(5000) / 500)[None]
    >>> bool(np.abs(PowerlineRemover(fs=500).fit_transform(hum)).max() < 0.01)
    True
    """

    def __init__(
        self,
        fs: float,
        frequency: float | str = "auto",
        *,
        n_harmonics: int = 3,
        bandwidth: float = 0.5,
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.frequency = frequency
        self.n_harmonics = n_harmonics
        self.bandwidth = bandwidth
        self.n_jobs = n_jobs

    def _fit(self, X: np.ndarray) -> None:
        lowest = check_number_or_auto("frequency", self.frequency) or 50
        if lowest >= _HIGHEST * check_fs(self.fs):
            raise ValueError(
                f"fs={self.fs} cannot hold hum at {lowest:g} Hz. If it has an alias, pass that frequency."
            )
        check_integer("n_harmonics", self.n_harmonics)
        check_number("bandwidth, in Hz,", self.bandwidth, 0.01, 10)

    def _longest_bridged_gap(self) -> int:
        return int(0.25 * self.fs)

    def _nominal_frequency(self, curvature: np.ndarray) -> float:
        if not isinstance(self.frequency, str):
            return self.frequency
        length = int(2 * self.fs)
        hz, power = signal.welch(curvature, self.fs, nperseg=min(length, len(curvature)), nfft=length)
        choices = [choice for choice in (50.0, 60.0) if choice < _HIGHEST * self.fs]
        return max(choices, key=lambda f: power[np.abs(hz - f) <= 1].max() / np.sin(np.pi * f / self.fs) ** 4)

    def _transform_stretch(self, x: np.ndarray, out: np.ndarray) -> None:
        out[:] = x if len(x) < 0.1 * self.fs else self._without_hum(x.astype(np.float64))

    def _without_hum(self, x: np.ndarray) -> np.ndarray:
        # The second difference drops the baseline, and only scales a sine: by -4 sin(w / 2) ** 2.
        curvature = np.pad(np.diff(x, 2), 1, constant_values=np.nan)
        present = ~np.isnan(curvature)
        curvature[~present] = 0
        fit, nominal = _SineFit(len(x), self.fs), self._nominal_frequency(curvature)
        weights, speed = self._track(fit, curvature, present, 2 * np.pi * nominal / self.fs)
        fundamental, seconds = np.exp(1j * np.cumsum(speed)), 0.375 / self.bandwidth
        orders = [k for k in range(1, self.n_harmonics + 1) if k * nominal < _HIGHEST * self.fs]
        for _ in range(2):  # the second round corrects for the harmonics' pull on one another
            for k in orders:
                carrier = fundamental**k
                hum = (fit.spread(fit.amplitude(curvature, weights, carrier, seconds)) * carrier).real
                curvature -= hum
                x += hum / (4 * np.sin(k * speed / 2) ** 2)
        return x

    def _track(
        self, fit: _SineFit, curvature: np.ndarray, present: np.ndarray, nominal: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Weights that are small in the QRS complexes, and the hum's frequency in radians per sample."""
        weights, drift = present.astype(np.float64), np.zeros(len(fit.starts))
        limit = 2 * np.pi * _LARGEST_DRIFT_HZ / self.fs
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
