"""BandPass."""

from dataclasses import replace

import numpy as np
from scipy import signal

from .._ecg.beat_rows import KeepsBeatTiming
from .._utils.batch import Batch
from .._utils.validation import check_fs, check_integer, check_number
from ..base import LeadTransformer, Traits


class BandPass(KeepsBeatTiming, LeadTransformer):
    """A Butterworth band-pass, run forwards and backwards so that no wave is shifted.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz.
    low, high : float or None, default=0.5, 40
        The edges, in Hz, at which half of the amplitude passes. None leaves that side open, and so does a
        `high` that `fs` cannot hold.
    order : int, default=2
        Of each edge, in each direction.
    n_jobs : int, optional
        Threads across records.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.denoise import BandPass
    >>> at_the_edge = np.sin(2 * np.pi * 40 * np.arange(5000) / 500)[None]
    >>> round(float(BandPass(fs=500).fit_transform(at_the_edge)[0, 2000:3000].max()), 1)
    0.5
    """

    fs: float

    def __init__(
        self,
        fs: float,
        low: float | None = 0.5,
        high: float | None = 40.0,
        *,
        order: int = 2,
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.low = low
        self.high = high
        self.order = order
        self.n_jobs = n_jobs

    def traits(self) -> Traits:
        return replace(super().traits(), is_local=True)

    def _fit(self, X: Batch) -> None:
        fs = check_fs(self.fs)
        low = 0 if self.low is None else check_number("low, in Hz,", self.low, 0.001, 0.4 * fs)
        if self.high is not None:
            check_number("high, in Hz,", self.high, low, above=True)
        check_integer("order", self.order)

    def transform_lead(self, x: np.ndarray) -> np.ndarray:
        high = self.high if self.high is not None and self.high < self.fs / 2 else None
        if self.low is None and high is None:
            return x
        sections = signal.butter(self.order, *_edges(self.low, high), fs=self.fs, output="sos")
        margin = int(3 * self.fs / (self.low or high or 1)) + 3
        return signal.sosfiltfilt(sections, np.pad(x, margin, "symmetric"), padlen=0)[margin:-margin]


def _edges(low: float | None, high: float | None) -> tuple[object, str]:
    if low is None or high is None:
        return low or high, "lowpass" if low is None else "highpass"
    return (low, high), "bandpass"
