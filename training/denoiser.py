"""Train ECGDenoiser's network. Run the same command again to resume."""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor, nn
from torch.nn import functional as F

from sklecg._network import NETWORK_FS as FS
from sklecg._network import STRIDE, split_bands, upright_signs

from .augment import Corpus, Rng, excerpt, log_uniform, shape_spectrum, stretch_mask
from .corpus import NOISE_SHARES, denoiser_corpus, own_corpus, public_corpus
from .hearts import clean_window, steepest_points
from .loop import add_run_arguments, export, load_exported, train
from .network import Denoiser
from .noises import heartless_window, noise_window, stress_test_window

WINDOW = 10 * FS
BATCH = 32
#: A heart counts as read where the output's error is this far below the ECG.
READ_DB = 2.5
#: What a false beat of full height in a pause costs.
_INVENTION_DB = 12
#: This share of the windows is made as in NSTDB's stress test: its noise, in leads as they were recorded.
_STRESS_TEST_SHARE = 0.34
_STRESS_TEST_HEARTS = {
    "holter, unscreened": 0.65,
    "twelve leads, unscreened": 0.22,
    "atrial fibrillation, unscreened": 0.13,
}
#: Elsewhere, screened leads teach that artefacts go, and unscreened ones that oddities may be real.
_HEARTS = {
    "holter": 0.12,
    "twelve leads": 0.2,
    "hand-held": 0.13,
    "atrial fibrillation": 0.1,
    "block and pacing": 0.02,
    "exercise": 0.03,
    "ventricular fibrillation": 0.12,
    "holter, unscreened": 0.07,
    "twelve leads, unscreened": 0.15,
    "atrial fibrillation, unscreened": 0.07,
}
#: Stress-test windows are rich in NSTDB's noise, so the others hold less of it, and more of exercise's.
_OTHER_NOISE_SHARES = {"bw": 0.04, "em": 0.18, "ma": 0.07, "wrist": 0.36}


def noisy_pair(rng: Rng, corpus: Corpus, length: int) -> tuple[np.ndarray, np.ndarray]:
    """A noisy window and its truth, which is all zeros if there is no heart."""
    if rng.random() < 0.06:
        noisy, clean = heartless_window(rng, corpus, length), np.zeros(length)
    elif corpus.stress_test_shares and rng.random() < _STRESS_TEST_SHARE:
        clean = clean_window(rng, replace(corpus, heart_shares=corpus.stress_test_shares), length)
        gain = clean.std() * 10 ** (-rng.uniform(-3, 14) / 20)
        noisy = clean + gain * _most_misleading(rng, clean, partial(stress_test_window, rng, corpus, length))
    else:
        clean = clean_window(rng, corpus, length)
        noisy = _spoil(rng, corpus, clean) if rng.random() > 0.07 else clean
    if rng.random() < 0.2:  # as if recorded at a lower rate
        edge = rng.choice([50, 64, 100, 125]) * np.array([0.85, 1.05])
        noisy, clean = (shape_spectrum(x, np.array([1.0, 0.0]), edge) for x in (noisy, clean))
    return noisy, clean


