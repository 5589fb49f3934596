"""sklecg tune."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import typer
from matplotlib.figure import Figure
from sklearn.pipeline import Pipeline

from .._signal import rate_ratio, resample
from ..adaptive._base import Canceller, SteppedCanceller
from ..datasets import make_ecg
from ..io._folders import find_recordings
from ..io._output import atomic_files, check_writable
from ..io._read import load, open_record
from ..io._record import ReadOptions
from ..metrics import snri_scorer
from ..metrics._scorers import run_steps, signal_steps
from ..noise import NoiseMixer
from ..plotting import plot_before_after, plot_error_surface
from ..tuning import AdaptiveFilterCV, save_settings, search_space
from ..tuning._settings import build_denoiser, find_denoiser
from ..tuning._spaces import PAPER_N_TAPS
from ._method import choose_leads

_WINDOW_S, _MOST_WINDOWS, _N_SIMULATED = 10, 200, 20


@dataclass
class Experiment:
    """Clean windows, of shape (n_windows, n_times), and the noise to put on them."""

    clean: np.ndarray
    unit: str | None
    mixer: NoiseMixer
    files: list[Path]

    @classmethod
    def load(
        cls,
        inputs: list[Path],
        noise: list[str],
        options: ReadOptions,
        ecg: list[str] | None,
        snr_db: float,
        reference: str,
        seed: int,
    ) -> "Experiment":
        fs, files = options.fs or 360.0, list(find_recordings(inputs))
        mixer = NoiseMixer(
            noise or ["muscle", "wander", *["mains"] * (fs > 100)], snr_db, fs=fs, random_state=seed
        )
        mixer.set_params(reference=reference, remove_mean=True)
        longest_s = float(_WINDOW_S)
        noise_files = [Path(name) for name in noise if Path(name).suffix or "/" in name]
        if noise_files:
            if len(noise) > 1:
                raise ValueError("--noise takes one file, or any number of names.")
            recorded = load(open_record(noise_files[0], replace(options, channels=None)))
            mixer.set_params(noise=recorded.signal[0], noise_fs=recorded.fs)
            longest_s = min(longest_s, 0.99 * recorded.signal.shape[1] / recorded.fs)
        if not files:
            clean = make_ecg(
                _N_SIMULATED, fs=fs, duration=longest_s, ectopic_rate=0.05, random_state=seed
            ).data
            return cls(clean - clean.mean(axis=1, keepdims=True), "mV", mixer, noise_files)
        clean, mixer.fs, unit = _windows(files, options, ecg, longest_s)
        return cls(clean, unit, mixer, files + noise_files)


def _windows(
    files: list[Path], options: ReadOptions, ecg: list[str] | None, longest_s: float
) -> tuple[np.ndarray, float, str | None]:
    """Gap-free windows from all over the recordings, at the first one's rate and without their offsets."""
    sources = [open_record(file, options) for file in files]
    seconds = min(longest_s, min(source.n_times / source.fs for source in sources) / 2)
    fs, windows, units = sources[0].fs, [], set()
    for source in sources:
        length, leads = max(1, int(seconds * source.fs)), choose_leads(source, ecg)
        starts = range(0, source.n_times - length + 1, length)
        for start in starts[:: -(-len(starts) * len(sources) * len(leads) // _MOST_WINDOWS)]:
            usable = [x for x in source.read(start, start + length)[leads] if np.ptp(x) > 0]
            windows += [resample(x - x.mean(), *rate_ratio(source.fs, fs)) for x in usable]
        units |= {source.units[at] for at in leads}
    if len(windows) < 2 or seconds < 1:
        raise ValueError(
            "Tuning needs recordings of at least 2 s, with two stretches that are whole and not flat."
        )
    length = min(map(len, windows))
    return np.array([window[:length] for window in windows]), fs, units.pop() if len(units) == 1 else None


def tune_method(
    experiment: Experiment,
    name: str,
    params: dict[str, Any],
    n_trials: int,
    n_jobs: int,
    out: Path,
    overwrite: bool,
) -> None:
    clean, mixer, picture = experiment.clean, experiment.mixer, out.with_suffix(".png")
    if out.suffix.lower() != ".json":
        raise ValueError(f"The settings are JSON, so --out must end in .json, unlike {out}.")
    check_writable([out, picture], experiment.files, overwrite)
    estimator = build_denoiser(find_denoiser(name), params, mixer.fs)
    mixer.set_params(reference=mixer.reference if isinstance(estimator, Canceller) else None)
    pipe = Pipeline([("mix", mixer), ("denoise", estimator)]).fit(clean)  # a mistake shows here, and once
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2, 3))
    if isinstance(estimator, SteppedCanceller):
        search = _search_grid(pipe, clean, params, n_jobs, left)
    else:
        search = _search_with_optuna(pipe, clean, params, n_trials, left)

    trial = run_steps(signal_steps(search), clean[:1], None)
    truth, noisy, denoised = (signal[0, 0, -int(5 * mixer.fs) :] for signal in trial)
    start = (clean.shape[1] - len(truth)) / mixer.fs
    plot_before_after(noisy, denoised, mixer.fs, clean=truth, unit=experiment.unit, start=start, ax=right)
    save_settings(out, search.best_estimator_[-1], fs=mixer.fs, overwrite=overwrite)
    with atomic_files([picture]) as (file,):
        figure.savefig(file, format="png", dpi=110)
    best = {key.partition("__")[2]: value for key, value in search.best_params_.items()}
    listed = ", ".join(
        f"{key}={value:.5g}" if isinstance(value, float) else f"{key}={value}" for key, value in best.items()
    )
    typer.echo(f"Best settings: {type(estimator).__name__}({listed})")
    typer.echo(f"SNRi: {search.best_score_:.1f} dB on {len(clean)} windows at {mixer.snr_db:g} dB")
    typer.echo(f"Saved {out} and {picture}")


