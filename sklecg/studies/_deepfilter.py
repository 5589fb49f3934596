"""Romero, Piñol and Vázquez-Seisdedos: the benchmark on which learned denoisers are compared."""

import time
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import signal
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import has_fit_parameter

from .._evaluation.steps import all_steps, is_mixer, rate_of
from ..datasets import fetch_nstdb
from ..denoise import ECGDenoiser, FunctionDenoiser, TrainableDenoiser
from ..metrics import cosine_similarity, max_absolute_distance, ssd
from ..noise import NoiseMixer
from ._common import Study, new_figure, run_all, titled
from ._deepfilter_data import (
    FS,
    LEVELS_DB,
    NOISE_HALF,
    TEST_RECORDS,
    Beats,
    load_beats,
    noise_ratios,
    with_noise,
)

_MEASURES = ["SSD", "MAD", "PRD", "cosine"]
_PUBLISHED = {
    "IIR": (35.645, 0.594, 61.125, 0.736),
    "FCN-DAE (Chiang et al. 2019)": (6.633, 0.464, 50.910, 0.877),
    "DeepFilter (Romero et al. 2021)": (5.203, 0.386, 50.445, 0.897),
    "DeScoD-ECG, 10 shots (Li et al. 2023)": (3.771, 0.329, 40.527, 0.926),
    "MECG-E (Hung et al. 2024)": (3.445, 0.319, 37.613, 0.936),
}
_IIR = [signal.butter(4, 0.67, "highpass", fs=FS), signal.butter(4, 150, "lowpass", fs=FS)]
_N_DRAWN = 4


class _Version(NamedTuple):
    """One channel of the noise trains, and the other tests."""

    train: Beats
    training_noise: np.ndarray
    noisy_test: np.ndarray
    clean_test: np.ndarray


class _Run(NamedTuple):
    scores: dict[str, float]
    #: The output for the beats that are drawn.
    examples: np.ndarray


def _iir(x: np.ndarray) -> np.ndarray:
    for b, a in _IIR:
        x = signal.filtfilt(b, a, x)
    return x


def _as_estimator(name: str, denoiser: Any) -> BaseEstimator:
    if not hasattr(denoiser, "fit"):
        if not callable(denoiser):
            raise ValueError(f"{name} must be an estimator or a function of one window; got {denoiser!r}.")
        return FunctionDenoiser(denoiser)
    if any(map(is_mixer, all_steps(denoiser))):
        raise ValueError(f"{name} has a NoiseMixer, but the benchmark brings its own noise. Leave it out.")
    rate_of(denoiser, FS, "The benchmark")
    return denoiser


def _seeded(estimator: BaseEstimator, seeds: Sequence[int]) -> list[tuple[int | None, BaseEstimator]]:
    """A clone for each seed, or just the estimator if it leaves nothing to chance."""
    parameters = estimator.get_params()
    unset = [name for name, value in parameters.items() if name.endswith("random_state") and value is None]
    if not unset:
        return [(None, estimator)]
    return [(seed, clone(estimator).set_params(**dict.fromkeys(unset, seed))) for seed in seeds]


def _fit(estimator: BaseEstimator, version: _Version) -> None:
    clean, groups = version.train
    options = {"groups": groups} if has_fit_parameter(estimator, "groups") else {}
    if estimator.get_params().get("noise", "") is None:
        estimator.set_params(noise=NoiseMixer(version.training_noise, LEVELS_DB, fs=FS, snr_by="range"))
        estimator.fit(clean, **options)
    else:
        estimator.fit(with_noise(clean, version.training_noise, noise_ratios()[0]), clean, **options)


def _drawn(windows: np.ndarray) -> np.ndarray:
    return windows[np.linspace(0, len(windows) - 1, _N_DRAWN + 2).astype(int)[1:-1]]


def _run(name: str, estimator: BaseEstimator, version: _Version) -> _Run:
    estimator = clone(estimator)
    began = time.perf_counter()
    _fit(estimator, version)
    seconds = time.perf_counter() - began
    denoise = estimator.transform if hasattr(estimator, "transform") else estimator.predict
    clean = version.clean_test
    output = np.asarray(denoise(version.noisy_test.copy()))
    if output.shape != clean.shape or not np.isfinite(output).all():
        raise ValueError(
            f"{name} must return {clean.shape} finite samples; it returned shape {output.shape}."
        )
    squares = ssd(clean, output, average=False)
    scores = {
        "SSD": squares.mean(),
        "MAD": max_absolute_distance(clean, output),
        # The benchmark's own form, which divides by the output's energy and not by the truth's.
        "PRD": np.mean(100 * np.sqrt(squares / np.sum((output - clean.mean()) ** 2, axis=1))),
        "cosine": cosine_similarity(clean, output),
        "fit (s)": seconds,
    }
    return _Run(scores, _drawn(output))


