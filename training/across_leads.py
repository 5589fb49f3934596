"""Train the gates of `across_leads=True` for a denoiser: python -m training.across_leads"""

import argparse
from pathlib import Path

import numpy as np
import torch
from scipy.fft import dct, idct
from torch import Tensor, nn
from torch.nn import functional as F

from sklecg._nn.drawing.shapes import Rng, excerpt, pick, unit
from sklecg._training_api import (
    ECG,
    GATE_RAMPS,
    MODELS,
    NETWORK_FS as FS,
    ROUGH_VARIANCE,
    STEP,
    Model,
    denoise_windows,
    load_model,
    propose,
    rate_ratio,
    resample,
)
from sklecg.datasets import fetch_chapman, fetch_ptbxl

from . import splits
from .corpus import public_corpus
from .noises import LEADS_OF_ELECTRODES, noise_window
from .runs import add_run_arguments, train
from .sources import Corpus

STEPS = 3000
LEAD_COUNTS = (12, 12, 8, 3, 2)


def twelve_lead_truth(part: str) -> np.ndarray:
    bunches = [fetch(high_pass=0.5) for fetch in (fetch_chapman, fetch_ptbxl)]
    pairs = [
        pair
        for bunch in bunches
        for pair in zip(bunch.get("patient_ids", bunch.record_ids), bunch.data, strict=True)
    ]
    truth = np.array([x for name, x in pairs if splits.part_of(name) == part and np.ptp(x, axis=1).all()])
    return resample(truth, *rate_ratio(500, FS))


def denoised_example(rng: Rng, model: Model, corpus: Corpus, truth: np.ndarray) -> np.ndarray:
    """The truth, the noisy leads, the denoised ones and their error variance, of shape (4, 12, n_times)."""
    if rng.random() < 0.5:  # one cause at every electrode
        sources = corpus.noises[pick(rng, corpus.noise_shares)]
        draw = [excerpt(rng, sources[rng.integers(len(sources))], truth.shape[1], 1) for _ in range(12)]
    else:
        draw = [noise_window(rng, corpus, truth.shape[1]) for _ in range(12)]
    electrodes = np.array([unit(x) for x in draw]) * rng.lognormal(0, rng.choice([0, 0.3, 1]), (12, 1))
    noise = LEADS_OF_ELECTRODES @ electrodes[:9] if rng.random() < 0.8 else electrodes
    snr_db = rng.uniform(-4, 16) if rng.random() < 0.9 else 40
    noisy = truth + noise * truth.std() / noise.std() * 10 ** (-snr_db / 20)
    rows = denoise_windows(model, FS, 3, noisy)
    return np.array(
        [truth - truth.mean(axis=1, keepdims=True), noisy, rows[:, ECG], rows[:, ROUGH_VARIANCE]], np.float32
    )


def lesson(rng: Rng, examples: np.ndarray, n_leads: int) -> list[Tensor]:
    """The proposals for some leads of each example, with the error that is left without them."""
    chosen = np.array([one[:, rng.permutation(12)[:n_leads]] for one in examples], np.float64)
    corrections, features, projection, spectrum = propose(chosen[:, 1:], FS)
    truth = chosen[:, 0] / chosen[:, 2].std(axis=2, keepdims=True)
    error = projection @ spectrum - dct(truth, norm="forward")
    n_slow = corrections.shape[3] * STEP
    slow = idct(error[..., :n_slow], norm="forward")
    fast = 2 * np.sum(error[..., n_slow:] ** 2, axis=2)
    before = np.var(chosen[:, 2] - chosen[:, 0], axis=2) / chosen[:, 2].var(axis=2)
    parts = (corrections, features, projection, slow, fast, before)
    return [torch.tensor(part, dtype=torch.float32) for part in parts]


def gain_db(net: nn.Module, batch: list[Tensor]) -> Tensor:
    corrections, features, projection, slow, fast, before = batch
    gates = torch.tanh(net(features).float()).transpose(2, 3)
    with torch.autocast("cpu", enabled=False):
        smooth = F.pad(gates, (1, 1, 0, 0), "replicate").unfold(3, 3, 1) @ torch.tensor(GATE_RAMPS)
        after = (slow + projection @ (smooth * corrections).sum(2).flatten(2)).var(2) + fast
    return 10 * torch.log10((before + 1e-3) / (after + 1e-3)).mean()


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_arguments(parser, "across_leads", steps=STEPS)
    parser.add_argument("--model", type=Path, default=MODELS / "denoiser.onnx")
    args = parser.parse_args(arguments)
    model = load_model(args.model)
    torch.set_num_threads(args.threads)
    torch.manual_seed(args.seed)
    rng = np.random.default_rng(args.seed)
    lessons = {}
    for part, count in (("train", max(11 * args.steps // 30, 12)), ("validation", max(args.steps // 30, 4))):
        corpus = public_corpus(part)
        truth = rng.permutation(twelve_lead_truth(part))
        examples = np.array(
            [denoised_example(rng, model, corpus, truth[at % len(truth)]) for at in range(count)]
        )
        lessons[part] = {n_leads: lesson(rng, examples, n_leads) for n_leads in sorted(set(LEAD_COUNTS))}
    corrections, features = lessons["train"][2][:2]
    head = nn.Linear(64, corrections.shape[2])
    nn.init.zeros_(head.weight)
    net = nn.Sequential(nn.Linear(features.shape[3], 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), head)

    def loss(net: nn.Module, rng: Rng) -> Tensor:
        n_leads = rng.choice(LEAD_COUNTS)
        rows = rng.integers(len(features), size=144 // n_leads)
        return -gain_db(net, [part[rows] for part in lessons["train"][n_leads]])

    def validate(net: nn.Module) -> str:
        return "  ".join(f"{n} leads {gain_db(net, one):.2f} dB" for n, one in lessons["validation"].items())

    train(net, loss, validate, args)
    np.savez(args.run / "across_leads.npz", **{name: w.numpy() for name, w in net.state_dict().items()})


if __name__ == "__main__":
    main()
