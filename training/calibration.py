"""Fit the weights that turn a denoiser's confidence into the quality score, and store its calibrations."""

import json
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from sklecg._nn.drawing.shapes import unit
from sklecg._training_api import (
    CALIBRATION_KEY,
    ERROR_KEY,
    NETWORK_FS as FS,
    Model,
    at_each_sample,
    judge_windows,
    load_model,
    mean_per_second,
    scan_lead,
    without_dropouts,
    zero_phase,
)
from sklecg.datasets import fetch_cinc2017

from . import splits
from .error_calibration import fit_error_weights
from .hearts import clean_window, recorded_window
from .noises import heartless_window, noise_window
from .pairs import WINDOW
from .sources import Corpus

#: Leads, each with its rate and whether a person could read it.
Examples = list[tuple[np.ndarray, float, bool]]
CALIBRATION_BATCHES = 600


def graded_examples() -> Examples:
    """The 2017 Challenge's training records, which its labellers could read or called too noisy."""
    bunch = fetch_cinc2017()
    records = zip(bunch.data, bunch.record_ids, bunch.labels, strict=True)
    return [(x, bunch.fs, label != "~") for x, name, label in records if splits.part_of(name) == "train"]


def sick_examples(corpus: Corpus, count: int) -> Examples:
    """What must stay readable: every kind of sick heart, half of them on a wandering baseline."""
    rng = np.random.default_rng(0)
    groups = list(corpus.hearts)
    examples = []
    for number in range(count):
        if rng.random() < 0.5:  # only altered windows hold a fast tachycardia
            heart = clean_window(rng, corpus, WINDOW)
        else:
            heart = recorded_window(rng, corpus, groups[number % len(groups)], WINDOW)
        wander = unit(zero_phase(rng.normal(size=WINDOW).cumsum(), FS, None, 0.7))
        examples.append((unit(heart) + wander * max(rng.uniform(-3, 3), 0), FS, True))
    return examples


def mixed_examples(corpus: Corpus, count: int = 100) -> Examples:
    """In place of graded records: a corpus's hearts 6 dB above its noise, 15 dB below it, and noise alone."""
    rng = np.random.default_rng(1)
    examples = []
    for _ in range(count):
        heart = unit(clean_window(rng, corpus, WINDOW))
        noise = noise_window(rng, corpus, WINDOW)
        examples.append((heart + 0.5 * noise, FS, True))
        examples.append((heart + 5.6 * noise, FS, False))
        examples.append((heartless_window(rng, corpus, WINDOW), FS, False))
    return examples


def confidence_per_second(model: Model, x: np.ndarray, fs: float) -> np.ndarray:
    def judge(windows: np.ndarray) -> np.ndarray:
        return np.array(
            [at_each_sample(one, windows.shape[1], fs) for one in judge_windows(model, fs, windows)]
        )

    rows = np.empty((3, len(x)))
    scan_lead(without_dropouts(x, fs), fs, judge, rows)
    return mean_per_second(rows, fs)


def fit_weights(confidences: list[np.ndarray], is_readable: np.ndarray) -> np.ndarray:
    """The labels are for whole records, so a record's mean score should fall on the right side of a half."""
    seconds = np.hstack(confidences)
    lengths = np.array([one.shape[1] for one in confidences])

    def loss(weights: np.ndarray) -> float:
        scores = np.nan_to_num(expit(weights[:3] @ seconds + weights[3]))
        means = np.add.reduceat(scores, np.cumsum(lengths) - lengths) / lengths
        margins = 10 * (means - 0.5) * np.where(is_readable, 1, -1)
        return float(np.logaddexp(0, -margins).mean() + 1e-4 * weights[:3] @ weights[:3])

    # No sign of a better signal may lower the score.
    return minimize(loss, [0.5, 1, 1, -1], bounds=[(0, None)] * 3 + [(None, None)]).x


def _store(path: Path, key: str, weights: object) -> None:
    import onnx

    saved = onnx.load(path)
    metadata = {entry.key: entry.value for entry in saved.metadata_props}
    onnx.helper.set_model_props(saved, metadata | {key: json.dumps(weights, separators=(",", ":"))})
    onnx.save(saved, path)


def calibrate_quality(path: Path, examples: Examples) -> None:
    model = load_model(path)
    confidences = [confidence_per_second(model, x, fs) for x, fs, _ in examples]
    weights = fit_weights(confidences, np.array([is_readable for *_, is_readable in examples]))
    _store(path, CALIBRATION_KEY, weights.round(3).tolist())


def calibrate_error(path: Path, held_out: Corpus, n_batches: int) -> None:
    _store(path, ERROR_KEY, fit_error_weights(load_model(path), held_out, n_batches))
