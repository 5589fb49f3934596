"""The standard measures of normal-to-normal intervals (Task Force of the ESC and NASPE 1996)."""

from collections.abc import Iterator

import numpy as np
from scipy import fft, interpolate, signal

VARIABILITY_NAMES = (
    *("nn_mean_ms", "sdnn_ms", "nn_rmssd_ms", "nn_pnn50"),
    *("lf_ms2", "hf_ms2", "lf_hf_ratio", "sd1_ms", "sd2_ms"),
)
#: The seconds of normal beats that each band needs.
LF_S = 110
HF_S = 55
HF_UPPER_HZ = 0.4
_BANDS_HZ = {"lf_ms2": (0.04, 0.15, LF_S), "hf_ms2": (0.15, HF_UPPER_HZ, HF_S)}
_GRID_HZ = 4
#: A spline over a longer hole would invent LF power.
_LONGEST_BRIDGED_S = 6
#: An infant or a runner, whose beats are closer than this, breathes above HF, in a peak of this half width.
_FAST_RR_S = 0.6
_PEAK_HZ = 0.1


def share_above_50_ms(changes: np.ndarray) -> float:
    """A change of exactly 50 ms is not above it, however it was rounded."""
    return float(np.mean(np.abs(changes) > 50 + 1e-6)) if len(changes) else np.nan


def variability(nn: np.ndarray, times: np.ndarray, hf_upper_hz: float | None = None) -> dict[str, float]:
    """From each beat's interval in ms, or NaN, and its time. Times and `hf_upper_hz` are a human heart's.

    If that is None, HF may follow fast breathing, and the result then has the ``hf_upper_hz`` that it took.
    """
    is_normal = ~np.isnan(nn)
    is_pair = is_normal[1:] & is_normal[:-1]
    changes = np.diff(nn)[is_pair]
    found = _band_powers(nn[is_normal], times[is_normal], hf_upper_hz)
    if is_normal.sum() > 2:
        found["nn_mean_ms"] = nn[is_normal].mean()
        found["sdnn_ms"] = nn[is_normal].std(ddof=1)
    if len(changes) > 2:
        found["nn_rmssd_ms"] = np.sqrt(np.mean(changes**2))
        found["nn_pnn50"] = share_above_50_ms(changes)
        found["sdsd_ms"] = changes.std(ddof=1)
        found["sd1_ms"] = changes.std(ddof=1) / np.sqrt(2)
        found["sd2_ms"] = (nn[1:] + nn[:-1])[is_pair].std(ddof=1) / np.sqrt(2)
    return found


def _spectra(nn: np.ndarray, times: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """The beats' times, the frequencies and their powers, for each stretch that is long enough for HF.

    A cosine transform needs no taper, so every second counts alike.
    """
    holes = np.flatnonzero(np.diff(times) > _LONGEST_BRIDGED_S) + 1
    for own, at in zip(np.split(nn, holes), np.split(times, holes), strict=True):
        if len(at) > 20 and np.ptp(at) >= HF_S:
            even = interpolate.CubicSpline(at, own)(np.arange(at[0], at[-1], 1 / _GRID_HZ))
            even = np.clip(even, own.min() - own.std(), own.max() + own.std())  # it overshoots in a hole
            powers = fft.dct(signal.detrend(even), norm="ortho") ** 2 / len(even)
            yield at, np.arange(len(even)) * _GRID_HZ / (2 * len(even)), powers


def _upper_edge(hz: np.ndarray, powers: np.ndarray, rr: float) -> float:
    """Of HF. It moves up only for a peak that outweighs both HF and the rest, as jitter has none."""
    low, high, _ = _BANDS_HZ["hf_ms2"]
    is_above = (hz >= high) & (hz < 0.5 / rr)
    if rr > _FAST_RR_S or not is_above.any():
        return high
    sums = np.convolve(powers * is_above, np.ones(2 * round(_PEAK_HZ / hz[1]) + 1), "same")
    if sums.max() < max(powers[(hz >= low) & (hz < high)].sum(), 0.6 * powers[is_above].sum()):
        return high
    return float(hz[np.argmax(powers * is_above)] + 2 * _PEAK_HZ)


def spectral_density(nn: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of normal intervals: frequencies up to 1 Hz, and the ms²/Hz whose areas are LF and HF, or NaN."""
    edges = np.linspace(0, 1, 101)
    energies = np.zeros(len(edges) - 1)
    total = 0.0
    for at, hz, powers in _spectra(nn, times):
        energies += np.ptp(at) * np.histogram(hz, edges, weights=powers)[0]
        total += np.ptp(at)
    return (edges[1:] + edges[:-1]) / 2, energies / edges[1] / (total or np.nan)


def _band_powers(nn: np.ndarray, times: np.ndarray, hf_upper_hz: float | None) -> dict[str, float]:
    """Averaged over the stretches."""
    energies = dict.fromkeys(_BANDS_HZ, 0.0)
    durations = dict.fromkeys(_BANDS_HZ, 0.0)
    edges = [HF_UPPER_HZ]
    for at, hz, powers in _spectra(nn, times):
        duration = np.ptp(at)
        for name, (low, high, shortest) in _BANDS_HZ.items():
            if name == "hf_ms2":
                high = hf_upper_hz or _upper_edge(hz, powers, duration / len(at))
                edges.append(high)
            if duration >= shortest:
                energies[name] += duration * powers[(hz >= low) & (hz < high)].sum()
                durations[name] += duration
    found = {name: energies[name] / durations[name] for name in _BANDS_HZ if durations[name]}
    if len(found) == 2 and found["hf_ms2"]:
        found["lf_hf_ratio"] = found["lf_ms2"] / found["hf_ms2"]
    if hf_upper_hz is None and max(edges) > HF_UPPER_HZ:
        found["hf_upper_hz"] = max(edges)
    return found