def _load_versions(records: Sequence[str] | None) -> list[_Version]:
    tested = TEST_RECORDS if records is None else [name for name in records if name in TEST_RECORDS]
    if not tested or (records is not None and len(tested) == len(records)):
        raise ValueError(f"Name at least one of the test records, {', '.join(TEST_RECORDS)}, and one other.")
    train = load_beats(records, excluded=TEST_RECORDS)
    test = load_beats(tested).windows
    noise = fetch_nstdb("bw").data[0]
    return [
        _Version(train, own[:NOISE_HALF], with_noise(test, other[NOISE_HALF:-1], noise_ratios()[1]), test)
        for own, other in (noise, noise[::-1])
    ]


def deepfilter_study(
    records: Sequence[str] | None = None,
    *,
    estimators: Mapping[str, Any] | None = None,
    seeds: Sequence[int] = (0, 1, 2),
    n_jobs: int | None = None,
    progress: bool = False,
) -> Study:
    """Score denoisers on DeepFilter's benchmark, beside the published results.

    Single beats of the QT Database, each in a window of 512 samples at 360 Hz, get NSTDB's baseline wander.
    Each denoiser is fitted and scored once for each of the two channels of noise, and the scores are pooled.

    Parameters
    ----------
    records : list of str, optional
        Of the QT Database; by default all that are at hand. Those among the benchmark's 14 test records are
        scored, and the others train.
    estimators : dict, optional
        From a name to a transformer, regressor, pipeline or function of one window. By default
        ``ECGDenoiser`` and ``TrainableDenoiser``, which needs the extra "train". A clone gets
        ``fit(noisy, clean)``, and each beat's record as ``groups`` if it takes that. One whose parameter
        ``noise`` is None gets a ``NoiseMixer`` of the training noise there, and ``fit(clean)``.
    seeds : list of int, default=(0, 1, 2)
        An estimator whose ``random_state`` is None is run with each, and its scores are averaged.
    n_jobs, progress
        As in :func:`lms_study`.

    Returns
    -------
    Study
        The table ``"scores"`` has a row for each method, and ``"runs"`` one for each fit.
    """
    if estimators is None:
        estimators = {"ECGDenoiser": ECGDenoiser(FS), "TrainableDenoiser": TrainableDenoiser(FS)}
    if not isinstance(estimators, Mapping) or not len(seeds):
        raise ValueError('Pass estimators as a dict, such as {"mine": estimator}, and at least one seed.')
    methods = {"zeros": np.zeros_like, "IIR": _iir, **estimators}
    seeded = [(name, *one) for name in methods for one in _seeded(_as_estimator(name, methods[name]), seeds)]
    versions = _load_versions(records)
    plan = list(product(seeded, range(len(versions))))
    tasks = [(name, estimator, versions[at]) for (name, _, estimator), at in plan]
    results = run_all(_run, tasks, "Fitting", n_jobs, progress)

    labels = [(name, "" if seed is None else seed, at) for (name, seed, _), at in plan]
    index = pd.MultiIndex.from_tuples(labels, names=["method", "seed", "training channel"])
    runs = pd.DataFrame([result.scores for result in results], index)
    scores = pd.concat(
        {
            "published": pd.DataFrame.from_dict(_PUBLISHED, "index", columns=_MEASURES),
            "here": runs[_MEASURES].groupby("method", sort=False).mean(),
        },
        names=["source", "method"],
    )
    first = versions[0]
    title = (
        f"{len(first.clean_test):,} test beats, after training on {len(first.train.windows):,} beats of "
        f"{len(set(first.train.groups))} records"
    )
    examples: dict[str, np.ndarray] = {}
    for (name, *_), result in zip(labels, results, strict=True):
        examples.setdefault(name, result.examples)
    del examples["zeros"]
    tables = {"scores": titled(scores, title), "runs": titled(runs, "Each fit")}
    return Study(tables, {"beats": _draw_beats(first, examples)})


def _draw_beats(version: _Version, outputs: dict[str, np.ndarray]) -> Figure:
    rows = {"noisy": _drawn(version.noisy_test), **outputs}
    figure, axes = new_figure(len(rows), _N_DRAWN, (13, 0.6 + 1.7 * len(rows)), sharex=True, sharey="col")
    seconds = np.arange(version.clean_test.shape[1]) / FS
    for row, (name, windows) in zip(axes, rows.items(), strict=True):
        row[0].set_ylabel(f"{name}\n(mV)")
        for ax, clean, window in zip(row, _drawn(version.clean_test), windows, strict=True):
            ax.plot(seconds, clean, color="0.7", linewidth=2.5, label="truth")
            ax.plot(seconds, window, linewidth=1)
    axes[0, 0].legend()
    figure.supxlabel("time (s)")
    return figure