def _most_misleading(rng: Rng, clean: np.ndarray, draw_noise: Callable[[], np.ndarray]) -> np.ndarray:
    """Often, the one of several noises with the sharpest jolt in the longest pause: chance seldom has it."""
    beats = steepest_points(clean)
    if len(beats) < 2 or np.diff(beats).max() < 1.6 * FS or rng.random() < 0.35:
        return draw_noise()
    before = np.diff(beats).argmax()
    pause = slice(beats[before] + FS // 2, beats[before + 1] - FS // 4)

    def sharpness(noise: np.ndarray) -> float:
        return np.abs(uniform_filter1d(noise[pause], 7) - uniform_filter1d(noise[pause], 45)).max()

    return max((draw_noise() for _ in range(8)), key=sharpness)


def _spoil(rng: Rng, corpus: Corpus, clean: np.ndarray) -> np.ndarray:
    length, size = len(clean), clean.std()
    snr_db = rng.uniform(-4, 14) if rng.random() < 0.8 else rng.uniform(-16, 20)
    noisy = clean + noise_window(rng, corpus, length) * size * 10 ** (-snr_db / 20)
    if rng.random() < 0.04:
        drift = np.polyval(rng.normal(size=4), np.linspace(-1, 1, length) * length / WINDOW)
        noisy += drift * size * log_uniform(rng, 1, 30)
    if rng.random() < 0.04:  # an electrode comes loose for a while
        loose = stretch_mask(rng, length, 1.5, 8)
        noisy += loose * (noise_window(rng, corpus, length) * size * log_uniform(rng, 1.5, 15) - clean)
    if snr_db < 3 and rng.random() < 0.06:  # the amplifier clips
        noisy = np.clip(noisy, *np.quantile(noisy, [rng.uniform(0, 0.08), 1 - rng.uniform(0, 0.08) ** 1.5]))
    return noisy


def emphasis(clean: np.ndarray) -> np.ndarray:
    """Weights that make shrinking a large, rare beat cost more than leaving some noise does."""
    slow = uniform_filter1d(clean, 15, axis=1) ** 2
    weight = 1 + np.minimum(
        uniform_filter1d(slow, 145, axis=1) / (slow.mean(axis=1, keepdims=True) + 1e-12), 6
    )
    return np.sqrt(weight / weight.mean(axis=1, keepdims=True)).astype(np.float32)


def st_gauge(clean: np.ndarray) -> np.ndarray:
    """Weights whose product with a window is its mean beat's ST level, above the PR segment."""
    gauge, beats = np.zeros(len(clean), np.float32), steepest_points(clean)
    beats = beats[(beats > 32) & (beats < len(clean) - 50)]
    gauge[beats[:, None] + np.arange(36, 48)] += 1 / 12
    gauge[beats[:, None] + np.arange(-32, -20)] -= 1 / 12
    return gauge / max(len(beats), 4)


def run(model: nn.Module, noisy: np.ndarray, clean: np.ndarray) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The truth, the noise and the output's error, all at the network's scale; and the verdict."""
    bands, scale = split_bands(noisy)
    signs = upright_signs(bands)
    truth = torch.from_numpy((clean / scale * signs[:, 0]).astype(np.float32))
    bands = torch.from_numpy(bands * signs)
    output, verdict = model(bands)
    length = clean.shape[1]
    return truth, bands[:, 1:, :length].sum(dim=1) - truth, output[:, :length] - truth, verdict


def _local_snr_db(truth: Tensor, error: Tensor) -> Tensor:
    """Over about 1.5 s around each verdict. In a pause, the ECG counts with its usual power."""

    def local_power(x: Tensor) -> Tensor:
        power = F.avg_pool1d(x[:, None] ** 2, STRIDE, ceil_mode=True)
        return F.avg_pool1d(power, 17, 1, 8, count_include_pad=False)[:, 0]

    ecg = torch.maximum(local_power(truth), truth.var(dim=1, keepdim=True))
    return (10 * torch.log10(ecg / (local_power(error) + 1e-9) + 1e-9)).clamp(-15, 25)


def _local_mean(x: Tensor, size: int) -> Tensor:
    """Of (batch, time), over `size` blocks of 8 samples: one value for each block."""
    blocks = F.avg_pool1d(x[:, None], 8)
    return F.avg_pool1d(blocks, size, 1, size // 2, count_include_pad=False)[:, 0]


def _sharp(x: Tensor) -> Tensor:
    """What is too quick for a P or T wave, in blocks of 8 samples."""
    return x.unfold(1, 8, 8) - _local_mean(x, 7)[..., None]


def _pauses(truth: Tensor) -> tuple[Tensor, Tensor]:
    """For each block, whether no beat is near it; and each window's tallest beat."""
    heights = F.max_pool1d(_sharp(truth).abs().amax(dim=2), 31, 1, 15)
    return heights < 0.1 * heights.amax(dim=1, keepdim=True), heights.amax(dim=1)


def harm(truth: Tensor, noise: Tensor, error: Tensor) -> Tensor:
    """The errors that mislead more than their power says: a heart that shrinks, and a beat in a pause."""
    error, power = error - error.mean(dim=1, keepdim=True), truth.var(dim=1) + 1e-4
    # Some shrinking is the best guess under loud noise. Forbidding it would keep gait as fibrillation.
    allowed = 0.03 + 0.1 * noise.var(dim=1) / power
    shrinkage = F.relu(-(error * truth).mean(dim=1) / power - allowed)
    in_pause = (_sharp(error) ** 2).mean(dim=2) * _pauses(truth)[0]
    return 14 * shrinkage**2 * power + 8 * in_pause.mean(dim=1)


def invention(truth: Tensor, error: Tensor) -> Tensor:
    """How far the sharpest error in a pause exceeds a tenth of the tallest beat, in that beat's heights."""
    is_paused, tallest = _pauses(truth)
    height = (_sharp(error).abs().amax(dim=2) * is_paused).amax(dim=1) / (tallest + 1e-2)
    return (height - 0.1).clamp(0, 1)


def st_cost(clean: np.ndarray, truth: Tensor, error: Tensor) -> Tensor:
    """The squared error of the ST level. It counts most for a large shift, which a best guess shrinks."""
    gauges = torch.from_numpy(np.array([st_gauge(x) for x in clean]))
    shift = (truth * gauges).sum(dim=1) / (truth.std(dim=1) + 1e-2)
    return (error * gauges).sum(dim=1) ** 2 * (2 + 4 * shift**2).clamp(max=6)


def batch_loss(model: nn.Module, rng: Rng, corpus: Corpus, is_careful: bool = True) -> Tensor:
    length = WINDOW if rng.random() < 0.94 else int(rng.choice([360, 720, 1500]))
    pairs = np.array(
        [noisy_pair(rng, corpus, length) for _ in range(min(BATCH * WINDOW // length, 3 * BATCH))]
    )
    clean = pairs[:, 1]
    truth, noise, error, verdict = run(model, pairs[:, 0], clean)
    has_heart = torch.from_numpy(np.ptp(clean, axis=1) > 0)

    weighted = error * torch.from_numpy(emphasis(clean))
    cost = weighted.var(dim=1) + 0.1 * weighted.mean(dim=1) ** 2 + st_cost(clean, truth, error)
    if is_careful:
        cost = cost + harm(truth, noise, error)
    # In dB, as it is scored. The floor keeps windows that are nearly perfect from ruling the gradient.
    cost_db = 10 * torch.log10(cost / (truth.var(dim=1) + 1e-4) + 1e-3)
    if is_careful:  # outside the logarithm, which forgives a window that has already gone wrong
        cost_db = cost_db + _INVENTION_DB * invention(truth, error)
    denoising = (cost_db * has_heart).mean()

    with torch.autocast("cpu", enabled=False):
        error = error.detach()
        before, after = (
            _local_snr_db(truth, noise),
            _local_snr_db(truth, error - error.mean(dim=1, keepdim=True)),
        )
        is_read = torch.sigmoid(after - READ_DB) * has_heart[:, None]
        judging = F.binary_cross_entropy_with_logits(verdict[:, 0], is_read)
        judging += 0.3 * F.smooth_l1_loss(verdict[:, 1:], torch.stack([before, after], dim=1) / 10, beta=0.3)
    return denoising + 3 * judging


def validation_report(model: nn.Module, corpus: Corpus) -> str:
    """SNR improvement for each noise at 0, 6 and 12 dB, the output SNR on clean input, and the verdicts."""
    rng = np.random.default_rng(0)

    def draw(records: list[np.ndarray], count: int) -> np.ndarray:
        chosen = (np.atleast_2d(records[at]) for at in rng.integers(len(records), size=count))
        return np.array([excerpt(rng, leads[rng.integers(len(leads))], WINDOW, 1) for leads in chosen])

    def snr_db(noisy: np.ndarray) -> np.ndarray:
        truth, _, error, _ = run(model, noisy, clean)
        return 10 * np.log10((truth.var(dim=1) / (error.var(dim=1) + 1e-9)).numpy())

    groups = list(corpus.hearts.values())[:4]
    clean = np.concatenate([draw(records, 48 // len(groups)) for records in groups])
    levels, scores, read = np.resize([0, 6, 12], len(clean)), {}, []
    for name, channels in corpus.noises.items():
        noise = draw(channels, len(clean))
        gain = clean.std(axis=1) / noise.std(axis=1) * 10 ** (-levels / 20)
        scores[name] = np.mean(snr_db(clean + noise * gain[:, None]) - levels)
        read.append((run(model, noise[:8], noise[:8])[3][:, 0] > 0).float().mean().item())
    scores |= {"mean": np.mean(list(scores.values())), "clean": snr_db(clean).mean()}
    scores["noise read as a heart"] = np.mean(read)
    return "  ".join(f"{name} {score:.2f}" for name, score in scores.items())


def _training_corpus(with_validation: bool) -> Corpus:
    return replace(
        denoiser_corpus(["train", "validation"] if with_validation else ["train"]),
        heart_shares=_HEARTS,
        noise_shares=NOISE_SHARES | _OTHER_NOISE_SHARES,
        stress_test_shares=_STRESS_TEST_HEARTS,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_run_arguments(parser, "denoiser", steps=12_000)
    parser.add_argument("--start-from", type=Path, help="an ONNX denoiser of the same widths to go on from")
    parser.add_argument("--pace", type=float, help="the learning rate's factor: 1, or 0.3 with --start-from")
    parser.add_argument("--batches", type=int, default=1, help="batches in a step, each on a core of its own")
    parser.add_argument("--widths", type=int, nargs=4, default=[32, 64, 96, 128])
    parser.add_argument("--no-attention", action="store_true", help="use a dilated bottleneck")
    parser.add_argument(
        "--plain-loss",
        "--no-second-stage",
        action="store_true",
        help="add no cost for shrinking a heart or filling a pause",
    )
    parser.add_argument("--leave-out", help="a kind of recorded noise to keep out of training, such as em")
    parser.add_argument(
        "--with-validation",
        action="store_true",
        help="once the settings are chosen, also train on the validation patients of the public databases",
    )
    parser.add_argument("--clean", type=Path, nargs="+", help="your own clean recordings")
    parser.add_argument("--noise", type=Path, nargs="+", default=[], help="your own noise, with --clean")
    parser.add_argument("--validation", type=Path, nargs="+", help="clean recordings of other patients")
    parser.add_argument("--fs", type=float, help="the rate of files that state none, in Hz")
    args = parser.parse_args()
    if (args.noise or args.validation) and not args.clean:
        parser.error("--noise and --validation go with --clean")
    if args.with_validation and args.clean:
        parser.error("--with-validation is for the public databases. Add your validation files to --clean.")

    if args.clean:
        corpus = own_corpus(args.clean, args.noise, args.fs)
        held_out = own_corpus(args.validation, args.noise, args.fs) if args.validation else corpus
    else:
        corpus, held_out = _training_corpus(args.with_validation), public_corpus("validation")
    if args.leave_out and corpus.noise_shares.pop(args.leave_out, None) is None:
        parser.error(f"--leave-out must be one of {', '.join(corpus.noise_shares)}")
    torch.set_num_threads(args.threads)
    torch.manual_seed(args.seed)
    model = Denoiser(tuple(args.widths), not args.no_attention)
    print(f"{sum(p.numel() for p in model.parameters()):,} weights", flush=True)
    validate = partial(validation_report, corpus=held_out)
    if args.start_from:
        load_exported(model, args.start_from)
        with torch.no_grad():
            print(f"step 0  {validate(model)}", flush=True)
    loss = partial(batch_loss, corpus=corpus, is_careful=not args.plain_loss)
    train(model, loss, validate, args, args.pace or (0.3 if args.start_from else 1), args.batches)
    export(model, 4, args.run / "denoiser.onnx", outputs=("output", "verdict"))
    print(f"Use it with ECGDenoiser(fs, model={str(args.run / 'denoiser.onnx')!r})")


if __name__ == "__main__":
    main()
