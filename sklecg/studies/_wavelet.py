"""Mitra Sarkar and Samanta: wavelet thresholding, and the measurements after it."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import GridSearchCV

from .._utils.arrays import medians_along
from ..datasets import fetch_ludb
from ..denoise import ECGDenoiser, WaveletDenoiser
from ..features import align_by_r_peaks, find_r_peaks, find_r_peaks_histogram, measure_beats
from ..metrics import BeatMatch, match_beats, snr_improvement, snri_scorer
from ..noise import NoiseMixer
from ._common import TEST_NOISE, TRAINING_NOISE, Study, new_figure, run_all, titled

_FS = 500
_LEAD_II = 1
_NOISES = ("bw", "em", "ma")
_SNRS = (-6, 0, 6, 12, 18, 24)
_INTERVALS = {"QT": "qt_ms", "QRS": "qrs_ms", "PR": "pr_ms", "ST": "st_ms"}
_GRID = {
    "wavelet": ["db2", "sym4", "sym8"],
    "level": [7, 8, 9],
    "scale": [0.1, 0.5, 1, 2],
    "coloured_noise": [False, True],
    "drop_baseline": [False, True],
}
# The means of the 15 rows of each of the paper's Tables 1 to 4, in percent. It does not give their SNR.
_PUBLISHED_ERRORS = {"QT": (3.33, 0.54), "QRS": (2.82, 0.84), "PR": (12.20, 13.39), "ST": (5.36, 1.03)}
# TP, FP and FN, summed over the rows of its Table 5.
_PUBLISHED_COUNTS = {0: (20, 8, 4), 6: (14, 5, 5), 18: (49, 2, 4), 24: (45, 0, 0)}


def _mixer(
    noise: str | list[str], snr_db: float | tuple[float, float], span: tuple[float, float | None], leads: str
) -> NoiseMixer:
    return NoiseMixer(noise, snr_db, fs=_FS, leads=leads, noise_span=span, remove_mean=True, random_state=0)


def _tune(clean: np.ndarray, snr_db: float, n_jobs: int | None) -> WaveletDenoiser:
    """The best settings for this SNR, on other patients and other noise than are scored."""
    noisy = np.concatenate(
        [_mixer(noise, snr_db, TRAINING_NOISE, "dower").fit_transform(clean) for noise in _NOISES]
    )
    everything = np.arange(len(noisy))  # nothing is fitted, so there is nothing to hold out
    scorer = partial(snri_scorer, remove_mean=True)
    search = GridSearchCV(
        WaveletDenoiser(), _GRID, scoring=scorer, cv=[(everything, everything)], n_jobs=n_jobs
    )
    return search.fit(noisy[:, _LEAD_II], np.tile(clean[:, _LEAD_II], (len(_NOISES), 1))).best_estimator_


def _intervals(X: np.ndarray) -> np.ndarray:
    return np.array([medians_along(measure_beats(x, _FS)[list(_INTERVALS.values())], axis=0) for x in X])


def _counts(detector: Callable[..., np.ndarray], X: np.ndarray, beats: list[np.ndarray]) -> np.ndarray:
    """TP, FP and FN within each record's marked span."""
    matches = []
    for x, true in zip(X, beats, strict=True):
        found = detector(x, _FS)
        matches.append(match_beats(true, found[(found > true[0] - 75) & (found < true[-1] + 75)], _FS))
    return np.sum(matches, axis=0)


def _evaluate(
    method: str,
    denoiser: BaseEstimator,
    noisy: np.ndarray,
    clean: np.ndarray,
    beats: list[np.ndarray],
    true: np.ndarray,
) -> dict[str, Any]:
    denoised = noisy
    if method.startswith("paper"):
        denoised = np.array(
            [align_by_r_peaks(x, truth, _FS)[0] for x, truth in zip(noisy, clean, strict=True)]
        )
    if denoiser is not None:
        denoised = clone(denoiser).fit_transform(denoised)
    errors = pd.DataFrame(100 * np.abs(_intervals(denoised) / true - 1)).mean()  # of the readable records
    scored = np.where(np.isnan(denoised), np.nan, noisy)  # aligning shifts a few samples out
    return {
        "SNRi": snr_improvement(clean, denoised, noisy=scored, remove_mean=True),
        **dict(zip(_INTERVALS, errors, strict=True)),
        "histogram": _counts(find_r_peaks_histogram, denoised, beats),
        "find_r_peaks": _counts(find_r_peaks, denoised, beats),
    }


