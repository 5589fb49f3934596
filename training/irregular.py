"""Train the perceptron behind the episodes of irregular beats: python -m training.irregular"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import joblib
import numpy as np
from sklearn.neural_network import MLPClassifier

from sklecg._nn.drawing.shapes import Rng, log_uniform
from sklecg._training_api import irregular
from sklecg.datasets import fetch_cinc2017, fetch_mitdb
from sklecg.features import LeadReading

from . import splits

#: A lead's `steady_intervals`, and for each whether it is in atrial fibrillation.
Series = tuple[np.ndarray, np.ndarray]
_N_WINDOWS = 200_000


def _intervals(x: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    """Those that can be used, and the samples at which they end."""
    with warnings.catch_warnings(action="ignore"):
        reading = LeadReading(x, fs)
        rr = irregular.steady_intervals(reading.beats.rr, reading.beat_kinds() == "odd")
    return rr[~np.isnan(rr)], reading.beats.peaks[~np.isnan(rr)]


def _holter_series() -> Iterator[Series]:
    bunch = fetch_mitdb(splits.DS1)
    for leads, marks in zip(bunch.data, bunch.annotations, strict=True):
        rhythms = marks[marks["symbol"] == "+"]
        is_fibrillation = np.append(False, rhythms["note"].isin(["(AFIB", "(AFL"]))
        for lead in leads:
            rr, ends = _intervals(lead, bunch.fs)
            yield rr, is_fibrillation[np.searchsorted(rhythms["sample"], ends)]


def _hand_held_series() -> Iterator[Series]:
    bunch = fetch_cinc2017()
    for x, name, label in zip(bunch.data, bunch.record_ids, bunch.labels, strict=True):
        if splits.part_of(name) == "train" and label != "~":
            rr, _ = _intervals(x, bunch.fs)
            yield rr, np.full(len(rr), label == "A")


def recorded_series(cache: Path) -> list[list[Series]]:
    if not (cache / "intervals.joblib").exists():
        joblib.dump([list(_holter_series()), list(_hand_held_series())], cache / "intervals.joblib")
    return joblib.load(cache / "intervals.joblib")


def _fibrillation(rng: Rng, n_beats: int) -> np.ndarray:
    """Each interval is drawn anew, from a skewed or an even spread."""
    is_even = rng.random() < 0.25
    draws = rng.uniform(size=n_beats) if is_even else rng.gamma(log_uniform(rng, 2, 60), size=n_beats)
    spread = rng.uniform(0.1, 0.35) * (draws - draws.mean()) / draws.std()
    return log_uniform(rng, 0.33, 1.4) * np.maximum(1 + spread, 0.4)


def _patterned(rng: Rng, n_beats: int) -> np.ndarray:
    """Sinus rhythm with any breathing, and perhaps with early, blocked, fast or false beats."""
    level = log_uniform(rng, 0.4, 1.5)
    kind = rng.choice(["breathing", "early", "blocked", "run", "false"], p=[0.28, 0.4, 0.12, 0.1, 0.1])
    pace = np.full(n_beats, min(log_uniform(rng, 0.07, 0.6) * level, 0.5))
    unrest = rng.choice([0, 1, 1, 1])  # a paced or a simulated heart has none
    pace *= np.exp(rng.normal(0, unrest * rng.uniform(0, 0.15), n_beats))
    depth = log_uniform(rng, 0.03, 0.28) if kind == "breathing" else log_uniform(rng, 0.002, 0.06)
    breath = depth * np.sin(2 * np.pi * (np.cumsum(pace) + rng.random()))
    rr = level * np.exp(breath + rng.normal(0, unrest * log_uniform(rng, 0.002, 0.035), n_beats))
    is_affected = rng.random(n_beats) < rng.uniform(0.05, 0.45)
    if rng.random() < 0.3:
        is_affected = np.arange(n_beats) % rng.integers(2, 6) == 0
    if kind == "blocked":
        rr[is_affected] *= rng.uniform(1.4, 2.1)
    elif kind == "early":
        coupling = rng.uniform(0.5, 0.85) * np.exp(rng.normal(0, rng.uniform(0.01, 0.1), n_beats))
        rr[np.append(False, is_affected[:-1]) & ~is_affected] *= rng.uniform(1, 1.4)
        rr[is_affected] *= coupling[is_affected]
    elif kind == "run":
        rr[rng.integers(n_beats // 2) :][: rng.integers(3, n_beats // 3)] *= rng.uniform(0.35, 0.75)
    elif kind == "false":
        times = np.cumsum(rr)
        split = rng.integers(1, n_beats // 2) + np.arange(rng.integers(1, 7))
        rr = np.diff(
            np.union1d(times, times[split] - rr[split] * rng.uniform(0.25, 0.75, rng.choice([1, len(split)])))
        )
    return rr


def _window(rng: Rng, groups: list[list[list[np.ndarray]]], is_irregular: bool) -> np.ndarray:
    """`groups` has, for each label and database, the runs of intervals with that label."""
    n_beats = irregular.WINDOW if rng.random() < 0.75 else rng.integers(irregular.FEWEST, irregular.WINDOW)
    if rng.random() < 0.45:
        rr = (_fibrillation if is_irregular else _patterned)(rng, 2 * n_beats)
        rr = rr if rng.random() < 0.8 else np.round(rr, 2)  # as from marks at a low sampling rate
        return rr[rng.random(len(rr)) > rng.choice([0, 0, 0.15])][:n_beats]
    runs = groups[is_irregular][rng.integers(2)]
    run = runs[rng.integers(len(runs))]
    start = rng.integers(max(len(run) - n_beats, 0) + 1)
    return run[start : start + n_beats] * log_uniform(rng, 0.75, 1.35)


def _runs(database: list[Series], label: bool) -> list[np.ndarray]:
    """Long ones are cut up, so that each is drawn about as often as it is long."""
    found = []
    for rr, labels in database:
        changes = np.flatnonzero(np.diff(labels)) + 1
        for run, own in zip(np.split(rr, changes), np.split(labels, changes), strict=True):
            if len(run) >= irregular.FEWEST and own[0] == label:
                found += np.array_split(run, len(run) // 200 + 1)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", type=Path, default=Path("runs/irregular"), help="folder for the results")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    args.run.mkdir(parents=True, exist_ok=True)
    databases = recorded_series(args.run)
    groups = [[_runs(database, label) for database in databases] for label in (False, True)]
    rng = np.random.default_rng(args.seed)
    y = rng.random(_N_WINDOWS) < 0.45
    X = np.vstack([irregular.window_features(_window(rng, groups, bool(label))[None]) for label in y])
    model = MLPClassifier((24, 12), alpha=0.03, early_stopping=True, random_state=args.seed).fit(X, y)
    weights = {}
    for layer, (matrix, bias) in enumerate(zip(model.coefs_, model.intercepts_, strict=True)):
        weights |= {f"irregular_weights{layer}": matrix, f"irregular_bias{layer}": bias}
    np.savez(args.run / "irregular.npz", **weights)
    print(f"Wrote {args.run / 'irregular.npz'}, which fits {model.score(X, y):.1%} of its windows.")


if __name__ == "__main__":
    main()
