"""TwelveLeadFeatures."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._ecg.leads import STANDARD_LEADS, as_standard_leads, fitting_order
from .._utils.batch import Batch, count_channels
from .._utils.validation import check_fs
from ._table import Described, FeatureTable
from ._twelve_lead.dominant import find_dominant_beat
from ._twelve_lead.measures import HEART_NAMES, WAVE_NAMES, measure
from ._twelve_lead.points import find_points


class TwelveLeadFeatures(FeatureTable):
    """Measure each record as a hospital's recorder does: one row for the heart, from all its leads.

    The beats are found once, and the dominant one's :func:`median_beat` gets one set of onsets and offsets.

    ================================================  ======================================================
    ``heart_rate_bpm``                                from the mean interval of all beats
    ``p_ms``, ``pr_ms``, ``qrs_ms``, ``qt_ms``        of the dominant beat; P and PR are NaN with no P wave
    ``qtc_ms``, ``qtc_fridericia_ms``                 QT corrected by Bazett's and by Fridericia's formula
    ``p_axis_deg``, ``qrs_axis_deg``, ``t_axis_deg``  from the waves' areas in the limb leads; -180 to 180
    ``qrs_t_angle_deg``                               between the last two
    ``irregularity``                                  RR's median change, over its median
    ``rr_variation``                                  RR's standard deviation, over its mean
    ``shortest_rr_ratio``, ``longest_rr_ratio``       over the median RR
    ``odd_share``                                     of the beats unlike the dominant one
    ``least_correlation``                             of a beat with the dominant one
    ``p_correlation``                                 from beat to beat, where the P wave goes
    ``atrial_mv``, ``atrial_hz``                      the RMS and the frequency of the atrial waves in II
                                                      and V1, once QRS and T are taken out
    ``atrial_regularity``                             the share of their power at that frequency
    ``sokolow_lyon_mv``                               the depth of V1 and the height of V5 or V6 together
    ``lowest_st_mv``, ``lowest_t_to_r``               among I, II and V3 to V6; T over the QRS height
    ``I_p_mv``, ``I_q_mv``, ``I_r_mv``, ``I_s_mv``    lead I's waves, signed, above the QRS onset's level
    ``I_st_mv``, ``I_t_mv``                           likewise, with ST 60 ms after the QRS offset
    ``II_p_mv`` and so on                             the same for each other lead
    ================================================  ======================================================

    Amplitudes are in the unit of X, which is mV from the readers and fetchers. A lead that is dead, or shows
    no heart, gives NaN in its own columns alone. An upward wave counts from 30 µV for 6 ms on, as in
    IEC 60601-2-25, and a complex with none is all Q. Pacing spikes are left out. Limb leads that contradict
    each other get a warning, which names the order that fits.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz; at least 40.
    leads : list of str, optional
        Each channel's name, in any letter case. By default they are I, II, III, aVR, aVL, aVF and V1 to V6.
        Missing limb leads follow from any two, and channels that are no standard lead are passed over.
    n_jobs : int, optional
        Threads across records.

    See Also
    --------
    IntervalFeatures : For one lead, or each lead alone.
    sklecg.plotting.plot_twelve_lead : To see the points that were measured.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import TwelveLeadFeatures
    >>> x = make_ecg(fs=500, heart_rate=60, variability=0, random_state=0).data[0]
    >>> features = TwelveLeadFeatures(fs=500, leads=["I", "II"]).set_output(transform="pandas")
    >>> features.fit_transform([[x, -x / 3]])[["heart_rate_bpm", "qrs_axis_deg"]].round().values.tolist()
    [[60.0, -44.0]]
    """

    def __init__(self, fs: float, leads: Sequence[str] | None = None, *, n_jobs: int | None = None) -> None:
        self.fs = fs
        self.leads = leads
        self.n_jobs = n_jobs

    def _fit(self, X: Batch) -> None:
        check_fs(self.fs, 40)
        self.n_leads_ = count_channels(X)
        leads = as_standard_leads(np.zeros((self.n_leads_, 1)), self.leads)
        self._names = (*HEART_NAMES, *(f"{lead}_{wave}" for lead in leads for wave in WAVE_NAMES))

    def _describe_record(self, record: np.ndarray) -> Described:
        leads = as_standard_leads(record.astype(np.float64), self.leads)
        beat = find_dominant_beat(np.array(list(leads.values())), self.fs)
        found = measure(beat, find_points(beat, self.fs), list(leads), self.fs)
        is_read = all(f"{lead}_r_mv" in found for lead in leads)
        values = np.array([found.get(name, np.nan) for name in self._names])
        return Described(values, is_read, doubt=self._doubt_of_order(leads))

    def _doubt_of_order(self, leads: dict[str, np.ndarray]) -> str:
        order = fitting_order(leads)
        if order is None:
            return ""
        changes = [f"{old} is {new}" for old, new in zip(STANDARD_LEADS, order, strict=False) if old != new]
        return (
            "Row {} has limb leads that contradict each other, so its axes are wrong. They fit the order "
            f"{', '.join(order)}: what is taken for {', and '.join(changes)}. "
            "Name the channels with leads=[...]."
        )

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return the names of the features, of shape (n_features,)."""
        check_is_fitted(self)
        return np.array(self._names, dtype=object)
