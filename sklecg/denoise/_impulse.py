"""ImpulseRemover."""

import numpy as np
from scipy import linalg, ndimage

from .._base import LeadTransformer
from .._signal import runs, windows_around
from .._validation import check_fs, check_number

# Roughness is the energy of the second difference; these are that filter and its autocorrelation.
_DIFFERENCE = np.array([1.0, -2.0, 1.0])
_STIFFNESS = np.array([1.0, -4.0, 6.0, -4.0, 1.0])
_SLOPE_SHARE = 0.9
_ROUNDS = 4


def _redraw(x: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Replace the marked samples with those that make the signal least rough."""
    at = np.flatnonzero(marked)
    if len(at) in (0, len(x)):
        return x
    known = np.where(marked, 0, x)
    bands = np.zeros((5, len(at)))
    bands[2] = _STIFFNESS[2]
    for lag in (1, 2):
        distance = at[lag:] - at[:-lag]
        bands[2 - lag, lag:] = bands[2 + lag, :-lag] = np.append(_STIFFNESS[2:], 0)[np.minimum(distance, 3)]
    known[at] = linalg.solve_banded((2, 2), bands, -windows_around(known, at, 2, 3) @ _STIFFNESS)
    return known


def _suspects(x: np.ndarray, noise: np.ndarray, longest: int, threshold: float) -> np.ndarray:
    """Mark the runs whose redrawing would take away the most roughness, well beyond the noise's."""
    pull = np.convolve(x, _STIFFNESS, "same")
    pull[:2] = pull[-2:] = 0
    best, widths = np.zeros(len(x)), np.zeros(len(x), int)
    for width in range(1, longest + 1):
        inverse = np.linalg.inv(linalg.toeplitz(np.append(_STIFFNESS[2:], np.zeros(width))[:width]))
        pulls = np.lib.stride_tricks.sliding_window_view(np.pad(pull, (width // 2, (width - 1) // 2)), width)
        gain = np.einsum("ij,ij->i", pulls @ inverse, pulls) * 0.97**width - (threshold * noise) ** 2 * (
            1 + width
        )
        widths[gain > best] = width
        best = np.maximum(best, gain)
    centres = np.flatnonzero((best > 0) & (best == ndimage.maximum_filter1d(best, 2 * longest + 3)))
    marked = np.zeros(len(x), bool)
    for lag in range(longest):
        chosen = centres[widths[centres] > lag]
        marked[np.clip(chosen - widths[chosen] // 2 + lag, 0, len(x) - 1)] = True
    return marked


class ImpulseRemover(LeadTransformer):
    """Redraw spikes of a few samples, and leave every other sample exactly as it is.

    A spike must stand clear of the curve through its neighbours by more than the local noise and the local
    slope allow. The tip of a QRS complex lies on steep slopes, so it stays. Pacemaker spikes do not.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz.
    max_duration : float, default=0.012
        The longest spike, in seconds: at least one sample, and at most 0.03 s.
    threshold : float, default=4
        In standard deviations of the local noise.
    n_jobs : int, optional
        Threads across records.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.denoise import ImpulseRemover
    >>> clean = make_ecg(fs=360, random_state=0).data
    >>> spiked = clean.copy()
    >>> spiked[0, 1000:1002] += 2
    >>> bool(abs(ImpulseRemover(fs=360).fit_transform(spiked) - clean).max() < 0.01)
    True
    """

    def __init__(
        self, fs: float, max_duration: float = 0.012, *, threshold: float = 4.0, n_jobs: int | None = None
    ) -> None:
        self.fs = fs
        self.max_duration = max_duration
        self.threshold = threshold
        self.n_jobs = n_jobs

    def _fit(self, X: np.ndarray) -> None:
        check_fs(self.fs, 100)
        check_number("max_duration, in seconds,", self.max_duration, 0, 0.03, above=True)
        check_number("threshold", self.threshold, 0, above=True)

    def _transform_lead(self, x: np.ndarray) -> np.ndarray:
        longest = max(1, int(self.max_duration * self.fs))
        if len(x) < 2 * longest + 6:
            return x
        margin = longest + 3  # level ends, so that a spike on the first sample has neighbours too
        ends = np.median(x[: 2 * longest + 1]), np.median(x[-2 * longest - 1 :])
        x = np.pad(x, margin, constant_values=ends)
        cleaned, marked = x, np.zeros(len(x), bool)
        for _ in range(_ROUNDS):
            roughness = np.abs(np.convolve(cleaned, _DIFFERENCE, "same"))
            noise = 1.2 * ndimage.percentile_filter(roughness, 60, max(int(0.1 * self.fs), 8 * longest) | 1)
            noise = np.maximum(noise, 0.7 * np.median(roughness) + 1e-4 * np.ptp(cleaned))
            marked |= _suspects(cleaned, noise, longest, self.threshold / 2)
            marked[:margin] = marked[-margin:] = False
            cleaned = _redraw(x, marked)
        for _ in range(2):
            marked &= np.abs(x - cleaned) > self._allowance(cleaned, marked, noise)
            cleaned = _redraw(x, marked)
        return cleaned[margin:-margin]

    def _allowance(self, cleaned: np.ndarray, marked: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """How far a true sample might lie from its redrawn value."""
        steps = np.abs(np.diff(cleaned, append=cleaned[-1]))
        slope = ndimage.maximum_filter1d(steps, max(int(0.03 * self.fs), 5) | 1)
        spans = np.diff(runs(marked)).ravel()
        slope[marked] *= np.repeat(np.sqrt(spans), spans) * max(1, 250 / self.fs) ** 2
        return self.threshold * noise / 2 + _SLOPE_SHARE * slope
