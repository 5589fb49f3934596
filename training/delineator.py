"""Train the network behind `delineate`. Run the same command again to resume.

Two teachers learn the marks of LUDB and the QT Database. The shipped student, which is several times
faster, then learns their joint answer, on unmarked recordings too. Last, it learns that real atrial
fibrillation and flutter have no P waves, that a wave may be missing, early, late or long, and that a small P
wave in a denoised lead may be the denoiser's guess.
"""

import argparse
import copy
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor, nn
from torch.nn import functional as F

from sklecg._nn.drawing.shapes import log_uniform, random_tilt, shape_spectrum
from sklecg._nn.learning.gradients import Loss
from sklecg._nn.learning.unet import UNet, compress
from sklecg._nn.learning.weights import load_exported
from sklecg._training_api import BEAT_SYMBOLS, NETWORK_FS, resample, split_bands, upright_signs
from sklecg.datasets import fetch_ludb, fetch_qtdb

from . import splits
from .corpus import public_corpus
from .hearts import recorded_window
from .noises import noise_window
from .runs import add_run_arguments, export, train
from .sources import Corpus
from .unusual_waves import LUDB_FS, UNMARKED, Lead, unusual
from .wave_lessons import denoised_lessons, leads_with_no_p_waves, sinus_leads

BATCH = 16


class Segmenter(nn.Module):
    """Map the 4 bands (batch, 4, time) to logits (batch, 4, time): no wave, P, QRS and T."""

    def __init__(self, widths: tuple[int, ...], patch: int) -> None:
        super().__init__()
        self.body = UNet(3, 4, widths, patch=patch)

    def forward(self, bands: Tensor) -> Tensor:
        return self.body(compress(bands[:, 1:]))


def classes_of(marks: pd.DataFrame, n_times: int, fs: float) -> np.ndarray:
    """A class for each sample at `LUDB_FS`, from marks such as ``( p ) ( N ) t )``."""
    symbols = ["", *marks["symbol"], ""]
    samples = [0, *np.rint(marks["sample"] * LUDB_FS / fs).astype(int), 0]
    classes = np.full(n_times, UNMARKED)
    last_end = -np.inf
    last_symbol = ""
    for at, symbol in enumerate(symbols):
        kind = {"p": 1, "t": 3}.get(symbol, 2 if symbol in BEAT_SYMBOLS else 0)
        if not kind:
            continue
        has_onset = symbols[at - 1] == "("
        has_offset = symbols[at + 1] == ")"
        onset = samples[at - has_onset]
        offset = samples[at + has_offset]
        # The QT Database marks scattered beats: a long blank there may hide unmarked ones.
        longest_blank = (2.0 if fs == LUDB_FS else 0.6) * LUDB_FS
        if has_onset and last_symbol == ")" and onset - last_end < longest_blank:
            classes[int(last_end) + 1 : onset] = 0
        classes[onset : offset + 1] = kind
        last_end = offset
        last_symbol = symbols[at + 1]
        if has_offset and kind == 3:
            classes[offset + 1 : offset + 20] = 0
    return classes


def ludb_leads(records: tuple[str, ...]) -> list[Lead]:
    """Lead II, which users mostly bring, is listed three times."""
    leads = []
    for index, name in enumerate(fetch_ludb(records[0]).channels[0]):
        bunch = fetch_ludb(records, lead=name)
        for x, marks in zip(bunch.data[:, index], bunch.annotations, strict=True):
            leads += [(x, classes_of(marks, len(x), LUDB_FS))] * (3 if name == "ii" else 1)
    return leads


