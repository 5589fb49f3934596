"""Dağman and Kavalcıoğlu: maternal and fetal ECG."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._utils.quiet import ignoring
from ..adaptive import LMS
from ..datasets import fetch_cinc2013, load_daisy, make_fetal_ecg
from ..denoise import SavitzkyGolay
from ..fetal import MaternalCanceller, fetal_rhythm, find_fetal_peaks
from ..metrics import match_beats, psnr
from ..noise import NoiseMixer
from ..plotting import plot_ecg
from ._common import Study, new_figure, run_all, titled

_FS = 4000
_SNRS = (0, 10, 20, 30, 40)
_PUBLISHED = {
    "SG mother": (54.82, 64.79, 74.82, 84.72, 93.76),
    "SG fetus": (77.83, 87.81, 97.83, 106.98, 113.23),
    "LMS": (53.86, 62.75, 71.89, 83.72, 91.75),
}


def _simulated(snr_db: float) -> dict[tuple[str, str], float]:
    ecg = make_fetal_ecg(5, fs=_FS, snr_db=snr_db, random_state=0)
    smoother = SavitzkyGolay(41, 3)
    mixer = NoiseMixer("white", snr_db, fs=_FS, random_state=0)
    cancelled = LMS(0.001, 15).fit_transform(ecg.data)
    pairs = {
        "SG mother": (ecg.maternal, smoother.fit_transform(mixer.fit_transform(ecg.maternal))),
        "SG fetus": (ecg.fetal, smoother.fit_transform(mixer.fit_transform(ecg.fetal))),
        "SG abdomen": (ecg.fetal, smoother.fit_transform(ecg.data[:, 0])),
        "LMS": (ecg.fetal, cancelled),
        "LMS, then SG": (ecg.fetal, smoother.fit_transform(cancelled)),
        "MaternalCanceller, then SG": (
            ecg.fetal - ecg.fetal.mean(axis=1, keepdims=True),
            smoother.fit_transform(MaternalCanceller(_FS, reference=1).fit_transform(ecg.data)),
        ),
    }
    peaks = {"peak 255": 255, "own peak": None}
    return {
        (name, label): psnr(*pair, peak=peak) for name, pair in pairs.items() for label, peak in peaks.items()
    }


def _real(X: np.ndarray, beats: np.ndarray, fs: float) -> dict[str, float]:
    with ignoring(UserWarning, "The fetal beats are unclear"):  # the table gives the quality
        rhythm = fetal_rhythm(X, fs)
    return {
        "F1, %": 100 * match_beats(beats, rhythm.peaks, fs, tolerance=0.05).f1,
        "quality": rhythm.quality,
        "heart rate": rhythm.heart_rate,
        "marked rate": 60 * fs / float(np.median(np.diff(beats))),
    }


def fetal_study(
    records: Sequence[str] | None = None, *, n_jobs: int | None = None, progress: bool = False
) -> Study:
    """Reproduce the PSNR table of Dağman and Kavalcıoğlu, then find fetal beats in real recordings.

    Parameters
    ----------
    records : list of str, optional
        Of the 2013 Challenge's set A; by default all.
    n_jobs, progress
        As in :func:`lms_study`.

    Returns
    -------
    Study
    """
    bunch = fetch_cinc2013(records)
    scores = pd.DataFrame(
        run_all(_simulated, [(snr,) for snr in _SNRS], "Simulating", n_jobs, progress), _SNRS
    )
    for name, published in _PUBLISHED.items():
        scores[name, "paper"] = published
    table = scores.T.set_axis(
        pd.MultiIndex.from_tuples(scores.columns, names=["method", "PSNR"])
    ).sort_index()
    table["dB per 10 dB"] = (table[_SNRS[-1]] - table[_SNRS[0]]) / (len(_SNRS) - 1)

    tasks = [(X, beats, bunch.fs) for X, beats in zip(bunch.data, bunch.beats, strict=True)]
    real = pd.DataFrame(run_all(_real, tasks, "Real recordings", n_jobs, progress), bunch.record_ids)
    real.loc["mean"] = real.mean()
    tables = {
        "table1": titled(
            table, "Table 1: PSNR (dB) by input SNR. All but 'SG mother' are scored against the fetal ECG"
        ),
        "cinc2013": titled(real, "Fetal beats within 50 ms, 2013 Challenge"),
    }
    try:
        return Study(tables, {"daisy": _daisy()})
    except FileNotFoundError as error:
        warnings.warn(f"The figure is left out: {error}", stacklevel=2)
        return Study(tables, {})


def _daisy() -> Figure:
    daisy = load_daisy()
    abdomen = daisy.data[:, :5]
    traces = {
        "abdominal lead 1": abdomen,
        "less what the chest leads predict": MaternalCanceller(daisy.fs, [5, 6, 7]).fit_transform(daisy.data),
        "less a template, with no chest lead": MaternalCanceller(daisy.fs).fit_transform(abdomen),
    }
    beats = find_fetal_peaks(abdomen[0], daisy.fs)
    figure, axes = new_figure(3, 1, (11, 6.5), sharex=True, sharey=True)
    for ax, (title, X) in zip(axes, traces.items(), strict=True):
        plot_ecg(X[0, 0], daisy.fs, beats=beats, unit=None, ax=ax).set_title(title, fontsize="medium")
        ax.label_outer()
    figure.suptitle("DaISy, with the fetal beats that were found")
    return figure
