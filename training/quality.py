"""Fit the four weights that turn the denoiser's confidence into `signal_quality`, and print them."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from sklecg._training_api import (
    NETWORK_FS as FS,
    at_each_sample,
    judge_windows,
    mean_per_second,
    scan_lead,
    without_dropouts,
    zero_phase,
)
from sklecg.datasets import fetch_cinc2017

from . import splits
from .augment import excerpt, unit
from .corpus import public_corpus
from .hearts import clean_window, recorded_window


def confidence_per_second(x: np.ndarray, fs: float) -> np.ndarray:
    def judge(windows: np.ndarray) -> np.ndarray:
        confidences = judge_windows(fs, windows)
        return np.array([at_each_sample(confidence, windows.shape[1], fs) for confidence in confidences])

    parts = np.empty((3, len(x)))
    scan_lead(without_dropouts(x, fs), fs, judge, parts)
    return mean_per_second(parts, fs)


def confidences(part: str) -> tuple[list[np.ndarray], np.ndarray]:
    """Of the 2017 Challenge's records, and whether its labellers could read each."""
    bunch = fetch_cinc2017()
    chosen = [at for at, name in enumerate(bunch.record_ids) if splits.part_of(name) == part]
    return [confidence_per_second(bunch.data[at], bunch.fs) for at in chosen], bunch.labels[chosen] != "~"


def hard_but_readable(part: str, count: int = 600) -> list[np.ndarray]:
    """What the Challenge lacks: every kind of sick heart, half of them on a wandering baseline."""
    rng = np.random.default_rng(0)
    corpus = public_corpus(part)
    length = 10 * FS
    groups = [name for name, group in corpus.hearts.items() if group]
    records = []
    for number in range(count):
        is_altered = rng.random() < 0.5  # only altered windows hold a fast tachycardia
        group = groups[number % len(groups)]
        heart = unit(
            clean_window(rng, corpus, length) if is_altered else recorded_window(rng, corpus, group, length)
        )
        wander = unit(zero_phase(excerpt(rng, corpus.noises["bw"][0], length, 1), FS, None, 0.7))
        records.append(confidence_per_second(heart + wander * max(rng.uniform(-3, 3), 0), FS))
    return records


def mean_scores(weights: np.ndarray, records: list[np.ndarray]) -> np.ndarray:
    return np.array(
        [np.nan_to_num(expit(weights[:3] @ confidence + weights[3])).mean() for confidence in records]
    )


def fit_weights(records: list[np.ndarray], is_readable: np.ndarray) -> np.ndarray:
    """The labels are for whole records, so a record's mean score should fall on the right side of a half."""

    def loss(weights: np.ndarray) -> float:
        margins = 10 * (mean_scores(weights, records) - 0.5) * np.where(is_readable, 1, -1)
        return float(np.logaddexp(0, -margins).mean() + 1e-4 * weights[:3] @ weights[:3])

    # No sign of a better signal may lower the score.
    return minimize(loss, [0.5, 1, 1, -1], bounds=[(0, None)] * 3 + [(None, None)]).x


if __name__ == "__main__":
    (records, is_readable) = confidences("train")
    others = hard_but_readable("train")
    weights = fit_weights(records + others, np.append(is_readable, [True] * len(others)))
    records, is_readable = confidences("validation")
    print(f"Validation AUC: {roc_auc_score(is_readable, mean_scores(weights, records)):.3f}")
    print(f"For sklecg/_reading.py: _QUALITY_WEIGHTS = np.array({weights.round(2).tolist()})")
