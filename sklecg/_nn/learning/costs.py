"""What the denoiser's errors cost in training."""

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor, nn
from torch.nn import functional as F

from ..drawing.diseases import steepest_points
from ..drawing.events import Pair
from ..model import SHIPPED
from ..network import STRIDE, run_each, split_bands, upright_signs

#: A heart counts as read where the output's error is this far below the ECG.
READ_DB = 2.5
#: What it costs to draw a beat of full height in a pause, and to erase one.
INVENTION_DB = 20
_ERASURE_DB = 10
#: What it costs to erase an event that stands clear of the noise.
EVENT_DB = 8
#: Fast errors have little power, but in a QRS complex they look like notches. They count so much more.
_FAST_WEIGHT = 4
#: Errors 35 dB below the ECG hardly count, so that nearly perfect windows do not rule the gradient.
_ERROR_FLOOR = 3e-4
_FORGETTING_FLOOR = 1e-3
#: Nor do windows whose truth is nearly zero.
_TRUTH_FLOOR = 0.05


def emphasis(clean: np.ndarray) -> np.ndarray:
    """Weights that make shrinking a large, rare beat cost more than leaving some noise does."""
    slow = uniform_filter1d(clean, 15, axis=1) ** 2
    weight = 1 + np.minimum(
        uniform_filter1d(slow, 145, axis=1) / (slow.mean(axis=1, keepdims=True) + 1e-12), 6
    )
    return np.sqrt(weight / weight.mean(axis=1, keepdims=True)).astype(np.float32)


def st_gauge(clean: np.ndarray) -> np.ndarray:
    """Weights whose product with a window is its mean beat's ST level, above the PR segment."""
    gauge = np.zeros(len(clean), np.float32)
    beats = steepest_points(clean)
    beats = beats[(beats > 32) & (beats < len(clean) - 50)]
    gauge[beats[:, None] + np.arange(36, 48)] += 1 / 12
    gauge[beats[:, None] + np.arange(-32, -20)] -= 1 / 12
    return gauge / max(len(beats), 4)