def wavelet_study(
    records: Sequence[str] | None = None, *, n_jobs: int | None = None, progress: bool = False
) -> Study:
    """Reproduce the tables and curves of Mitra Sarkar and Samanta on LUDB's lead II, as written and tuned.

    Parameters
    ----------
    records : list of str, optional
        Of LUDB; by default all. Every fourth tunes, and the others are scored.
    n_jobs, progress
        As in :func:`lms_study`.

    Returns
    -------
    Study
    """
    bunch = fetch_ludb(records)
    scored = np.flatnonzero(np.arange(len(bunch.data)) % 4)
    clean = bunch.data[scored, _LEAD_II]
    beats = [bunch.beats[at] for at in scored]
    true = _intervals(clean)
    tuned = dict(
        zip(
            _SNRS,
            run_all(_tune, [(bunch.data[::4], snr, n_jobs) for snr in _SNRS], "Tuning", 1, progress),
            strict=True,
        )
    )
    keys = []
    tasks = []
    for noise, snr_db in product(_NOISES, _SNRS):
        noisy = _mixer(noise, snr_db, TEST_NOISE, "dower").fit_transform(bunch.data[scored])[:, _LEAD_II]
        as_written = {
            f"paper, {mode}": WaveletDenoiser("db2", 11, threshold="universal", mode=mode, per_level=False)
            for mode in ("soft", "hard")
        }
        for method, denoiser in {
            "noisy": None,
            **as_written,
            "tuned": tuned[snr_db],
            "ECGDenoiser": ECGDenoiser(_FS),
        }.items():
            keys.append((method, snr_db))
            tasks.append((method, denoiser, noisy, clean, beats, true))
    index = pd.MultiIndex.from_tuples(keys, names=["method", "SNR in"])
    results = pd.DataFrame(run_all(_evaluate, tasks, "Measuring", n_jobs, progress), index)
    groups = results.groupby(level=["method", "SNR in"], sort=False)
    means = groups[["SNRi", *_INTERVALS]].mean()

    errors = pd.concat({name: means[name].unstack(sort=False) for name in _INTERVALS}, names=["interval"])
    errors["published"] = [
        _PUBLISHED_ERRORS[name][method != "noisy"] if method.startswith(("noisy", "paper")) else np.nan
        for name, method in errors.index
    ]
    counts = {
        (name, *key): BeatMatch(*part[name].sum())
        for name in ("histogram", "find_r_peaks")
        for key, part in groups
    }
    counts |= {("histogram", "published", snr): BeatMatch(*row) for snr, row in _PUBLISHED_COUNTS.items()}
    detection = (
        100
        * pd.DataFrame(
            [
                (match.sensitivity, match.positive_predictivity, match.detection_accuracy)
                for match in counts.values()
            ],
            pd.MultiIndex.from_tuples(list(counts), names=["detector", "method", "SNR in"]),
            ["Se", "PP", "DA"],
        ).sort_index()
    )
    settings = pd.DataFrame(
        {snr: {name: one.get_params()[name] for name in _GRID} for snr, one in tuned.items()}
    )
    tables = {
        "snri": titled(means["SNRi"].unstack(sort=False), "SNRi (dB) by input SNR, mean of bw, em and ma"),
        "settings": titled(settings, "The tuned settings, by input SNR"),
        "intervals": titled(
            errors, "Tables 1 to 4: error (%) against the clean lead's interval, by input SNR"
        ),
        "detection": titled(detection.stack().unstack("SNR in"), "Table 5: beat detection (%) by input SNR"),
    }
    return Study(tables, {"detection": _curves(detection)})


def _curves(detection: pd.DataFrame) -> Figure:
    figure, axes = new_figure(1, 3, (13, 4.4), sharey=True)
    colours = {method: f"C{n}" for n, method in enumerate(detection.index.unique("method"))}
    for ax, measure in zip(axes, detection.columns, strict=True):
        for (detector, method), curve in detection[measure].groupby(level=["detector", "method"]):
            style = "o--" if detector == "histogram" else "s-"
            snrs = curve.index.get_level_values("SNR in")
            ax.plot(snrs, curve, style, color=colours[method], markersize=3, label=f"{detector}: {method}")
        ax.set(xlabel="input SNR (dB)", ylabel=f"{measure} (%)", xticks=_SNRS)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize="small")
    return figure
