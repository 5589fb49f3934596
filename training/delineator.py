"""Train the network behind `delineate` on LUDB. Run the same command again to resume."""

import argparse
from pathlib import Path

import numpy as np
import torch
from scipy import fft
from torch import Tensor, nn
from torch.nn import functional as F

from sklecg._network import NETWORK_FS, split_bands
from sklecg.datasets import fetch_ludb

from . import splits
from .augment import Corpus, log_uniform, noise_window, random_tilt, shape_spectrum
from .corpus import training_noise
from .loop import add_run_arguments, export, train
from .network import UNet, compress

LUDB_FS = 500
UNMARKED = -100
BATCH = 16
Lead = tuple[np.ndarray, np.ndarray]


class Segmenter(nn.Module):
    """Map the 4 bands (batch, 4, time) to logits (batch, 4, time): no wave, P, QRS and T."""

    def __init__(self) -> None:
        super().__init__()
        self.body = UNet(3, 4, (24, 40, 48, 64))

    def forward(self, bands: Tensor) -> Tensor:
        return self.body(compress(bands[:, 1:].transpose(1, 2).contiguous())).float().transpose(1, 2)


def marked_leads(records: tuple[str, ...]) -> list[Lead]:
    """Each lead with a class for each sample. Lead II, which users mostly bring, is listed three times."""
    leads = []
    for index, name in enumerate(fetch_ludb(records[0]).channels[0]):
        bunch = fetch_ludb(records, lead=name)
        for x, marks in zip(bunch.data[:, index], bunch.annotations, strict=True):
            symbols, samples = marks["symbol"].tolist(), marks["sample"].tolist()
            if not samples:
                continue
            classes = np.full(len(x), UNMARKED)
            classes[samples[0] : samples[-1]] = 0
            for at in range(1, len(symbols) - 1):
                if symbols[at] in "pNt":
                    onset = samples[at - 1] if symbols[at - 1] == "(" else samples[at] - 30
                    offset = samples[at + 1] if symbols[at + 1] == ")" else samples[at] + 30
                    whole = symbols[at - 1] + symbols[at + 1] == "()"
                    classes[onset : offset + 1] = "pNt".index(symbols[at]) + 1 if whole else UNMARKED
            leads += [(x, classes)] * (3 if name == "ii" else 1)
    return leads


def cut(lead: Lead, start: int, taken: int, length: int) -> Lead:
    """Resample `taken` samples to `length`."""
    x, classes = (part[start : start + taken] for part in lead)
    return fft.idct(fft.dct(x), n=length), classes[((np.arange(length) + 0.5) * taken / length).astype(int)]


def draw(rng: np.random.Generator, leads: list[Lead], corpus: Corpus, length: int) -> Lead:
    taken = min(fft.next_fast_len(int(length * LUDB_FS / NETWORK_FS * log_uniform(rng, 0.8, 1.3))), 5000)
    x, classes = cut(leads[rng.integers(len(leads))], rng.integers(5001 - taken), taken, length)
    x = x - x.mean()
    if rng.random() < 0.5:
        x = random_tilt(rng, x, 0.3)
    if rng.random() < 0.4:  # other heights of P, QRS and T, changing smoothly
        gains = np.exp(rng.normal(0, 0.35, 4) * [0, 1, 1, 1])[np.maximum(classes, 0)]
        x = (x - np.median(x)) * np.convolve(gains, np.hanning(21) / 10, "same")
    if rng.random() < 0.6:
        x = x + noise_window(rng, corpus, length) * x.std() * 10 ** (-rng.uniform(6, 30) / 20)
    if rng.random() < 0.15:
        x = shape_spectrum(x, np.array([1.0, 0.0]), rng.choice([40, 64, 100]) * np.array([0.85, 1.05]))
    return x * rng.choice([-1, 1]), classes


def cross_entropy(model: nn.Module, examples: list[Lead]) -> Tensor:
    signals, classes = (np.array(part) for part in zip(*examples, strict=True))
    logits = model(torch.from_numpy(split_bands(signals)[0]))[..., : classes.shape[1]]
    return F.cross_entropy(logits, torch.from_numpy(classes), ignore_index=UNMARKED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_arguments(parser, "delineator", steps=5000)
    args = parser.parse_args()
    leads, corpus = marked_leads(splits.LUDB_TRAIN), Corpus([], [], training_noise(["bw", "em", "ma"]))
    held_out = [cut(lead, 0, 5000, 10 * NETWORK_FS) for lead in marked_leads(splits.LUDB_VALIDATION)]

    def loss(model: nn.Module, rng: np.random.Generator) -> Tensor:
        length = int(rng.choice([896, 2048, 2816], p=[0.15, 0.6, 0.25]))
        return cross_entropy(model, [draw(rng, leads, corpus, length) for _ in range(BATCH)])

    torch.set_num_threads(args.threads)
    torch.manual_seed(args.seed)
    model = Segmenter()
    train(model, loss, lambda net: f"held out {cross_entropy(net, held_out):.3f}", args)
    export(model, 4, Path(args.run) / "delineator.onnx")


if __name__ == "__main__":
    main()
