"""Tune a denoiser on clean recordings with noise mixed in, or on noisy ones alone."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, clone

from .._evaluation.steps import is_canceller
from .._utils.arrays import fill_gaps, zero_phase
from .._utils.files import atomic_files, check_writable
from ..base import traits_of
from ..datasets import make_ecg
from ..io import ReadOptions, find_recordings, open_record
from ..metrics import blind_snri_scorer, snri_scorer
from ..noise import NoiseMixer, predict_ecg
from ..tuning import error_surface, make_denoiser, optuna_search, save_settings, search_space
from ._excerpts import Excerpts, excerpts
from ._leads import Names, as_names
from ._steps import OFFSET_MEMORY_S

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Paths = Sequence[str | os.PathLike[str]]
# In seconds. A canceller's best step depends on the length; no other setting does.
_SIMULATED_S = 60
_LONGEST_FOR_CANCELLER_S = 300
_LONGEST_S = 20
_MOST_TAPS = 15


class Tuned(NamedTuple):
    """The result of tuning.

    Attributes
    ----------
    estimator : estimator
        With the best parameters, not fitted.
    best_params : dict
        Those that were searched.
    score : float
        The SNR improvement, in dB. For noisy recordings it is the blind one, which understates the gain.
    n_windows : int
    duration : float
        Of each window, in seconds.
    """

    estimator: BaseEstimator
    best_params: dict[str, Any]
    score: float
    n_windows: int
    duration: float


class _Search(NamedTuple):
    method: str
    params: dict[str, Any]
    n_trials: int
    seed: int
    n_jobs: int | None
    out: Path
    overwrite: bool


def tune_on_files(
    clean: Paths,
    out: str | os.PathLike[str],
    method: str = "lms",
    params: dict[str, Any] | None = None,
    *,
    noise: Sequence[str] = (),
    snr_db: float = 0.0,
    reference: str = "sensor",
    duration: float | None = None,
    n_trials: int = 30,
    random_state: int = 0,
    ecg: Names = None,
    options: ReadOptions | None = None,
    overwrite: bool = False,
    n_jobs: int | None = None,
) -> Tuned:
    """Mix noise into clean ECGs, find the settings that remove it best, and save them with a figure.

    Parameters
    ----------
    clean : list of path
        Recordings or folders, which are high-passed at 0.5 Hz. With none, ECGs are simulated.
    out : path
        The settings' JSON file. The figure goes beside it.
    method : str, default="lms"
        As in :func:`sklecg.tuning.make_denoiser`.
    params : dict, optional
        Parameters that stay fixed.
    noise : list of str, optional
        ``NoiseMixer``'s names, or one file of noise. By default muscle, mains and wander.
    snr_db : float, default=0
    reference : {"sensor", "noise"}, default="sensor"
        What a canceller gets, as in ``NoiseMixer``.
    duration : float, optional
        The seconds of each window. For a canceller, give the length of the recordings that you will filter:
        a longer one needs a smaller step. By default it gets as much as the recordings have, up to 300 s,
        or 60 s of simulated ECG.
    n_trials : int, default=30
        Optuna's, for methods with no step size.
    random_state : int, default=0
    ecg, options, overwrite, n_jobs
        As in :func:`denoise_file`.

    Returns
    -------
    Tuned
    """
    options = options or ReadOptions()
    files = list(find_recordings([Path(one) for one in clean]))
    noise_files = [Path(name) for name in noise if Path(name).suffix or Path(name).parent != Path()]
    search = _Search(method, params or {}, n_trials, random_state, n_jobs, Path(out), overwrite)
    _check_outputs(search, files + noise_files)
    fs = options.fs or 360.0
    cancels = is_canceller(make_denoiser(method, 1e3))
    seconds = duration or (_LONGEST_S if not cancels else _LONGEST_FOR_CANCELLER_S if files else _SIMULATED_S)
    mixer = NoiseMixer(
        list(noise) or ["muscle", "wander", *["mains"] * (fs > 100)], snr_db, fs=fs, random_state=random_state
    )
    mixer.set_params(reference=reference if cancels else None, remove_mean=True)
    if noise_files:
        if len(noise) > 1:
            raise ValueError("--noise takes one file, or any number of names.")
        recorded = open_record(noise_files[0], replace(options, channels=None))
        mixer.set_params(
            noise=np.concatenate([piece[0] for piece in recorded.pieces()]), noise_fs=recorded.fs
        )
        seconds = min(seconds, 0.99 * recorded.n_times / recorded.fs)
    if files:
        found = excerpts(files, options, ecg, None, seconds)
    else:
        simulated = make_ecg(
            max(4, round(400 / seconds)),
            fs=fs,
            duration=seconds,
            ectopic_rate=0.05,
            random_state=random_state,
        )
        found = Excerpts(simulated.data[:, None], fs, "mV")
    truth = zero_phase(found.windows[:, 0], found.fs, 0.5, None)
    if files:
        _check_is_clean(truth, found.fs)
    if cancels:
        search = _as_denoise_file_runs_it(search, found.fs, 1)
    noisy = mixer.set_params(fs=found.fs).fit_transform(truth)
    return _tune(
        search, found._replace(windows=noisy), truth, partial(snri_scorer, remove_mean=True), "truth"
    )


def tune_on_noisy_files(
    noisy: Paths,
    out: str | os.PathLike[str],
    method: str | None = None,
    params: dict[str, Any] | None = None,
    *,
    reference: Names = None,
    duration: float | None = None,
    n_trials: int = 30,
    random_state: int = 0,
    ecg: Names = None,
    options: ReadOptions | None = None,
    overwrite: bool = False,
    n_jobs: int | None = None,
) -> Tuned:
    """Find the settings that clean noisy recordings best, judged by their own repeating beats.

    :func:`sklecg.metrics.blind_snri_scorer` says what such a judgement cannot see.

    Parameters
    ----------
    noisy : list of path
        Recordings or folders.
    method : str, optional
        By default NLMS if there is a `reference`, and else ``ECGDenoiser``.
    reference : list of str or int, optional
        The channels that record the noise, for a canceller.
    out, params, duration, n_trials, random_state, ecg, options, overwrite, n_jobs
        As in :func:`tune_on_files`.

    Returns
    -------
    Tuned
    """
    files = list(find_recordings([Path(one) for one in noisy]))
    references = as_names(reference)
    method = method or ("NLMS" if references else "ECGDenoiser")
    search = _Search(method, params or {}, n_trials, random_state, n_jobs, Path(out), overwrite)
    _check_outputs(search, files)
    if not files:
        raise ValueError("There is no noisy recording to tune on. Name one.")
    if is_canceller(make_denoiser(method, 1e3)) != bool(references):
        problem = "uses no reference. Leave it out" if references else "needs --reference CHANNEL. Name it"
        raise ValueError(f"{method} {problem}, or choose another --method.")
    found = excerpts(
        files, options, ecg, references, duration or (_LONGEST_FOR_CANCELLER_S if references else 30)
    )
    predicted = np.array([predict_ecg(window[0], found.fs) for window in found.windows])
    usable = np.isnan(predicted).mean(axis=1) < 0.7
    if not usable.any():
        raise ValueError(
            "Too few like beats can be seen to judge a denoiser by. Tune on clean recordings and noise."
        )
    if references:
        search = _as_denoise_file_runs_it(search, found.fs, len(references))
    found = found._replace(windows=found.windows[usable] if references else found.windows[usable, 0])
    return _tune(
        search, found, predicted[usable], partial(blind_snri_scorer, fs=found.fs), "mean of like beats"
    )


def _as_denoise_file_runs_it(search: _Search, fs: float, n_references: int) -> _Search:
    """A real sensor has an offset, so a canceller is tuned, and saved, with its removal."""
    own: dict[str, Any] = {"reference": list(range(-n_references, 0))} if n_references > 1 else {}
    if "remove_offset" in make_denoiser(search.method, fs).get_params():
        own["remove_offset"] = round(OFFSET_MEMORY_S * fs)
    return search._replace(params=own | search.params)


def _check_outputs(search: _Search, inputs: list[Path]) -> None:
    if search.out.suffix.lower() != ".json":
        raise ValueError(f"The settings are JSON, so --out must end in .json, unlike {search.out}.")
    check_writable([search.out, search.out.with_suffix(".png")], inputs, search.overwrite)


def _check_is_clean(truth: np.ndarray, fs: float) -> None:
    starts = [x[: round(30 * fs)] for x in truth[:12]] if fs >= 40 else []
    left = [(x - predict_ecg(x, fs))[::2] / x.std() for x in starts]
    shares = [np.nanvar(one) for one in left if np.isnan(one).mean() < 0.7]
    if shares and np.median(shares) > 0.15:
        warnings.warn(
            "The recordings are noisy, so they make a poor truth. Tune on them as they are, with --noisy.",
            stacklevel=3,
        )


def _tune(
    search: _Search, found: Excerpts, truth: np.ndarray, scorer: Callable[..., float], truth_label: str
) -> Tuned:
    from matplotlib.figure import Figure

    from ..plotting import plot_before_after

    X = found.windows
    fs = found.fs
    estimator = make_denoiser(search.method, fs, search.params).fit(X)  # a mistake shows here, and once
    figure = Figure(figsize=(13, 4.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    if traits_of(estimator).has_step_size:
        best = _search_grid(estimator, X, truth, search, left)
    else:
        best = _search_with_optuna(estimator, X, truth, scorer, search, left)
    estimator = clone(estimator).set_params(**best)
    fitted = clone(estimator).fit(X)
    shown = slice(-int(5 * fs), None)
    score = scorer(fitted, X, truth)
    before = np.atleast_2d(X[0])[0, shown]
    after = fitted.transform(X[:1])[0, shown]
    clean = truth[0, shown] + after.mean() - fill_gaps(truth[0, shown]).mean()  # offsets are not scored
    start = (X.shape[-1] - len(before)) / fs
    plot_before_after(before, after, fs, clean=clean, unit=found.unit, start=start, ax=right)
    for text in right.get_legend().get_texts():
        text.set_text(text.get_text().replace("truth", truth_label))
    save_settings(search.out, estimator, fs=fs, overwrite=search.overwrite, duration=X.shape[-1] / fs)
    with atomic_files([search.out.with_suffix(".png")], search.overwrite) as (file,):
        figure.savefig(file, format="png", dpi=110)
    return Tuned(estimator, best, score, len(X), X.shape[-1] / fs)


def _search_grid(
    canceller: BaseEstimator, X: np.ndarray, truth: np.ndarray, search: _Search, ax: "Axes"
) -> dict[str, Any]:
    from ..plotting import plot_error_surface

    # Around the automatic step, so that the grid suits any unit.
    steps = [float(f"{step:.2g}") for step in canceller.auto_step_size_ * np.geomspace(0.001, 100, 32)]
    steps = [canceller.step_size_] if "step_size" in search.params else steps
    lengths = [search.params["n_taps"]] if "n_taps" in search.params else list(range(1, _MOST_TAPS + 1))
    errors = error_surface(
        canceller, X, truth, step_sizes=steps, n_taps=lengths, n_jobs=search.n_jobs, remove_mean=True
    )
    left_over = 100 * np.exp(np.log(errors / np.nanstd(X[:, 0] - truth, axis=1)[:, None, None]).mean(axis=0))
    if np.isinf(left_over).all():
        raise ValueError(f"Every setting diverged. Choose a step_size below {min(steps):g}, or leave it out.")
    plot_error_surface(left_over, steps, lengths, label="noise amplitude left (%)", ax=ax)
    row, column = np.unravel_index(left_over.argmin(), left_over.shape)
    if len(steps) > 1 and column in (0, len(steps) - 1):
        warnings.warn(
            "The best step is at the edge of those tried. The reference may not show this noise.",
            stacklevel=4,
        )
    return {"n_taps": lengths[row], "step_size": steps[column]}


def _search_with_optuna(
    estimator: BaseEstimator,
    X: np.ndarray,
    truth: np.ndarray,
    scorer: Callable[..., float],
    search: _Search,
    ax: "Axes",
) -> dict[str, Any]:
    space = {name: value for name, value in search_space(estimator).items() if name not in search.params}
    study = optuna_search(
        estimator,
        X,
        truth,
        space=space,
        scoring=scorer,
        n_trials=search.n_trials if space else 1,
        random_state=search.seed,
    )
    scores = np.array([trial.value for trial in study.trials])
    ax.plot(scores, "o", markersize=4)
    ax.plot(np.fmax.accumulate(scores), drawstyle="steps-post")
    ax.set(xlabel="trial", ylabel="SNRi (dB)")
    return study.best_params