def run(model: nn.Module, noisy: np.ndarray, clean: np.ndarray) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The truth, the noise and the output's error, all at the network's scale; and the confidence.

    `clean` is of shape (n_parts, n_windows, n_times): the truth, and then any parts of it that need scaling.
    """
    bands, scale = split_bands(noisy)
    signs = upright_signs(bands)
    parts = torch.from_numpy((clean / scale * signs[:, 0]).astype(np.float32))
    upright = torch.from_numpy(bands * signs)
    output, confidence = model(upright)
    length = noisy.shape[1]
    return parts, upright[:, 1:, :length].sum(dim=1) - parts[0], output[:, :length] - parts[0], confidence


def _local_snr_db(truth: Tensor, error: Tensor) -> Tensor:
    """Over about 1.5 s around each confidence. In a pause, the ECG counts with its usual power."""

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
    error = error - error.mean(dim=1, keepdim=True)
    power = truth.var(dim=1) + 1e-4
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


def erasure(truth: Tensor, error: Tensor) -> Tensor:
    """How far the beat that loses the most falls short of 70% of its height, as a share of that height."""
    true_heights = F.max_pool1d(_sharp(truth).abs().amax(dim=2), 7, 1, 3)
    drawn_heights = F.max_pool1d(_sharp(truth + error).abs().amax(dim=2), 7, 1, 3)
    is_tallest_near = true_heights == F.max_pool1d(true_heights, 19, 1, 9)
    is_beat = is_tallest_near & (true_heights > 0.2 * true_heights.amax(dim=1, keepdim=True))
    return (F.relu(0.7 - drawn_heights / (true_heights + 1e-2)) * is_beat).amax(dim=1)


def event_lost(event: Tensor, error: Tensor) -> Tensor:
    """The share of an event that is missing from the output. No occurrence makes up for another."""
    power = _local_mean(event**2, 17)
    missing = F.relu(-_local_mean(event * error, 17) - 0.06 * power)
    return (missing.sum(dim=1) / (power.sum(dim=1) + 1e-6)).clamp(max=1.5)


def _fast(x: Tensor) -> Tensor:
    """What lies above about 40 Hz."""
    return x - F.avg_pool1d(x[:, None], 5, 1, 2, count_include_pad=False)[:, 0]


def st_cost(clean: np.ndarray, truth: Tensor, error: Tensor) -> Tensor:
    """The squared error of the ST level. It counts most for a large shift, which a best guess shrinks."""
    gauges = torch.from_numpy(np.array([st_gauge(x) for x in clean]))
    shift = (truth * gauges).sum(dim=1) / (truth.std(dim=1) + 1e-2)
    return (error * gauges).sum(dim=1) ** 2 * (2 + 4 * shift**2).clamp(max=6)


def ecg_loss(
    model: nn.Module,
    pairs: list[Pair],
    is_careful: bool = True,
    event_db: float = EVENT_DB,
    invention_db: float = INVENTION_DB,
) -> Tensor:
    """What errors cost a reader of the ECG, in dB, and how far the network misjudges itself."""
    noisy, clean, event = np.array([pair[:3] for pair in pairs]).swapaxes(0, 1)
    clearness = torch.tensor([pair.clearness for pair in pairs])
    (truth, event), noise, error, confidence = run(model, noisy, np.array([clean, event]))
    has_heart = torch.from_numpy(np.ptp(clean, axis=1) > 0)

    weighted = error * torch.from_numpy(emphasis(clean))
    cost = weighted.var(dim=1) + 0.1 * weighted.mean(dim=1) ** 2 + st_cost(clean, truth, error)
    cost = cost + _FAST_WEIGHT * _fast(weighted).var(dim=1)
    if is_careful:
        cost = cost + harm(truth, noise, error)
    # In dB, as it is scored.
    cost_db = 10 * torch.log10(cost / (truth.var(dim=1) + 1e-4) + _ERROR_FLOOR)
    if is_careful:  # outside the logarithm, which forgives a window that has already gone wrong
        cost_db = cost_db + invention_db * invention(truth, error)
        is_visible = noise.var(dim=1) < 2 * truth.var(dim=1)  # to keep a hidden beat is to guess
        cost_db = cost_db + _ERASURE_DB * erasure(truth, error) * is_visible
        cost_db = cost_db + event_db * event_lost(event, error) * clearness
    denoising = (cost_db * has_heart).mean()

    with torch.autocast("cpu", enabled=False):
        error = error.detach()
        before = _local_snr_db(truth, noise)
        after = _local_snr_db(truth, error - error.mean(dim=1, keepdim=True))
        is_read = torch.sigmoid(after - READ_DB) * has_heart[:, None]
        judging = F.binary_cross_entropy_with_logits(confidence[:, 0], is_read)
        judging += 0.3 * F.smooth_l1_loss(
            confidence[:, 1:], torch.stack([before, after], dim=1) / 10, beta=0.3
        )
    return denoising + 3 * judging


def plain_loss(model: nn.Module, pairs: list[Pair]) -> Tensor:
    """The mean of the RMS error over the RMS truth, in dB. It assumes nothing of the truth."""
    noisy, clean = np.array([pair[:2] for pair in pairs]).swapaxes(0, 1)
    (truth,), _, error, _ = run(model, noisy, clean[None])
    shares = error.square().mean(dim=1) / (truth.square().mean(dim=1) + _TRUTH_FLOOR)
    return 20 * torch.log10((shares + _ERROR_FLOOR).sqrt().mean())


def forgetting(model: nn.Module, noisy: list[np.ndarray]) -> Tensor:
    """How far the answers and the verdicts have moved from the shipped network's, in dB."""
    bands, _ = split_bands(np.array(noisy))
    bands *= upright_signs(bands)
    shipped, shipped_confidence = map(torch.from_numpy, run_each(SHIPPED, bands))
    output, confidence = model(torch.from_numpy(bands))
    distance_db = 10 * torch.log10((output - shipped).square().mean(dim=1) + _FORGETTING_FLOOR)
    return distance_db.mean() + 3 * F.smooth_l1_loss(confidence, shipped_confidence)
