"""Rebuild every file that ECGDenoiser ships, from random weights. Run the same command again to resume."""

import argparse
import shutil
from pathlib import Path

import numpy as np
import torch

from sklecg._nn.learning.unet import WIDTHS, Denoiser
from sklecg._training_api import MODELS

from . import across_leads, denoiser
from .calibration import CALIBRATION_BATCHES
from .corpus import public_corpus
from .runs import load_mean
from .sources import Corpus

#: Each stage's steps and options. The second guards waves most, and the third pauses.
_FROM_RANDOM = 24_000, ["--seed", 1, "--pace", 1]
_REFINED = 7250, ["--seed", 2, "--pace", 0.3, "--event-cost", 10, "--invention-cost", 12]
_FINISHED = 2250, ["--seed", 3, "--pace", 0.2]
_JUDGED_BATCHES = 100


def validation_loss(paths: list[Path], corpus: Corpus, n_batches: int) -> float:
    """Of the mean of these networks, on windows that are the same for all."""
    model = Denoiser(WIDTHS, attention=True)
    load_mean(model, paths)
    with torch.no_grad():
        losses = [
            denoiser.batch_loss(model, np.random.default_rng(seed), corpus).item()
            for seed in range(n_batches)
        ]
    return float(np.mean(losses))


def choose_stages(refined: Path, finished: Path, n_batches: int) -> tuple[str, ...]:
    """Either stage alone, or their mean: whichever costs least on the validation patients and noise."""
    corpus = public_corpus("validation")
    paths = {"refined": refined, "finished": finished}
    losses = {}
    for names in [("refined",), ("finished",), ("refined", "finished")]:
        losses[names] = validation_loss([paths[name] for name in names], corpus, n_batches)
        print(f"{' and '.join(names)}: validation loss {losses[names]:.3f}", flush=True)
    return min(losses, key=losses.__getitem__)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--run", type=Path, default=Path("runs/rebuild"), help="folder for the results")
    parser.add_argument("--share", type=float, default=1, help="of each stage's steps, for a quick trial")
    parser.add_argument("--install", action="store_true", help="replace the shipped files with the results")
    args = parser.parse_args(arguments)

    def shortened(count: int) -> int:
        return max(round(args.share * count), min(count, 1))

    def run_stage(name: str, steps: int, options: list, *more: object) -> Path:
        words = ["--run", args.run / name, "--steps", shortened(steps), "--batches", 2, *options, *more]
        words += ["--calibration-batches", shortened(CALIBRATION_BATCHES)]
        denoiser.main(list(map(str, words)))
        return args.run / name / "denoiser.onnx"

    first = run_stage("from-random", *_FROM_RANDOM)
    refined = run_stage("refined", *_REFINED, "--start-from", first)
    trial = run_stage("trial", *_FINISHED, "--start-from", refined)
    chosen = choose_stages(refined, trial, shortened(_JUDGED_BATCHES))
    # Once the choice is made, the validation patients are free to train.
    finished = run_stage("finished", *_FINISHED, "--start-from", refined, "--with-validation")
    paths = {"refined": refined, "finished": finished}
    model = run_stage("mean", 0, [], "--start-from", *(paths[name] for name in chosen))
    gate_steps = shortened(across_leads.STEPS)
    across_leads.main(["--model", str(model), "--run", str(args.run / "gates"), "--steps", str(gate_steps)])

    folder = MODELS if args.install else args.run
    for result in (model, args.run / "gates" / "across_leads.npz"):
        print(f"Wrote {shutil.copy(result, folder)}")


if __name__ == "__main__":
    main()
