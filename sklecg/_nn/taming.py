"""The step before the network: take out hum and drift that are far beyond what it was trained on."""

import numpy as np

from .._ecg.hum import without_hum
from .network import NETWORK_FS, standard_deviations

#: Drift of more than this times the ECG's size, or -9.5 dB, is rare in training.
_LOUDEST_DRIFT = 3
#: Likewise the top band. A quarter of a 50 Hz sine lies in the band below.
_LOUDEST_HUM = 2


def tame(windows: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """The windows with less hum and drift, or the same array if their `bands` show that none needs it."""
    drift, slow, fast, high = standard_deviations(bands).T
    has_hum = high > _LOUDEST_HUM * np.hypot(slow, fast)
    is_loud = has_hum | (drift > _LOUDEST_DRIFT * np.hypot(slow, fast))
    if not is_loud.any():
        return windows
    windows = windows.copy()
    for at in np.flatnonzero(has_hum):
        windows[at] = without_hum(windows[at], NETWORK_FS, None, n_harmonics=2, bandwidth=0.5)
    times = np.linspace(-1, 1, windows.shape[1])
    degree = min(2 + round(windows.shape[1] / NETWORK_FS), len(times) - 1)
    for x in (windows[at] for at in np.flatnonzero(is_loud)):
        trend = np.polynomial.Legendre.fit(times, x, degree)(times)
        if trend.std() > _LOUDEST_DRIFT * (x - trend).std():
            x -= trend * (1 - _LOUDEST_DRIFT * (x - trend).std() / trend.std())
    return windows
