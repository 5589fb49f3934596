"""Fit the perceptron behind `ECGDenoiser.estimate_error`, on patients and noise that are held out."""

import numpy as np
import torch
from torch import nn

from sklecg._nn.drawing.shapes import Rng
from sklecg._training_api import (
    BLOCK,
    NETWORK_FS as FS,
    Model,
    draw_windows,
    ecg_power,
    error_features,
    zero_phase,
)

from .noises import resting_window, stress_test_window
from .pairs import WINDOW, noisy_pair
from .sources import Corpus

#: So much of the error lies within 1.96 SD.
_COVERAGE = 0.95
_WIDTH = 24
_SAMPLES_OF_A_WINDOW = 200
_WINDOWS_AT_ONCE = 12
_BATCH = 2048


def _pair(rng: Rng, corpus: Corpus, length: int) -> tuple[np.ndarray, np.ndarray]:
    """A noisy window with a heart, and its truth. No user's truth is silent, so most have a faint noise."""
    noisy, clean, *_ = noisy_pair(rng, corpus, length)
    if not clean.any():
        return _pair(rng, corpus, length)
    if rng.random() < 0.4:
        return noisy, clean
    own_noises = [resting_window(rng, corpus, length), stress_test_window(rng, corpus, length)]
    floor = zero_phase(10 ** (-rng.uniform(18, 34, 2) / 20) @ own_noises, FS, 0.5, None) * clean.std()
    return noisy + floor, clean + floor


def _examples(model: Model, corpus: Corpus, n_batches: int) -> tuple[torch.Tensor, torch.Tensor]:
    """The features of some samples, and their squared errors as a share of the ECG's power."""
    rng = np.random.default_rng(0)
    features = []
    errors = []
    for _ in range(n_batches):
        length = WINDOW if rng.random() < 0.9 else int(rng.choice([540, 1080, 1800]))
        noisy, clean = np.array([_pair(rng, corpus, length) for _ in range(_WINDOWS_AT_ONCE)]).swapaxes(0, 1)
        ecg, confidence = draw_windows(model, noisy)
        samples = rng.integers(length, size=_SAMPLES_OF_A_WINDOW)
        features += list(error_features(noisy, ecg, confidence)[:, samples // BLOCK])
        errors += list(((ecg - clean) ** 2 / ecg_power(ecg))[:, samples])
    return torch.tensor(np.vstack(features)), torch.tensor(np.hstack(errors), dtype=torch.float32)


def fit_error_weights(model: Model, corpus: Corpus, n_batches: int) -> dict[str, list]:
    """In the form that the model's file holds. They give the logarithm of the variance."""
    features, squares = _examples(model, corpus, n_batches)
    torch.manual_seed(0)
    layers = [nn.Linear(features.shape[1], _WIDTH), nn.Linear(_WIDTH, _WIDTH), nn.Linear(_WIDTH, 1)]
    net = nn.Sequential(layers[0], nn.ReLU(), layers[1], nn.ReLU(), layers[2])
    nn.init.constant_(layers[2].bias, -4)
    optimizer = torch.optim.AdamW(net.parameters(), 1e-2)
    n_steps = 10 * n_batches
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, n_steps)
    for _ in range(n_steps):
        rows = torch.randint(len(squares), (_BATCH,))
        logs = net(features[rows])[:, 0]
        # Student's t with 8 degrees of freedom: under a normal likelihood, a few errors would rule.
        (logs + 9 * torch.log1p((squares[rows] + 1e-6) / logs.exp() / 8)).mean().backward()
        optimizer.step()
        optimizer.zero_grad()
        schedule.step()
    with torch.no_grad():
        ratios = (squares / net(features)[:, 0].exp()).numpy()
        layers[2].bias += float(np.log(np.quantile(ratios, _COVERAGE) / 1.96**2))
    weights = {}
    for at, layer in enumerate(layers):
        weights[f"error_weights{at}"] = layer.weight.detach().double().T.round(decimals=4).tolist()
        weights[f"error_bias{at}"] = layer.bias.detach().double().round(decimals=4).tolist()
    return weights
