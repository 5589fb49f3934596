"""Train ECGDenoiser's network. Run the same command again to resume."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import nn

from sklecg._nn.drawing.shapes import Rng, excerpt
from sklecg._nn.learning.costs import EVENT_DB, INVENTION_DB, ecg_loss, run
from sklecg._nn.learning.unet import WIDTHS, Denoiser

from .calibration import (
    CALIBRATION_BATCHES,
    calibrate_error,
    calibrate_quality,
    graded_examples,
    mixed_examples,
    sick_examples,
)
from .corpus import joined, own_corpus, public_corpus, with_noise_of
from .pairs import WINDOW, noisy_pair
from .runs import add_run_arguments, export, load_mean, train
from .sources import Corpus

BATCH = 32


def batch_loss(model: nn.Module, rng: Rng, corpus: Corpus, **costs: float) -> torch.Tensor:
    length = WINDOW if rng.random() < 0.9 else int(rng.choice([360, 540, 720, 1080, 1500]))
    pairs = [noisy_pair(rng, corpus, length) for _ in range(min(BATCH * WINDOW // length, 3 * BATCH))]
    return ecg_loss(model, pairs, **costs)


def validation_report(model: nn.Module, corpus: Corpus) -> str:
    """SNR improvement for each noise at 0, 6 and 12 dB, the SNR on clean input, and false hearts."""
    rng = np.random.default_rng(0)

    def draw(records: list[np.ndarray], count: int) -> np.ndarray:
        chosen = (np.atleast_2d(records[at]) for at in rng.integers(len(records), size=count))
        return np.array([excerpt(rng, leads[rng.integers(len(leads))], WINDOW, 1) for leads in chosen])

    def snr_db(noisy: np.ndarray) -> np.ndarray:
        (truth,), _, error, _ = run(model, noisy, clean[None])
        return 10 * np.log10((truth.var(dim=1) / (error.var(dim=1) + 1e-9)).numpy())

    groups = list(corpus.hearts.values())[:4]
    clean = np.concatenate([draw(records, 48 // len(groups)) for records in groups])
    levels = np.resize([0, 6, 12], len(clean))
    scores = {}
    read = []
    for name, channels in corpus.noises.items():
        noise = draw(channels, len(clean))
        gain = clean.std(axis=1) / noise.std(axis=1) * 10 ** (-levels / 20)
        scores[name] = np.mean(snr_db(clean + noise * gain[:, None]) - levels)
        read.append((run(model, noise[:8], noise[None, :8])[3][:, 0] > 0).float().mean().item())
    scores |= {"mean": np.mean(list(scores.values())), "clean": snr_db(clean).mean()}
    scores["noise read as a heart"] = np.mean(read)
    return "  ".join(f"{name} {score:.2f}" for name, score in scores.items())


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_arguments(parser, "denoiser", steps=12_000)
    parser.add_argument("--start-from", type=Path, nargs="+", help="ONNX denoisers whose mean to go on from")
    parser.add_argument("--pace", type=float, help="the learning rate's factor: 1, or 0.3 with --start-from")
    parser.add_argument("--batches", type=int, default=1, help="batches in a step, each on a core of its own")
    parser.add_argument("--widths", type=int, nargs=4, default=WIDTHS)
    parser.add_argument("--no-attention", action="store_true", help="use a dilated bottleneck")
    parser.add_argument(
        "--plain-loss",
        "--no-second-stage",
        action="store_true",
        help="add no cost for shrinking a heart, erasing a beat or filling a pause",
    )
    parser.add_argument("--event-cost", type=float, default=EVENT_DB, help="of erasing a wave, in dB")
    parser.add_argument("--invention-cost", type=float, default=INVENTION_DB, help="of a filled pause, in dB")
    parser.add_argument(
        "--calibration-batches", type=int, default=CALIBRATION_BATCHES, help="for estimate_error"
    )
    parser.add_argument("--leave-out", help="a kind of recorded noise to keep out of training, such as em")
    parser.add_argument(
        "--with-validation",
        action="store_true",
        help="once the settings are chosen, also train on the validation patients of the public databases",
    )
    parser.add_argument("--noisy", type=Path, nargs="+", help="your own recordings, whose noise is added")
    parser.add_argument("--clean", type=Path, nargs="+", help="your own clean recordings")
    parser.add_argument("--noise", type=Path, nargs="+", default=[], help="your own noise, with --clean")
    parser.add_argument("--validation", type=Path, nargs="+", help="clean recordings of other patients")
    parser.add_argument("--fs", type=float, help="the rate of files that state none, in Hz")
    args = parser.parse_args(arguments)
    if (args.noise or args.validation) and not args.clean:
        parser.error("--noise and --validation go with --clean")
    if args.with_validation and args.clean:
        parser.error("--with-validation is for the public databases. Add your validation files to --clean.")

    if args.clean:
        corpus = own_corpus(args.clean, args.noise, args.fs)
        held_out = own_corpus(args.validation, args.noise, args.fs) if args.validation else corpus
    else:
        corpus = public_corpus("train")
        held_out = public_corpus("validation")
        corpus = joined(corpus, held_out) if args.with_validation else corpus
    if args.noisy:
        corpus = with_noise_of(corpus, args.noisy, args.fs)
    if args.leave_out and corpus.noise_shares.pop(args.leave_out, None) is None:
        parser.error(f"--leave-out must be one of {', '.join(corpus.noise_shares)}")
    torch.set_num_threads(args.threads)
    torch.manual_seed(args.seed)
    model = Denoiser(tuple(args.widths), not args.no_attention)
    print(f"{sum(p.numel() for p in model.parameters()):,} weights", flush=True)
    validate = partial(validation_report, corpus=held_out)
    if args.start_from:
        load_mean(model, args.start_from)
        with torch.no_grad():
            print(f"step 0  {validate(model)}", flush=True)
    costs = {"event_db": args.event_cost, "invention_db": args.invention_cost}
    loss = partial(batch_loss, corpus=corpus, is_careful=not args.plain_loss, **costs)
    if args.steps:
        train(model, loss, validate, args, args.pace or (0.3 if args.start_from else 1), args.batches)
    args.run.mkdir(parents=True, exist_ok=True)
    export(model, 4, args.run / "denoiser.onnx", outputs=("output", "confidence"))
    graded = mixed_examples(corpus) if args.clean else graded_examples()
    calibrate_quality(args.run / "denoiser.onnx", graded + sick_examples(corpus, len(graded) // 2))
    calibrate_error(args.run / "denoiser.onnx", held_out, args.calibration_batches)
    print(f"Use it with ECGDenoiser(fs, model={str(args.run / 'denoiser.onnx')!r})")


if __name__ == "__main__":
    main()
