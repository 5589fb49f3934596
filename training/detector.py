"""Train the detector behind `find_r_peaks`: two quick classifiers, and the network for doubtful stretches."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from sklecg._nn.drawing.shapes import Rng
from sklecg._nn.learning.unet import Judge, UNet, compress
from sklecg._training_api import NETWORK_FS as FS, STRIDE, beat_map, candidates, quick

from . import splits
from .corpus import public_corpus
from .labelled import Strip, labelled_groups
from .runs import add_run_arguments, export, load_mean, train
from .strips import random_strip

N_STRIPS = 90_000
BATCH = 48
#: The quick classifiers learn from this many of the strips each.
N_QUICK_STRIPS = 30_000


class BeatMap(nn.Module):
    """Map the 3 views to the logits of a beat (batch, time) and of an oscillation (batch, time / 32)."""

    def __init__(self) -> None:
        super().__init__()
        self.body = UNet(3, 1, (24, 32, 48, 64))
        self.judge = Judge(64, 1, width=32)

    def forward(self, views: Tensor) -> tuple[Tensor, Tensor]:
        beats, bottleneck = self.body.with_bottleneck(compress(views))
        return beats[:, 0] - 2, self.judge(bottleneck)[:, 0] - 2


def map_targets(strips: list[Strip], signs: np.ndarray) -> tuple[Tensor, Tensor]:
    """1 within 25 ms of a beat, falling to 0 at 60 ms; and where the strips are marked."""
    times = candidates.in_samples(candidates.MARGIN + np.arange(beat_map.WINDOW), FS)
    targets, known = np.zeros((2, len(strips), beat_map.WINDOW), np.float32)
    for row, (strip, sign) in enumerate(zip(strips, signs[:, 0], strict=True)):
        beats = strip.beats if sign > 0 or strip.inverted_beats is None else strip.inverted_beats
        if len(beats):
            nearest = beats[np.searchsorted((beats[1:] + beats[:-1]) / 2, times)]
            targets[row] = np.clip((0.06 - np.abs(times - nearest) / FS) / 0.035, 0, 1)
        known[row] = (times >= strip.marked[0]) & (times <= strip.marked[1])
    return torch.from_numpy(targets), torch.from_numpy(known)


def oscillation_targets(strips: list[Strip]) -> tuple[Tensor, Tensor]:
    """1 in an oscillation, and where that is known."""
    times = candidates.in_samples(candidates.MARGIN + np.arange(STRIDE // 2, beat_map.WINDOW, STRIDE), FS)
    targets, known = np.zeros((2, len(strips), len(times)), np.float32)
    for row, strip in enumerate(strips):
        if strip.oscillation is not None:
            targets[row] = (times > strip.oscillation[0]) & (times < strip.oscillation[1])
            known[row] = 1
    return torch.from_numpy(targets), torch.from_numpy(known)


def fit_map(strips: list[Strip], run: argparse.Namespace, starts: list[Path], pace: float) -> nn.Module:
    def loss(net: nn.Module, rng: Rng) -> Tensor:
        batch = [strips[at] for at in rng.integers(len(strips), size=BATCH)]
        length = beat_map.WINDOW if rng.random() < 0.9 else int(rng.choice([128, 288, 608]))
        windows = np.array([strip.leads[candidates.MARGIN :][:length] for strip in batch], float)
        views, signs = beat_map.network_input(windows, np.array([strip.height for strip in batch]))
        beats, oscillation = net(torch.from_numpy(views))
        beat_truth = (part[:, :length] for part in map_targets(batch, signs))
        oscillation_truth = (part[:, : length // STRIDE] for part in oscillation_targets(batch))
        beat_loss = F.binary_cross_entropy_with_logits(beats, *beat_truth)
        return 10 * beat_loss + F.binary_cross_entropy_with_logits(oscillation, *oscillation_truth)

    model = BeatMap()
    if starts:
        load_mean(model, starts)
    train(model, loss, lambda _: "map", run, pace)
    return model


def labels_of(found: candidates.Candidates, beats: np.ndarray, span: tuple[float, float]) -> np.ndarray:
    """1 for the tallest place near each beat, 0 for places far from any, and -1 where it is unclear."""
    at = candidates.in_samples(found.indices, FS)
    labels = np.where((at < span[0]) | (at > span[1]), -1, 0)
    for beat in beats:
        labels[np.abs(at - beat) < 0.11 * FS] = -1
        near = np.flatnonzero(np.abs(at - beat) < 0.09 * FS)
        if len(near):
            labels[near[found.envelope[found.indices[near]].argmax()]] = 1
    return labels


def fit_stage(
    name: str,
    examples: Iterator[tuple[np.ndarray, np.ndarray]],
    widths: tuple[int, int],
    run: argparse.Namespace,
) -> dict[str, np.ndarray]:
    features, labels = (np.concatenate(part) for part in zip(*examples, strict=True))
    X = torch.from_numpy(features[labels >= 0])
    y = torch.from_numpy(labels[labels >= 0]).float()
    layers = [nn.Linear(X.shape[1], widths[0]), nn.Linear(*widths), nn.Linear(widths[1], 1)]
    model = nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])

    def loss(net: nn.Module, rng: Rng) -> torch.Tensor:
        rows = torch.from_numpy(rng.integers(len(X), size=1024))
        return F.binary_cross_entropy_with_logits(net(X[rows])[:, 0].float(), y[rows])

    train(model, loss, lambda _: name, run)
    weights = {f"{name}_weights{k}": layer.weight.detach().numpy().T.copy() for k, layer in enumerate(layers)}
    return weights | {f"{name}_bias{k}": layer.bias.detach().numpy() for k, layer in enumerate(layers)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_arguments(parser, "detector", steps=13_000)
    parser.add_argument(
        "--start-from",
        type=Path,
        nargs="+",
        default=[],
        help="refine the mean of these beat maps, and nothing else",
    )
    parser.add_argument("--pace", type=float, default=1, help="of learning, for the beat map")
    args = parser.parse_args()
    torch.set_num_threads(args.threads)
    torch.manual_seed(args.seed)
    corpus = public_corpus("train")
    corpus.noises["em"] = [
        x[start * FS : stop * FS] for x in corpus.noises["em"] for start, stop in splits.EM_NOT_IN_TESTS
    ]
    groups = labelled_groups(corpus)
    rng = np.random.default_rng(args.seed)
    n_strips = min(N_STRIPS, 16 * args.steps) if args.start_from else N_STRIPS
    drawn = (
        random_strip(rng, groups, corpus, beat_map.WINDOW * FS // candidates.RATE) for _ in range(n_strips)
    )
    strips = [
        one._replace(leads=candidates.at_detector_rate(one.leads, FS).astype(np.float32)) for one in drawn
    ]
    weights: dict[str, np.ndarray] = {}

    def examples(stage: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for signal, beats, span, *_ in strips[stage * N_QUICK_STRIPS :][:N_QUICK_STRIPS]:
            found = candidates.find_candidates(signal.astype(np.float64))
            found, features = (
                quick.screen(weights, found) if stage else (found, candidates.shape_features(*found))
            )
            yield features, labels_of(found, beats, span)

    def run(name: str) -> argparse.Namespace:
        steps = args.steps if name == "map" else args.steps // 2
        return argparse.Namespace(steps=steps, seed=args.seed, run=args.run / name)

    if not args.start_from:
        weights |= fit_stage("shape", examples(0), (64, 32), run("shape"))
        weights |= fit_stage("rhythm", examples(1), (32, 16), run("rhythm"))
        np.savez(args.run / "detector.npz", **weights)
    model = fit_map(strips, run("map"), args.start_from, args.pace)
    export(model, 3, args.run / "beat_map.onnx", ("beats", "oscillation"))


if __name__ == "__main__":
    main()
