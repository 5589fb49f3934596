"""Train ECGDenoiser's network. Run the same command again to resume."""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor, nn

from sklecg._network import NETWORK_FS, split_bands

from .augment import Corpus, excerpt, noisy_pair
from .corpus import own_corpus, public_corpus
from .loop import add_run_arguments, export, train
from .network import Denoiser

WINDOW = 10 * NETWORK_FS
BATCH = 12
NOISES = ["bw", "em", "ma"]


def emphasis(clean: np.ndarray) -> np.ndarray:
    """Weights that make shrinking a large, rare beat cost more than leaving some noise does."""
    slow = uniform_filter1d(clean, 15, axis=1) ** 2
    weight = 1 + np.minimum(
        uniform_filter1d(slow, 145, axis=1) / (slow.mean(axis=1, keepdims=True) + 1e-12), 6
    )
    return np.sqrt(weight / weight.mean(axis=1, keepdims=True)).astype(np.float32)


def relative_error(model: nn.Module, noisy: np.ndarray, clean: np.ndarray, weighted: bool = False) -> Tensor:
    """Each window's error variance over its signal variance."""
    bands, scale = split_bands(noisy)
    truth = torch.from_numpy((clean / scale).astype(np.float32))
    error = model(torch.from_numpy(bands))[:, : clean.shape[1]] - truth
    if weighted:
        error = error * torch.from_numpy(emphasis(clean))
    return (error.var(dim=1) + 0.1 * error.mean(dim=1) ** 2) / (truth.var(dim=1) + 1e-4)


def batch_loss(model: nn.Module, rng: np.random.Generator, corpus: Corpus) -> Tensor:
    length = WINDOW if rng.random() < 0.92 else int(rng.choice([360, 720, 1500]))
    pairs = np.array([noisy_pair(rng, corpus, length) for _ in range(BATCH * WINDOW // length)])
    # In dB, as it is scored. The floor keeps windows that are nearly perfect from ruling the gradient.
    return 10 * torch.log10(relative_error(model, pairs[:, 0], pairs[:, 1], weighted=True) + 1e-3).mean()


def validation_report(model: nn.Module, corpus: Corpus) -> str:
    """SNR improvement for each noise at 0, 6 and 12 dB, and the output SNR on clean input."""
    rng = np.random.default_rng(0)
    records = [leads for group in corpus.groups[:2] for leads in group]
    clean = np.array([excerpt(rng, records[n % len(records)][0], WINDOW, 1) for n in range(72)])
    snr_db = np.resize([0, 6, 12], len(clean))
    scores = {}
    for name, channels in corpus.noises.items():
        noise = np.array([excerpt(rng, channels[-1], WINDOW, 1) for _ in clean])
        gain = clean.std(axis=1) / noise.std(axis=1) * 10 ** (-snr_db / 20)
        error = relative_error(model, clean + noise * gain[:, None], clean).numpy()
        scores[Path(name).stem] = np.mean(-10 * np.log10(error) - snr_db)
    scores["mean"] = np.mean(list(scores.values()))
    scores["clean"] = np.mean(-10 * np.log10(relative_error(model, clean, clean).numpy() + 1e-9))
    return "  ".join(f"{name} {score:.2f}" for name, score in scores.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_arguments(parser, "denoiser", steps=40_000)
    parser.add_argument("--widths", type=int, nargs=4, default=[32, 64, 96, 128])
    parser.add_argument("--no-attention", action="store_true", help="use a dilated bottleneck")
    parser.add_argument(
        "--no-second-stage", action="store_true", help="stop before the stage of sicker hearts"
    )
    parser.add_argument("--leave-out", choices=NOISES, help="a noise record to keep out of training")
    parser.add_argument("--clean", type=Path, nargs="+", help="your own clean recordings")
    parser.add_argument("--noise", type=Path, nargs="+", default=[], help="your own noise, with --clean")
    parser.add_argument("--validation", type=Path, nargs="+", help="clean recordings of other patients")
    parser.add_argument("--fs", type=float, help="the rate of files that state none, in Hz")
    args = parser.parse_args()
    if (args.noise or args.validation) and not args.clean:
        parser.error("--noise and --validation go with --clean")

    if args.clean:
        corpus = own_corpus(args.clean, args.noise, args.fs)
        held_out = own_corpus(args.validation, args.noise, args.fs) if args.validation else corpus
    else:
        corpus = public_corpus(False, [name for name in NOISES if name != args.leave_out])
        held_out = public_corpus(True, NOISES)
    torch.set_num_threads(args.threads)
    torch.manual_seed(args.seed)
    model = Denoiser(tuple(args.widths), not args.no_attention)
    print(f"{sum(p.numel() for p in model.parameters()):,} weights", flush=True)
    validate = partial(validation_report, corpus=held_out)
    train(model, partial(batch_loss, corpus=corpus), validate, args)
    if not args.no_second_stage:
        # Having learned what hearts usually do, it must learn not to count on P waves or on the next beat.
        second = argparse.Namespace(
            steps=max(1, args.steps // 4), seed=args.seed + 1, run=args.run / "second"
        )
        train(model, partial(batch_loss, corpus=replace(corpus, is_sicker=True)), validate, second, pace=0.25)
    export(model, 4, args.run / "denoiser.onnx")
    print(f"Use it with ECGDenoiser(fs, model={str(args.run / 'denoiser.onnx')!r})")


if __name__ == "__main__":
    main()
