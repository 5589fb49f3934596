"""find_episodes."""

import pandas as pd
from numpy.typing import ArrayLike

from .._analysis.pieces import analyse_in_pieces
from .._analysis.timeline import episode_table
from .._utils.validation import check_leads
from ..io import Source


def find_episodes(X: ArrayLike, fs: float, *, typical_bpm: float | None = None) -> pd.DataFrame:
    """Find the stretches of a recording that lack ordinary, countable beats. All the rest of it has them.

    ================  ======================================================================================
    ``gap``           no samples, or a dropout, in every lead, for long enough to hide a QRS complex
    ``unreadable``    noise hides the heart in every lead
    ``pause``         2 s or more from one QRS complex to the next, on a baseline that can be read; with a
                      complex at only one end, it lasts as far as that baseline does
    ``no complexes``  a fast oscillation with no distinct QRS, as in ventricular fibrillation and flutter
    ``irregular``     30 s or more of irregularly irregular beats, as in atrial fibrillation
    ================  ======================================================================================

    This describes the signal. It makes no diagnosis and is no alarm: a loose lead can look like a pause,
    and a tremor like fibrillation.

    Parameters
    ----------
    X : array-like of shape (n_times,) or (n_leads, n_times)
        One lead, or simultaneous leads of one heart, as recorded. NaN marks gaps.
    fs : float
        The sampling rate, in Hz; at least 40.
    typical_bpm : float, optional
        For animals, as in :func:`find_r_peaks`. Every duration scales with it.

    Returns
    -------
    DataFrame of shape (n_episodes, 3)
        ``start_s``, ``end_s`` and ``kind``, in order of time. Episodes do not overlap: the first four kinds
        cut into ``irregular``, whose pieces may then be shorter than 30 s.

    Examples
    --------
    >>> import numpy as np
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import find_episodes
    >>> x = make_ecg(fs=250, duration=30, random_state=0).data[0]
    >>> x[2500:3750] = np.nan
    >>> find_episodes(x, fs=250)
       start_s  end_s kind
    0     10.0   15.0  gap
    """
    leads = check_leads(X)
    if not leads.size:
        raise ValueError("X has no samples. Pass a recording, of shape (n_times,) or (n_leads, n_times).")
    names = [""] * len(leads)
    source = Source(lambda start, stop: leads[:, start:stop], leads.shape[1], fs, names, [None] * len(leads))
    return episode_table(analyse_in_pieces(source, ["kinds"], typical_bpm))