def qtdb_leads(records: tuple[str, ...]) -> list[Lead]:
    """Up to four well-marked strips of 10 s from each record, in both leads."""
    leads = []
    bunch = fetch_qtdb(records)
    for channels, marks in zip(bunch.data, bunch.annotations, strict=True):
        classes = classes_of(marks, 2 * channels.shape[1], bunch.fs)
        starts = sorted(
            range(0, len(classes) - 10_000, 2500), key=lambda at: -(classes[at : at + 5000] >= 0).sum()
        )
        for at in starts[:4]:
            strips = resample(channels[:, at // 2 : at // 2 + 2500], 2, 1)
            leads += [(x, classes[at : at + 5000]) for x in strips]
    return leads


def cut(lead: Lead, indices: np.ndarray) -> Lead:
    x, classes = lead
    return np.interp(indices, np.arange(len(x)), x), classes[np.rint(indices).astype(int)]


def warped_indices(rng: np.random.Generator, classes: np.ndarray, length: int) -> np.ndarray:
    """Where to sample a lead, so that each kind of wave gets its own change of duration."""
    pace = np.exp(rng.normal(0, [0.25, 0.12, 0.12, 0.15]))[np.maximum(classes, 0)] * log_uniform(
        rng, 0.85, 1.2
    )
    clock = np.cumsum(uniform_filter1d(pace, 15)) * NETWORK_FS / LUDB_FS
    clock = (clock - clock[0]) * max(1, length / np.ptp(clock))
    return np.interp(rng.random() * (clock[-1] - length) + np.arange(length), clock, np.arange(len(clock)))


def draw(
    rng: np.random.Generator, leads: list[Lead], corpus: Corpus, length: int, is_unusual: bool = False
) -> Lead:
    lead = leads[rng.integers(len(leads))]
    if is_unusual:
        lead = unusual(rng, lead)
    x, classes = cut(lead, warped_indices(rng, lead[1], length))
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


def upright_bands(signals: np.ndarray) -> Tensor:
    bands = split_bands(signals)[0]
    return torch.from_numpy(bands * upright_signs(bands))


def cross_entropy(model: nn.Module, examples: list[Lead]) -> Tensor:
    signals, classes = (np.array(part) for part in zip(*examples, strict=True))
    logits = model(upright_bands(signals))[..., : classes.shape[1]]
    return F.cross_entropy(logits, torch.from_numpy(classes).long(), ignore_index=UNMARKED)


def unmarked(rng: np.random.Generator, corpus: Corpus, length: int) -> np.ndarray:
    x = recorded_window(
        rng, corpus, rng.choice(["holter", "twelve leads", "hand-held"]), length
    ) * rng.choice([-1, 1])
    return x + noise_window(rng, corpus, length) * x.std() * 10 ** (-rng.uniform(6, 50) / 20)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_arguments(parser, "delineator", steps=8000)
    parser.add_argument("--start-from", type=Path, help="an ONNX student that needs only the last stage")
    parser.add_argument(
        "--keep", type=Path, help="an ONNX student whose answers that stage keeps, if not its own"
    )
    args = parser.parse_args()
    leads = ludb_leads(splits.LUDB_TRAIN) + qtdb_leads(splits.QTDB_TRAIN)
    corpus = public_corpus("train")
    held_out = [
        cut(lead, np.linspace(0, 4999, 10 * NETWORK_FS)) for lead in ludb_leads(splits.LUDB_VALIDATION)
    ]
    torch.set_num_threads(args.threads)

    def fit(name: str, widths: tuple[int, ...], patch: int, loss: Loss, seed: int, steps: int) -> nn.Module:
        torch.manual_seed(seed)
        model = Segmenter(widths, patch)
        own = argparse.Namespace(steps=steps, seed=seed, run=args.run / name)
        train(model, loss, lambda net: f"{name}, held out {cross_entropy(net, held_out):.3f}", own)
        return model

    def learn_marks(model: nn.Module, rng: np.random.Generator) -> Tensor:
        length = int(rng.choice([896, 2048, 2816], p=[0.15, 0.6, 0.25]))
        return cross_entropy(model, [draw(rng, leads, corpus, length) for _ in range(BATCH)])

    def learn_teachers(model: nn.Module, rng: np.random.Generator) -> Tensor:
        length = int(rng.choice([896, 2048, 3584], p=[0.15, 0.55, 0.3]))
        signals = [draw(rng, leads, corpus, length)[0] for _ in range(BATCH // 2)]
        signals += [unmarked(rng, corpus, length) for _ in range(BATCH // 2)]
        bands = upright_bands(np.array(signals))
        with torch.no_grad():
            answers = [teacher(sign * bands).softmax(dim=1) for teacher in teachers for sign in (1, -1)]
        return F.cross_entropy(model(bands), torch.stack(answers).mean(dim=0))

    def learn_exceptions(model: nn.Module, rng: np.random.Generator) -> Tensor:
        denoised = [lessons[at] for at in rng.integers(len(lessons), size=BATCH)]
        altered = [draw(rng, own, corpus, 2048, is_unusual=True) for own in [leads, sinus] * 10]
        recorded = [draw(rng, own, corpus, 2048) for own in [leads, leads, fibrillating] * 4]
        return (
            2 * cross_entropy(model, denoised)
            + 2 * cross_entropy(model, altered + recorded)
            + 2 * learn_teachers(model, rng)
        )

    if args.start_from:
        load_exported(student := Segmenter((32, 48, 64), 8), args.start_from)
    else:
        teachers = [
            fit(f"teacher{n}", (24, 40, 48, 64), 4, learn_marks, args.seed + n, args.steps) for n in (0, 1)
        ]
        student = fit("student", (32, 48, 64), 8, learn_teachers, args.seed + 2, 3 * args.steps // 2)
    teachers = [copy.deepcopy(student)]  # so that it keeps what it knows
    if args.keep:
        load_exported(teachers[0], args.keep)
    sinus = sinus_leads(teachers[0], corpus)
    fibrillating = leads_with_no_p_waves(teachers[0], corpus)
    lessons = denoised_lessons(sinus, fibrillating, corpus, 3 * args.steps)
    last = argparse.Namespace(steps=args.steps, seed=args.seed + 3, run=args.run / "exceptions")
    train(
        student,
        learn_exceptions,
        lambda net: f"held out {cross_entropy(net, held_out):.3f}",
        last,
        pace=0.5,
    )
    export(student, 4, args.run / "delineator.onnx")


if __name__ == "__main__":
    main()
