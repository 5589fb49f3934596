"""Does denoising help a beat classifier? From DS1 to DS2, with detected beats."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.base import BaseEstimator, clone

from ..classify import BeatClassifier
from ..denoise import BandPass, ECGDenoiser
from ..metrics import beat_confusion, match_class
from ._common import (
    TEST_NOISE,
    TRAINING_NOISE,
    Study,
    mitdb_halves,
    new_figure,
    run_all,
    titled,
    with_real_noise,
)
from ._intervals import resampled, with_intervals

_FS = 360
_DENOISERS = {"none": None, "band-pass": BandPass(_FS), "ECGDenoiser": ECGDenoiser(_FS)}
_CONDITIONS = {"clean": None, "6 dB": 6, "0 dB": 0}
_AUGMENTATION_DB = (-3, 12)


def _denoised(denoiser: BaseEstimator, x: np.ndarray) -> np.ndarray:
    return x if denoiser is None else clone(denoiser).fit_transform(x[None])[0]


def _counts(truth: pd.DataFrame, predicted: pd.DataFrame) -> list[tuple[int, int, int]]:
    confusion = beat_confusion(truth, predicted, _FS)
    return [match_class(confusion, label) for label in "VS"]


def _f1(counts: np.ndarray) -> np.ndarray:
    """In percent, from (..., 3) counts of true, false and missed beats."""
    return 200 * counts[..., 0] / np.maximum(counts[..., 0] + counts.sum(axis=-1), 1)


def beats_study(
    records: Sequence[str] | None = None,
    *,
    n_jobs: int | None = None,
    progress: bool = False,
    stop: float | None = None,
) -> Study:
    """Train ``BeatClassifier`` on DS1 and test it on DS2, under noise and behind three denoisers.

    The noise mixes NSTDB's three records. A plain classifier learns from DS1 as it is, after the denoiser. An
    augmented one also learns from a copy with noise from -3 to 12 dB. Intervals come from a bootstrap over
    the test patients.

    Parameters
    ----------
    records : list of str, optional
        Of MIT-BIH, with some of DS1 and some of DS2; by default all of both.
    n_jobs, progress
        As in :func:`lms_study`.
    stop : float, optional
        Use only so many seconds of each record.

    Returns
    -------
    Study
    """
    train, test = mitdb_halves(records, stop)
    signals = {
        "train": train.data,
        "augmented": with_real_noise(train.data, _AUGMENTATION_DB, TRAINING_NOISE),
    }
    signals |= {name: with_real_noise(test.data, snr_db, TEST_NOISE) for name, snr_db in _CONDITIONS.items()}
    counts = {}
    for name, denoiser in _DENOISERS.items():
        clean = {
            key: run_all(_denoised, [(denoiser, x) for x in X], f"{name}: {key}", n_jobs, progress)
            for key, X in signals.items()
        }
        trainings = {"plain": clean["train"], "augmented": clean["train"] + clean["augmented"]}
        for training, X in trainings.items():
            classifier = BeatClassifier(_FS, n_jobs=n_jobs).fit(
                X, train.annotations * (len(X) // len(train.data))
            )
            for condition in _CONDITIONS:
                pairs = zip(test.annotations, classifier.predict(clean[condition]), strict=True)
                counts[training, condition, name] = np.array([_counts(*pair) for pair in pairs])
    draws = resampled(len(test.data))
    tables = {}
    for at, (label, kind) in enumerate({"V": "ventricular", "S": "supraventricular"}.items()):
        scores = {key: _f1(draws @ own[:, at]) for key, own in counts.items()}
        table = with_intervals(scores, "F1", baseline=lambda key: (*key[:2], "none")).rename_axis(
            ["training", "noise", "denoiser"]
        )
        order = [
            (training, noise, name) for training in trainings for noise in _CONDITIONS for name in _DENOISERS
        ]
        tables[label] = titled(
            table.loc[order], f"DS2: F1 (%) of {kind} beats, and its gain over no filter, with 95% intervals"
        )
    return Study(tables, {"f1": _figure(tables)})


def _figure(tables: dict[str, pd.DataFrame]) -> Figure:
    figure, axes = new_figure(2, 2, (10, 6.5), sharex=True, sharey="row")
    for row, (label, table) in zip(axes, tables.items(), strict=True):
        for ax, training in zip(row, ("plain", "augmented"), strict=True):
            for shift, name in enumerate(_DENOISERS, -1):
                own = table.xs((training, name), level=("training", "denoiser"))
                indices = np.arange(len(own)) + 0.12 * shift
                (line,) = ax.plot(indices, own["F1"], "o-", label=name)
                ax.vlines(indices, own["low"], own["high"], line.get_color(), alpha=0.5)
            ax.set(title=f"{label} beats, {training} training", ylabel="F1 (%)")
            ax.set_xticks(range(len(_CONDITIONS)), list(_CONDITIONS))
    axes[0, 0].legend()
    return figure
