"""A seeded, resumable training loop."""

from collections.abc import Iterator
from pathlib import Path

import torch
from torch import nn

from .gradients import Loss, gradient_setter
from .muon import Muon

SAVE_EVERY = 250


def training_steps(
    model: nn.Module,
    loss: Loss,
    n_steps: int,
    seed: int,
    peak_rate: float,
    n_warm_up: int,
    n_batches: int = 1,
    checkpoint: Path | None = None,
) -> Iterator[tuple[int, float]]:
    """Take each step, and yield its number and its loss. It goes on from the checkpoint, if there is one.

    A step's batches depend on the seed and the step alone, so a resumed run equals an unbroken one.
    """
    matrices = [p for name, p in model.named_parameters() if p.ndim == 2 and "head" not in name]
    others = [p for p in model.parameters() if not any(p is matrix for matrix in matrices)]
    optimizers = [
        Muon(matrices, weight_decay=0.03),
        torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=0),
    ]
    parts: list[nn.Module | torch.optim.Optimizer] = [model, *optimizers]
    done = 0
    if checkpoint and checkpoint.exists():
        done, states = torch.load(checkpoint)
        if _shapes(states[0]) != _shapes(model.state_dict()):
            raise SystemExit(f"{checkpoint} is of another network. Give --run a new folder.")
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    with gradient_setter(model, loss, n_batches) as set_gradients:
        for step in range(done + 1, n_steps + 1):
            rate = peak_rate * min(step / n_warm_up, 1, 0.01 + (1 - step / n_steps) / 0.6)
            value = set_gradients([seed, step])
            nn.utils.clip_grad_norm_(model.parameters(), 1.0, error_if_nonfinite=True)
            for optimizer in optimizers:
                optimizer.param_groups[0]["lr"] = rate
                optimizer.step()
                optimizer.zero_grad()
            if checkpoint and (step % SAVE_EVERY == 0 or step == n_steps):
                torch.save((step, [part.state_dict() for part in parts]), checkpoint.with_suffix(".part"))
                checkpoint.with_suffix(".part").replace(checkpoint)
            yield step, value


def _shapes(weights: dict[str, torch.Tensor]) -> dict[str, torch.Size]:
    return {name: values.shape for name, values in weights.items()}
