"""Tell leads that are clean enough to be taught as truth, without dropping disease for noise."""

import numpy as np

from sklecg._network import NETWORK_FS as FS
from sklecg._signal import fill_gaps, zero_phase
from sklecg.features import find_r_peaks
from sklecg.noise import predict_ecg

#: The share of a lead's power that may be noise: 16 dB below it.
MOST_NOISE = 0.025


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
    for peak in peaks:
        counted[max(peak - FS // 12, 0) : peak + FS // 12] = False
    return float(np.mean(left[counted] ** 2) / x.var()) if counted.any() else np.inf


def common_peaks(leads: np.ndarray) -> np.ndarray:
    """The beats of the lead that finds the median number of them."""
    found = sorted((find_r_peaks(lead, FS) for lead in leads), key=len)
    return found[len(found) // 2]


def clean_leads(leads: np.ndarray, has_atrial_waves: bool = False) -> np.ndarray:
    """Those of a record's high-passed leads, (n_leads, n_times), that pass. There may be none."""
    peaks = common_peaks(leads)
    return leads[[noise_share(lead, peaks, has_atrial_waves) <= MOST_NOISE for lead in leads]]
