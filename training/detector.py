"""Train the two classifiers behind `find_r_peaks`. It takes a few minutes."""

import argparse
from collections.abc import Iterator

import numpy as np
import torch
from scipy import fft
from torch import nn
from torch.nn import functional as F

from sklecg._network import NETWORK_FS as FS
from sklecg.datasets import fetch_ludb, fetch_mitdb, fetch_qtdb, make_ecg
from sklecg.features._candidates import Candidates, find_candidates, shape_features
from sklecg.features._peaks import screen

from . import splits
from .augment import Corpus, log_uniform, noise_window, random_tilt, shape_spectrum
from .corpus import at_network_rate, training_noise
from .loop import add_run_arguments, train

Rng = np.random.Generator
#: Leads at FS, their beats, and the span in which every beat is marked.
Labelled = tuple[np.ndarray, np.ndarray, tuple[float, float]]
N_STRIPS = 9000


def labelled_groups() -> list[list[Labelled]]:
    # NSTDB's noisy test records are made of records 118 and 119 and the noise `em`, so all three stay out.
    mitdb = fetch_mitdb([name for name in splits.DS1 if name not in ("118", "119")])
    qtdb, ludb = fetch_qtdb(splits.QTDB_TRAIN, annotator="atr"), fetch_ludb(splits.LUDB_TRAIN)
    simulated = make_ecg(150, fs=FS, duration=20, heart_rate=(30, 210), ectopic_rate=0.1, random_state=0)
    simulated.data = simulated.data[:, None]
    groups = []
    for bunch in (mitdb, qtdb, ludb, simulated):
        records = [(x, beats * FS / bunch.fs) for x, beats in zip(bunch.data, bunch.beats, strict=True)]
        reach = 0.3 * FS if bunch is ludb else np.inf
        groups.append(
            [(at_network_rate(x, bunch.fs), b, (b[0] - reach, b[-1] + reach)) for x, b in records if len(b)]
        )
    return groups


def raise_t_waves(rng: Rng, x: np.ndarray, beats: np.ndarray) -> np.ndarray:
    rr = min(np.median(np.diff(beats)) / FS, 1.2)
    delay, width = rng.uniform(0.22, 0.33) * rr**0.5 * FS, rng.uniform(0.025, 0.06) * rr**0.5 * FS
    height = (
        rng.uniform(-1, 1) * 2.2 * np.ptp(x[: FS * 3] - np.convolve(x[: FS * 3], np.ones(45) / 45, "same"))
    )
    for beat in beats:
        near = np.arange(max(int(beat), 0), min(int(beat + FS), len(x)))
        x[near] += height * np.exp(-0.5 * ((near - beat - delay) / width) ** 2)
    return x


def motion_noise(rng: Rng, length: int) -> np.ndarray:
    """Knocks on an electrode: random jolts that die away."""
    jolts = rng.standard_t(3, length) * (rng.random(length) < log_uniform(rng, 1, 20) / FS)
    hz = np.geomspace(0.1, 180, 40)
    gain = 1 / np.hypot(1, hz / log_uniform(rng, 0.5, 6)) / np.hypot(1, (hz / rng.uniform(5, 18)) ** 2)
    noise = shape_spectrum(jolts, gain, hz)
    if rng.random() < 0.5:
        noise = np.diff(noise, prepend=noise[0]) * log_uniform(rng, 3, 40) + noise
    return noise / (noise.std() + 1e-12)


