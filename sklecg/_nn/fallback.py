"""The step after the network: where it reads no heart, the recording shows through.

A clean-looking guess would mislead more than honest noise does, and a flat line would read as asystole.
"""

import numpy as np
from scipy import ndimage
from scipy.special import expit

from .._ecg.hum import has_hum, without_hum
from .._utils.arrays import zero_phase
from .network import at_each_sample

#: A longer flat line through the noise of a loose electrode would read as asystole.
_LONGEST_UNREADABLE_PAUSE_S = 4


def fallback_shares(
    ecg: np.ndarray, heart_logits: np.ndarray, quality_logits: np.ndarray, fs: float
) -> np.ndarray:
    """From 0 to 1, how far each sample of one window's `ecg` gives way. It is a single 0 if none does."""
    # It gives way where a readable heart is less likely than not.
    unread = np.clip(1.1 * expit(-3 * heart_logits) - 0.05, 0, 1)
    is_unreadable = quality_logits < 0
    if not (unread.any() or is_unreadable.any()):
        return np.zeros(1)
    shares, unreadable = at_each_sample(np.array([unread, is_unreadable]), len(ecg), fs)
    return np.maximum(shares, _false_asystole(ecg, unreadable, fs))


def plainly_filtered(window: np.ndarray, fs: float) -> np.ndarray:
    """The window without its baseline and its hum, neither of which can be a heart."""
    x = window - window[0]
    if has_hum(x, fs):
        x = without_hum(x, fs, None, n_harmonics=3, bandwidth=0.5)
    # A high-pass rings for seconds around an electrode's pop. So the baseline stays between the envelopes.
    size = int(fs) | 1
    lowest = ndimage.grey_opening(x, size)
    highest = ndimage.grey_closing(x, size)
    return x - np.clip(x - zero_phase(x, fs, 0.5, None), lowest, highest)


def _false_asystole(ecg: np.ndarray, unreadable: np.ndarray, fs: float) -> np.ndarray:
    """From 0 to 1, where the network drew a long flat line through seconds that are mostly unreadable."""
    size = int(_LONGEST_UNREADABLE_PAUSE_S * fs)
    highest = ndimage.maximum_filter1d(ecg, size, mode="constant", cval=np.inf)
    is_flat = highest - ndimage.minimum_filter1d(ecg, size) < 0.15 * np.ptp(ecg)
    centres = is_flat & (ndimage.uniform_filter1d(unreadable, size) > 0.5)
    covered = ndimage.maximum_filter1d(centres, size).astype(float)
    return np.clip(ndimage.uniform_filter1d(covered, int(0.1 * fs)), 0, 1).round(6)
