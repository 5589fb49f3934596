"""Clean leads that are nearly clean, so that they can be taught as truth. Disease stays in.

Only a steady floor of noise goes. Whatever stands out from that floor in its band stays as it is: a notch or
a fragment of a QRS complex, an ectopic beat, a pacing spike. So does all that is as slow as an atrial wave.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sklecg._training_api import NETWORK_FS as FS, zero_phase
from sklecg.denoise import PowerlineRemover
from sklecg.noise import predict_ecg

#: Power of up to this many times its band's median is taken for noise.
_NOISE_CEILING = 4
#: In Hz. What does not repeat from beat to beat is noise above the first, or with atrial waves, the second.
_SLOWEST_NOISE = 7
_SLOWEST_NOISE_WITH_ATRIAL_WAVES = 16


def noise_floor(x: np.ndarray, edges: tuple[float, ...]) -> np.ndarray:
    """The part of `x` above the first edge, in Hz, that does not stand out in its band. NaN gives 0."""
    is_known = ~np.isnan(x)
    x = np.where(is_known, x, 0)
    above = [zero_phase(x, FS, edge, None, order=3) for edge in edges]
    floor = np.zeros(len(x))
    for edge, band in zip(edges, -np.diff(above, axis=0, append=0), strict=True):
        power = gaussian_filter1d(band**2, 0.4 * FS / edge) + 1e-20
        share = np.minimum(_NOISE_CEILING * np.median(power[is_known]) / power, 1)
        floor += share**2 * band
    return floor * is_known


def without_fast_noise(x: np.ndarray) -> np.ndarray:
    """A lead without the noise that is too fast for any wave but the QRS complex."""
    return x - noise_floor(x, (24, 40, 80))


def cleaned(x: np.ndarray, peaks: np.ndarray, has_atrial_waves: bool) -> np.ndarray:
    """A high-passed lead without its hum, and without the noise floor around its averaged beats."""
    x = PowerlineRemover(FS).fit_transform(x[None].astype(np.float64))[0]
    unexplained = x - predict_ecg(x, FS, r_peaks=peaks)
    slowest = _SLOWEST_NOISE_WITH_ATRIAL_WAVES if has_atrial_waves else _SLOWEST_NOISE
    if not np.isnan(unexplained).all():
        x -= noise_floor(unexplained, (slowest, 2 * slowest, 4 * slowest))
    return without_fast_noise(x).astype(np.float32)