def strip(rng: Rng, groups: list[list[Labelled]], corpus: Corpus) -> Labelled:
    group = groups[rng.choice(4, p=[0.5, 0.24, 0.21, 0.05])]
    leads, beats, marked = group[rng.integers(len(group))]
    lead = leads[0 if len(leads) == 2 and rng.random() < 0.7 else rng.integers(len(leads))]
    taken = min(len(lead), int(rng.choice([3, 10, 24], p=[0.15, 0.2, 0.65])) * FS)
    start = rng.integers(len(lead) - taken + 1)
    length = fft.next_fast_len(int(taken * log_uniform(rng, 0.75, 1.3)))
    x = fft.idct(fft.dct(lead[start : start + taken]), n=length)
    beats, span = ((np.asarray(at) - start) * length / taken for at in (beats, marked))
    beats = beats[(beats > -FS) & (beats < length + FS)]
    x -= x.mean()
    if rng.random() < 0.5:
        x = random_tilt(rng, x, 0.35)
    level = x.std()
    if len(beats) > 2 and rng.random() < 0.15:
        x = raise_t_waves(rng, x, beats)
    if rng.random() < 0.15:
        x *= np.exp(np.interp(np.arange(length), np.linspace(0, length, 9), rng.normal(0, 0.6, 9)))
    if len(beats) > 4 and rng.random() < 0.06:  # asystole
        at, pause = int(beats[2:4] @ [0.35, 0.65]), int(rng.uniform(2, 12) * FS)
        if 0 < at < length:
            x = np.insert(x, at, x[at] + rng.normal(0, level * log_uniform(rng, 0.005, 0.1), pause))
            beats, span = beats + pause * (beats > at), span + pause * (span > at)
    if rng.random() < 0.04:  # no heart at all
        x, beats, span = noise_window(rng, corpus, len(x)), beats[:0], np.array([0, len(x)])
        return (
            (x if rng.random() < 0.6 else random_tilt(rng, rng.normal(size=len(x)), 0.5)),
            beats,
            tuple(span),
        )
    kind = rng.random()
    if kind < 0.55:
        noise = motion_noise(rng, len(x)) if kind < 0.27 else noise_window(rng, corpus, len(x))
        x += noise * level * 10 ** (-rng.uniform(-9, 16) / 20)
    if rng.random() < 0.12:
        x = shape_spectrum(x, np.array([1.0, 0.0]), rng.choice([22, 25, 35, 50]) * np.array([0.8, 1.05]))
    return x, beats, tuple(span)


def labels_of(found: Candidates, beats: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    """1 for the tallest place near each beat, 0 for places far from any, and -1 where it is unclear."""
    at = found.samples(FS)
    labels = np.where((at < span[0]) | (at > span[1]), -1, 0)
    for beat in beats:
        labels[np.abs(at - beat) < 0.11 * FS] = -1
        near = np.flatnonzero(np.abs(at - beat) < 0.09 * FS)
        if len(near):
            labels[near[found.envelope[found.places[near]].argmax()]] = 1
    return labels


def fit_stage(
    name: str,
    examples: Iterator[tuple[np.ndarray, np.ndarray]],
    widths: tuple[int, int],
    args: argparse.Namespace,
) -> dict[str, np.ndarray]:
    features, labels = (np.concatenate(part) for part in zip(*examples, strict=True))
    X, y = torch.from_numpy(features[labels >= 0]), torch.from_numpy(labels[labels >= 0]).float()
    layers = [nn.Linear(X.shape[1], widths[0]), nn.Linear(*widths), nn.Linear(widths[1], 1)]
    model = nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])

    def loss(net: nn.Module, rng: Rng) -> torch.Tensor:
        rows = torch.from_numpy(rng.integers(len(X), size=1024))
        return F.binary_cross_entropy_with_logits(net(X[rows])[:, 0].float(), y[rows])

    train(model, loss, lambda _: name, argparse.Namespace(**vars(args) | {"run": args.run / name}))
    weights = {f"{name}_weights{k}": layer.weight.detach().numpy().T.copy() for k, layer in enumerate(layers)}
    return weights | {f"{name}_bias{k}": layer.bias.detach().numpy() for k, layer in enumerate(layers)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_arguments(parser, "detector", steps=10_000)
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    torch.manual_seed(args.seed)
    groups, corpus = labelled_groups(), Corpus([], [], training_noise(["bw", "ma"]))
    weights: dict[str, np.ndarray] = {}

    def examples(stage: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        rng = np.random.default_rng([args.seed, stage])
        for _ in range(2 * N_STRIPS if stage == 0 else N_STRIPS):
            x, beats, span = strip(rng, groups, corpus)
            found = find_candidates(x, FS)
            found, features = screen(weights, found) if stage else (found, shape_features(*found))
            yield features, labels_of(found, beats, span)

    weights |= fit_stage("shape", examples(0), (64, 32), args)
    weights |= fit_stage("rhythm", examples(1), (32, 16), args)
    np.savez(args.run / "detector.npz", **weights)


if __name__ == "__main__":
    main()
