"""RhythmFeatures."""

import numpy as np

from .._analysis.analysis import Analysis
from .._analysis.summaries.rhythm import RHYTHM_NAMES
from .._analysis.summaries.variability import HF_S, LF_S
from .._ecg.beats import human_rate
from .._utils.batch import Batch, with_channel_axis
from ._table import RecordFeatures


class RhythmFeatures(RecordFeatures):
    """Describe each record's rhythm: its variability, its irregularity, and its early and odd beats.

    Only readable beats count, and no interval spans a gap, an unreadable second or time with no complexes. A
    normal-to-normal (NN) interval lies between two beats that are neither early nor odd, and is too short to
    hold a missed beat. :func:`hrv` also counts those left out. In atrial fibrillation no beat is normal, so
    read `irregularity` before the NN features. Above 100 beats a minute HF may widen, as in :func:`hrv`.

    ================================================  =======================================================
    ``nn_mean_ms``, ``sdnn_ms``                       the mean and standard deviation of NN
    ``nn_rmssd_ms``, ``nn_pnn50``                     successive changes of NN: RMS; fraction above 50 ms
    ``lf_ms2``, ``hf_ms2``, ``lf_hf_ratio``           NN power at 0.04 to 0.15 Hz, which needs 2 minutes, and
                                                      at 0.15 to 0.4 Hz, which needs 1
    ``sd1_ms``, ``sd2_ms``                            the width and length of NN's Poincaré plot
    ``irregularity``, ``rr_spread``                   RR's median change and its quartiles' distance, over
                                                      its median
    ``rr_entropy``, ``steady_share``                  bits in a histogram of RR in steps of 4%; the share of
                                                      changes below 4%
    ``shortest_rr_ratio``, ``longest_rr_ratio``       over the median RR
    ``largest_rr_fall``, ``largest_rr_rise``          the extremes of RR over the RR before it
    ``n_rr_jumps``, ``rr_autocorrelation``            rises by over a quarter; RR's likeness to the next
    ``slowest_bpm``, ``fastest_bpm``                  from the median of five intervals
    ``early_share``, ``late_share``                   of beats, by the person's own variation
    ``odd_share``, ``odd_early_share``                of beats unlike the usual one, and of those also early
    ``beat_likeness``                                 the median correlation with the usual beat
    ``p_likeness``, ``least_p_likeness``              the same where the P wave goes, and its least
    ``p_size``, ``atrial_unrest``                     the usual wave there, and the rest, over the QRS
    ``shape_change``, ``largest_shape_change``        a beat's distance from the usual one, over its size
    ``earliest_p_likeness``                           for the beat after the largest fall in RR
    ``earliest_shape_change``                         likewise
    ``longest_pause_ms``                              the longest RR, or pause of :func:`find_episodes`
    ``n_beats``, ``readable_share``                   readable beats, and readable seconds; never NaN
    ``mean_quality``, ``low_quality``                 the quality score's mean, and its lowest tenth
    ================================================  =======================================================

    If no record in `fit` is long enough for LF or HF power, those columns are left out, because classifiers
    refuse a column that is all NaN. With several leads, names start with ``lead0_``, ``lead1_`` and so on.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz.
    n_jobs : int, optional
        Threads across records.
    typical_bpm : float, optional
        For animals, as in :func:`find_r_peaks`. It moves the bands of LF and HF too.

    See Also
    --------
    hrv : From beats that you already have.

    References
    ----------
    Task Force of the ESC and NASPE, "Heart rate variability: standards of measurement, physiological
    interpretation and clinical use", Circulation 93(5), 1996.

    Lipponen and Tarvainen, "A robust algorithm for heart rate variability time series artefact correction
    using novel beat classification", Journal of Medical Engineering & Technology 43(3), 2019.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import RhythmFeatures
    >>> X = make_ecg(fs=250, duration=60, heart_rate=60, variability=0, ectopic_rate=0.2, random_state=0).data
    >>> table = RhythmFeatures(fs=250).set_output(transform="pandas").fit_transform(X)
    >>> table[["nn_mean_ms", "sdnn_ms"]].round(-1).values.tolist()
    [[1000.0, 0.0]]
    """

    def _fit(self, X: Batch) -> None:
        super()._fit(X)
        rows = with_channel_axis(X)
        rate = human_rate(self.fs, self.typical_bpm)

        def holds(row: np.ndarray, name: str, seconds: float) -> bool:
            """Only a record that is barely long enough needs a look."""
            if not seconds < row.shape[1] / rate < 2 * seconds:
                return row.shape[1] / rate > seconds
            leads = self._describe(Analysis(row, self.fs, self.typical_bpm))
            return all(np.isfinite(found.get(name, np.nan)) for found in leads)

        needs = {"lf_ms2": LF_S, "hf_ms2": HF_S, "lf_hf_ratio": LF_S}
        self._names = tuple(
            name
            for name in RHYTHM_NAMES
            if name not in needs or any(holds(row, name, needs[name]) for row in rows)
        )

    def _describe(self, analysis: Analysis) -> list[dict[str, float]]:
        return [lead.rhythm_features() for lead in analysis.results("kinds", "sameness")]
