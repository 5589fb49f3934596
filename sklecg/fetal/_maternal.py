"""Find the mother's beats, and estimate her ECG in each abdominal lead."""

import numpy as np
from scipy import linalg, ndimage, signal

from .._utils.arrays import windows_around, zero_phase
from ..features import find_r_peaks

# A template is learned from about this many beats, so that it follows changes of posture.
_BEATS_PER_TEMPLATE = 120


def principal_components(X: np.ndarray) -> np.ndarray:
    """Uncorrelated, unit-variance combinations of the channels, the strongest first."""
    variances, directions = np.linalg.eigh(X @ X.T / X.shape[1])
    kept = variances > 1e-9 * variances[-1]
    return ((directions[:, kept] / np.sqrt(variances[kept])).T @ X)[::-1]


def _qrs_band(X: np.ndarray, fs: float) -> np.ndarray:
    band = zero_phase(X, fs, 4, 30)
    spread = np.quantile(np.abs(band), 0.98, axis=1, keepdims=True)
    return np.clip(band / np.where(spread > 0, spread, np.inf), -4, 4)


def _motherliness(band: np.ndarray, peaks: np.ndarray, fs: float) -> float:
    """The energy of the leads that these beats explain, if they are regular and not of a fetal rate."""
    if len(peaks) < 3:
        return 0.0
    reach = round(0.06 * fs)
    rr = np.diff(peaks) / fs
    energy = np.sum(windows_around(band, peaks, reach, reach).mean(axis=1) ** 2) * len(peaks)
    # Peaks of noise explain much of it too, but are unevenly spaced.
    regular = 0.02 + np.mean(np.abs(np.diff(rr)) < 0.12 * np.median(rr)) ** 3
    return float(energy * regular * (0.5 if np.median(rr) < 0.5 else 1))


def likelier_maternal(X: np.ndarray, trains: list[np.ndarray], fs: float) -> np.ndarray:
    band = _qrs_band(X, fs)
    return max(trains, key=lambda peaks: _motherliness(band, peaks, fs))


def find_maternal_peaks(X: np.ndarray, fs: float) -> np.ndarray:
    """Choose, of the beats in each lead and principal component, those that explain the most."""
    band = _qrs_band(X, fs)
    components = principal_components(band)
    peaks = likelier_maternal(X, [find_r_peaks(source, fs) for source in (*X[:8], *components[:4])], fs)
    if len(peaks) < 3:
        return peaks
    return likelier_maternal(X, [_rematch(view, peaks, fs) for view in (band, components)], fs)


def _rematch(view: np.ndarray, peaks: np.ndarray, fs: float) -> np.ndarray:
    """All channels together, through a matched filter, mend one channel's mistakes."""
    reach = round(0.06 * fs)
    for _ in range(2):
        template = np.median(windows_around(view, peaks, reach, reach + 1), axis=1)
        match = signal.oaconvolve(view, template[:, ::-1], "same", axes=1).sum(axis=0)
        distance = max(0.3 * fs, 0.5 * np.median(np.diff(peaks)))
        found = signal.find_peaks(match, 0.45 * np.median(match[peaks]), distance=distance)[0]
        peaks = found if len(found) >= 3 else peaks
    return peaks


def template_estimate(X: np.ndarray, peaks: np.ndarray, fs: float, n_components: int) -> np.ndarray:
    """The mother's ECG in leads of shape (n_leads, n_times), fitted beat by beat."""
    if len(peaks) < 3:
        return np.zeros_like(X)
    rr = np.median(np.diff(peaks))
    before = round(min(0.35 * rr, 0.3 * fs))
    after = round(min(0.7 * rr, 0.55 * fs))
    lags = np.arange(-before, after)
    taper = signal.windows.tukey(len(lags) + 2, 0.1)[1:-1]
    estimate = np.zeros_like(X)
    cover = np.zeros(X.shape[1])
    for group in np.array_split(peaks, max(1, len(peaks) // _BEATS_PER_TEMPLATE)):
        fitted = _fit_beats(windows_around(X, group, before, after), lags / fs, n_components)
        for number, peak in enumerate(group):
            inside = (peak + lags >= 0) & (peak + lags < X.shape[1])
            estimate[:, peak + lags[inside]] += (fitted[:, number] * taper)[:, inside]
            cover[peak + lags[inside]] += taper[inside]
    return estimate / np.maximum(cover, 1)


def _fit_beats(beats: np.ndarray, times: np.ndarray, n_components: int) -> np.ndarray:
    """Fit beats of shape (n_leads, n_beats, n_window): a template, and the few ways in which its QRS varies.

    All leads share each beat's coefficients, so that a fetal beat, which points another way, is not absorbed.
    """
    n_beats = beats.shape[1]
    ordered = np.sort(beats - beats.mean(axis=2, keepdims=True), axis=1)
    template = ordered[:, n_beats // 5 : n_beats - n_beats // 5].mean(axis=1, keepdims=True)
    template -= np.median(template, axis=2, keepdims=True)
    qrs = 1 / (1 + (times / 0.055) ** 8)
    rest = beats - template
    rest -= ndimage.uniform_filter1d(rest, max(3, round(0.12 / (times[1] - times[0]))), axis=2)
    spread = np.median(np.abs(rest), axis=(1, 2), keepdims=True) + 1e-3 * np.abs(template).max() + 1e-300

    def flat(x: np.ndarray) -> np.ndarray:
        return (x * qrs / spread).transpose(1, 0, 2).reshape(x.shape[1], -1)

    rows = flat(rest)
    basis = linalg.orth(np.vstack([flat(template), flat(np.gradient(template, axis=2))]).T).T
    unexplained = rows - rows @ basis.T @ basis
    sizes = np.linalg.norm(unexplained, axis=1, keepdims=True)
    unexplained /= np.maximum(sizes, np.median(sizes)) + 1e-300  # one artefact may not become a component
    modes = np.linalg.svd(unexplained, full_matrices=False)[2][: min(n_components, n_beats // 10)]
    basis = linalg.orth(np.vstack([basis, modes]).T).T
    change = (rows @ basis.T @ basis).reshape(n_beats, len(beats), -1).transpose(1, 0, 2)
    return template + change * spread


def regression_estimate(lead: np.ndarray, chest: np.ndarray, present: np.ndarray, fs: float) -> np.ndarray:
    """The mother's ECG in one lead, by least squares on the chest leads within 8 ms either way."""
    lags = np.unique(np.rint(np.linspace(-0.008, 0.008, 9) * fs).astype(int))
    if fs > 1000:  # the path may differ from sample to sample
        lags = np.union1d(lags, np.arange(-10, 11))
    estimate = np.empty_like(lead)
    n_times = len(lead)
    for times in np.array_split(np.arange(n_times), max(1, int(n_times / (30 * fs)))):
        taps = chest[:, np.clip(times + lags[:, None], 0, n_times - 1)].reshape(-1, len(times))
        seen = taps * present[times]
        estimate[times] = np.linalg.lstsq(seen @ seen.T, seen @ lead[times], rcond=1e-10)[0] @ taps
    return estimate
