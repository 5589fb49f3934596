"""The quality score."""

import numpy as np
from numpy.typing import ArrayLike

from .._ecg.beats import human_rate
from .._ecg.dropouts import without_dropouts
from .._nn.scanning import score_lead
from .._utils.validation import check_signal

#: A second that scores less is unreadable.
READABLE = 0.5


def signal_quality(x: ArrayLike, fs: float, *, typical_bpm: float | None = None) -> np.ndarray:
    """Score each second of one lead from 0 to 1. Below 0.5 it is unreadable.

    The score judges the recording, not the heart: clean fibrillation, ectopy, pauses and tachycardia are
    readable. It is the confidence of :class:`~sklecg.denoise.ECGDenoiser`'s network that it sees a heart
    through the noise. It works at any scale, offset and polarity.

    Parameters
    ----------
    x : array-like of shape (n_times,)
    fs : float
        The sampling rate, in Hz; at least 40.
    typical_bpm : float, optional
        For animals, as in :func:`~sklecg.features.find_r_peaks`.

    Returns
    -------
    ndarray of shape (n_seconds,)
        The last second may be partial. One that is mostly NaN, or stuck at one value, scores 0.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.quality import signal_quality
    >>> x = make_ecg(fs=250, duration=30, random_state=0).data[0]
    >>> x[2500:5000] = 5  # the amplifier rails
    >>> int((signal_quality(x, fs=250) < 0.5).sum())
    10
    """
    x = check_signal(x)
    rate = human_rate(fs, typical_bpm)
    return score_lead(without_dropouts(x, rate), fs, rate)
