"""IntervalFeatures."""

from .._analysis.analysis import Analysis
from .._analysis.summaries.intervals import INTERVAL_NAMES
from ._table import RecordFeatures


class IntervalFeatures(RecordFeatures):
    """Describe each record by its heart rate, RR statistics, intervals and amplitudes.

    The features are ``heart_rate_bpm``; the mean, standard deviation and root mean square change of RR
    (``rr_mean_ms``, ``rr_sd_ms``, ``rmssd_ms``); the fraction of RR changes above 50 ms (``pnn50``) and of
    beats with a P wave (``p_wave_share``); and the median of each other column of :func:`measure_beats`.
    Those of the P wave are NaN if under a quarter of the beats have one, and any wave's are NaN if the noise
    hides most of its beats and fewer than 20 remain. With several leads, names start with ``lead0_``,
    ``lead1_`` and so on. Only readable beats count. The RR statistics include ectopic beats;
    :class:`RhythmFeatures` has those of normal beats. ``r_amplitude`` is the main deflection, whatever its
    sign. The leads share their beats, but each has its own waves; :class:`TwelveLeadFeatures` has the
    heart's.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz.
    n_jobs : int, optional
        Threads across records.
    typical_bpm : float, optional
        For animals, as in :func:`find_r_peaks`.

    See Also
    --------
    TwelveLeadFeatures : One set of intervals from all the leads.

    References
    ----------
    Bazett, "An analysis of the time-relations of electrocardiograms", Heart 7, 1920: ``QT / RR**(1/2)``.

    Fridericia, Acta Medica Scandinavica 53, 1920: ``QT / RR**(1/3)``. RR is in seconds in both.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import IntervalFeatures
    >>> X = make_ecg(2, fs=250, heart_rate=72, variability=0, random_state=0).data
    >>> table = IntervalFeatures(fs=250).set_output(transform="pandas").fit_transform(X)
    >>> table["heart_rate_bpm"].round().tolist()
    [72.0, 72.0]
    """

    _names = INTERVAL_NAMES

    def _describe(self, analysis: Analysis) -> list[dict[str, float]]:
        return [lead.interval_features() for lead in analysis.results("waves")]
