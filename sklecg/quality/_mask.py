"""QualityMask."""

from dataclasses import replace

import numpy as np

from .._ecg.beat_rows import KeepsBeatTiming
from .._ecg.beats import human_rate
from .._ecg.dropouts import without_dropouts
from .._utils.arrays import per_sample
from .._utils.batch import Batch
from .._utils.validation import check_number
from ..base import SignalTransformer, Traits
from ._score import READABLE, signal_quality


class QualityMask(KeepsBeatTiming, SignalTransformer):
    """Turn unreadable seconds and dropouts into NaN, which every later step treats as a gap.

    Coarse ventricular fibrillation that is cleanly recorded is readable, and stays. Fine fibrillation,
    fibrillation under heavy noise, and an asystole of more than about 8 s look like a lead with no heart in
    it, and may be masked. So a gap means that the rhythm is unknown, never that all is well.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz; at least 40.
    threshold : float, default=0.5
        Seconds whose :func:`signal_quality` is lower are masked, in each lead on its own.
    typical_bpm : float, optional
        For animals, as in :func:`~sklecg.features.find_r_peaks`.
    n_jobs : int, optional
        Threads across records.

    See Also
    --------
    signal_quality : The score itself.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.quality import QualityMask
    >>> noise = np.random.default_rng(0).normal(size=(1, 2500))
    >>> bool(np.isnan(QualityMask(fs=250).fit_transform(noise)).all())
    True
    """

    fs: float
    handles_gaps = True

    def __init__(
        self,
        fs: float,
        threshold: float = READABLE,
        *,
        typical_bpm: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.threshold = threshold
        self.typical_bpm = typical_bpm
        self.n_jobs = n_jobs

    def traits(self) -> Traits:
        return replace(super().traits(), is_local=True)

    def _fit(self, X: Batch) -> None:
        human_rate(self.fs, self.typical_bpm)
        check_number("threshold", self.threshold, 0, 1)

    def transform_record(self, x: np.ndarray) -> np.ndarray:
        masked = x.copy()
        for lead, result in zip(x, masked, strict=True):
            if self.threshold:
                result[:] = without_dropouts(lead, human_rate(self.fs, self.typical_bpm))
            is_unreadable = signal_quality(lead, self.fs, typical_bpm=self.typical_bpm) < self.threshold
            result[per_sample(is_unreadable, len(lead), self.fs)] = np.nan
        return masked