def _search_grid(pipe: Pipeline, clean: np.ndarray, fixed: dict[str, Any], n_jobs: int, ax: Any) -> Any:
    # Around the automatic step, so that the grid suits any unit.
    steps = [float(f"{step:.2g}") for step in pipe[-1].step_size_ * np.geomspace(0.003, 100, 32)]
    steps = [pipe[-1].step_size_] if "step_size" in fixed else steps
    lengths = [fixed["n_taps"]] if "n_taps" in fixed else PAPER_N_TAPS.tolist()
    search = AdaptiveFilterCV(pipe, steps, lengths, cv=min(5, len(clean)), n_jobs=n_jobs).fit(clean)
    left_over = 100 * 10 ** (-search.scores_.mean(axis=0) / 20)
    plot_error_surface(left_over, steps, lengths, label="noise amplitude left (%)", ax=ax)
    return search


def _search_with_optuna(
    pipe: Pipeline, clean: np.ndarray, fixed: dict[str, Any], n_trials: int, ax: Any
) -> Any:
    import optuna
    from optuna_integration import OptunaSearchCV

    space = {key: value for key, value in search_space(pipe).items() if key.partition("__")[2] not in fixed}
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        warnings.filterwarnings("ignore", ".*optuna.terminator")  # OptunaSearchCV's own use of it
        search = OptunaSearchCV(
            pipe,
            space,
            cv=2,
            n_trials=n_trials,
            random_state=pipe[0].random_state,
            scoring=partial(snri_scorer, remove_mean=True),
        ).fit(clean)
    scores = np.array([np.nan if trial.value is None else trial.value for trial in search.trials_])
    ax.plot(scores, "o", markersize=4)
    ax.plot(np.fmax.accumulate(scores), drawstyle="steps-post")
    ax.set(xlabel="trial", ylabel="SNRi (dB)")
    return search
