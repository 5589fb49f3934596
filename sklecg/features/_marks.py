"""Views of the analysis that give positions in a recording, or a row for each beat."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._analysis.analysis import Analysis
from .._analysis.preparation.pacing import LOWEST_FS, shared_spikes
from .._analysis.waves.delineator import mark_waves
from .._ecg.beats import WAVE_COLUMNS, human_rate
from .._utils.validation import check_leads, check_signal


def find_r_peaks(x: ArrayLike, fs: float, *, typical_bpm: float | None = None) -> np.ndarray:
    """Find the heartbeats, wide or narrow, from 20 to 300 a minute, at any scale, offset and polarity.

    Two small classifiers judge the peaks of the QRS band's energy. Stretches that leave them in doubt go to
    a small neural network, which also judges each of several leads before they vote. Pacing spikes are left
    out. Noise alone and ventricular fibrillation have no beats, and neither does a complex that an end cuts.

    Parameters
    ----------
    x : array-like of shape (n_times,) or (n_leads, n_times)
        One lead, or simultaneous leads of one heart. NaN marks gaps, in which no beat is found.
    fs : float
        The sampling rate, in Hz; at least 40.
    typical_bpm : float, optional
        For an animal, its species' usual heart rate, such as 35 for a horse, 220 for a rabbit or 550 for a
        mouse. Every duration scales with it, so the range is from about a quarter to four times that. Leave
        it out for humans, however fast their hearts beat.

    Returns
    -------
    ndarray of int, of shape (n_beats,)
        The sample of each QRS complex's main deflection, in order; in the clearest lead if there are several.

    Warns
    -----
    UserWarning
        If the heart's rate is outside of the range.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import find_r_peaks
    >>> ecg = make_ecg(fs=250, duration=5, random_state=0)
    >>> find_r_peaks(ecg.data[0], fs=250).tolist() == ecg.beats[0].tolist()
    True
    """
    return Analysis(check_leads(x), fs, typical_bpm).r_peaks


def find_pacing_spikes(X: ArrayLike, fs: float, *, typical_bpm: float | None = None) -> np.ndarray:
    """Find a pacemaker's spikes, at any scale, offset and polarity.

    A spike is far sharper than the noise around it and than the wave that it stands on. A recorder's lone
    wrong sample is that too, and counts. Many recorders filter spikes away, so finding none does not show
    that the heart is not paced. The detector and the measurements leave the spikes out by themselves.

    Parameters
    ----------
    X : array-like of shape (n_times,) or (n_leads, n_times)
        One lead, or simultaneous leads of one heart. Of three or more, two must show a spike.
    fs : float
        The sampling rate, in Hz; at least 200.
    typical_bpm : float, optional
        For animals, as in :func:`find_r_peaks`. The least sampling rate scales with it.

    Returns
    -------
    ndarray of int, of shape (n_spikes,)
        The sample of each spike, in order.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import find_pacing_spikes
    >>> x = make_ecg(fs=500, random_state=0).data[0]
    >>> x[[600, 1100]] += 1.5
    >>> find_pacing_spikes(x, fs=500).tolist()
    [600, 1100]
    """
    rate = human_rate(fs, typical_bpm, LOWEST_FS)
    if rate < LOWEST_FS:
        raise ValueError(
            f"At fs={fs:g} this heart's QRS looks like a spike. It needs {fs * LOWEST_FS / rate:.0f} Hz."
        )
    spikes = Analysis(check_leads(X), fs, typical_bpm).spikes
    return shared_spikes([lead.samples for lead in spikes], rate)


def delineate(
    x: ArrayLike, fs: float, *, r_peaks: ArrayLike | None = None, typical_bpm: float | None = None
) -> pd.DataFrame:
    """Find the P wave, QRS complex and T wave of each beat in one lead, at any scale and polarity.

    A small neural network, trained on the cardiologists' marks in LUDB, classifies each sample. If the
    heart beats over 125 times a minute, P waves are also sought in the lead played more slowly. A P wave
    counts only if the P waves around it keep their distance to the QRS complexes, or lengthen it in cycles.
    So a junctional rhythm or a complete block has none. Pacing spikes are left out.

    Parameters
    ----------
    x : array-like of shape (n_times,)
    fs : float
        The sampling rate, in Hz; at least 40.
    r_peaks : array-like of shape (n_beats,), optional
        By default, those of :func:`find_r_peaks`.
    typical_bpm : float, optional
        For animals, as in :func:`find_r_peaks`. Waves are still judged by the shapes of human ones.

    Returns
    -------
    DataFrame of shape (n_beats, 9)
        ``p_onset``, ``p_peak``, ``p_offset``, ``qrs_onset``, ``r_peak``, ``qrs_offset``, ``t_onset``,
        ``t_peak`` and ``t_offset``, as sample positions. NaN where the wave is absent, or is cut by a gap or
        by an end of the signal.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import delineate
    >>> delineate(make_ecg(fs=250, heart_rate=60, random_state=0).data[0], fs=250).shape
    (10, 9)
    """
    analysis = Analysis(check_signal(x)[None], fs, typical_bpm, r_peaks)
    marks = mark_waves(analysis.leads[0], analysis.r_peaks, analysis.rate)
    return pd.DataFrame(marks, columns=list(WAVE_COLUMNS))


def measure_beats(
    x: ArrayLike, fs: float, *, r_peaks: ArrayLike | None = None, typical_bpm: float | None = None
) -> pd.DataFrame:
    """Measure each beat of one lead.

    Parameters
    ----------
    x, fs, r_peaks, typical_bpm
        As in :func:`delineate`.

    Returns
    -------
    DataFrame of shape (n_beats, 13)
        ``time_s`` of the R peak and ``rr_ms`` since the previous one; ``p_ms``, ``pr_ms``, ``qrs_ms``,
        ``qt_ms``, ``qtc_ms`` (Bazett), ``qtc_fridericia_ms`` and ``st_ms`` (from QRS offset to T onset); and,
        in the unit of `x` above the level just before the QRS onset, ``st_level`` (60 ms after the QRS
        offset), ``p_amplitude``, ``r_amplitude`` and ``t_amplitude``. ``r_amplitude`` is the QRS complex's
        main deflection, so it is negative where that is a Q or an S wave. A beat in an unreadable second has
        only its time, and ``rr_ms`` is NaN across a gap, an unreadable second or time with no complexes.
        A P wave, a T wave or an ST level that the noise cannot support is NaN.
    """
    return Analysis(check_signal(x)[None], fs, typical_bpm, r_peaks).results("waves")[0].per_beat()
