"""Tell leads that are clean enough to be taught as truth, without dropping disease for noise."""

import numpy as np

from sklecg._training_api import NETWORK_FS as FS, fill_gaps, zero_phase
from sklecg.features import find_r_peaks
from sklecg.noise import predict_ecg

from .cleaning import cleaned

#: The share of a lead's power that may be noise: 16 dB below it.
MOST_NOISE = 0.025
#: Likewise for what is taught as truth. Ectopic and paced beats vary as noise does, so they get more.
_MOST_IN_TRUTH = 0.02
_MOST_WITH_ECTOPY = 0.06
#: Cleaning may bring a lead down to that from so many times as much.
_CLEANABLE = 2.2
#: Of a cleaned lead's SD, the size of what lies above 22 Hz between its beats, nine tenths of the time.
_MOST_FAST_NOISE = 0.02


def _is_between_beats(n_times: int, peaks: np.ndarray) -> np.ndarray:
    is_between = np.ones(n_times, bool)
    for peak in peaks:
        is_between[max(peak - FS // 12, 0) : peak + FS // 12] = False
    return is_between


def _has_bursts(x: np.ndarray, peaks: np.ndarray) -> bool:
    """Whether muscle noise is left that stood out from the floor."""
    fast = zero_phase(x, FS, 22, None, order=3)[_is_between_beats(len(x), peaks)]
    return bool(np.quantile(np.abs(fast), 0.9) > _MOST_FAST_NOISE * x.std())


def noise_share(x: np.ndarray, peaks: np.ndarray, has_atrial_waves: bool = False) -> float:
    """The power that a high-passed lead's beats do not explain, over the lead's own.

    QRS complexes and ectopic beats are not counted. With `has_atrial_waves`, as in fibrillation, flutter and
    heart block, neither is the band of the atrial waves that do not keep step with the beats.
    """
    left = x - predict_ecg(x, FS, r_peaks=peaks)
    counted = ~np.isnan(left)
    if counted.mean() < 0.4 or x.var() == 0:
        return np.inf
    left = fill_gaps(left)
    if has_atrial_waves:
        left = np.hypot(zero_phase(left, FS, None, 1.5), zero_phase(left, FS, 18, None))
    counted &= _is_between_beats(len(x), peaks)
    return float(np.mean(left[counted] ** 2) / x.var()) if counted.any() else np.inf


def common_peaks(leads: np.ndarray) -> np.ndarray:
    """The beats of the lead that finds the median number of them."""
    found = sorted((find_r_peaks(lead, FS) for lead in leads), key=len)
    return found[len(found) // 2]


def clean_leads(leads: np.ndarray, has_atrial_waves: bool = False, has_ectopy: bool = False) -> np.ndarray:
    """A record's high-passed leads, (n_leads, n_times), cleaned. Those that stay noisy are left out."""
    peaks = common_peaks(leads)
    limit = _MOST_WITH_ECTOPY if has_ectopy else _MOST_IN_TRUTH
    passed = []
    for lead in leads:
        before = noise_share(lead, peaks, has_atrial_waves)
        if before > max(_CLEANABLE * _MOST_IN_TRUTH, limit):
            continue
        lead = cleaned(lead, peaks, has_atrial_waves)
        if _has_bursts(lead, peaks):
            continue
        if before <= limit or noise_share(lead, peaks, has_atrial_waves) <= limit:
            passed.append(lead)
    return np.array(passed)
