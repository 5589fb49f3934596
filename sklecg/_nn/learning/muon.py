"""The Muon optimiser (Jordan et al. 2024), in single precision.

PyTorch's own computes in bfloat16, which most CPUs only emulate, at many times the cost of the whole step.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM = 0.95
#: Of the odd polynomial that, applied five times, takes any singular value up to 1 to about 1.
_LINEAR = 3.4445
_CUBIC = -4.775
_QUINTIC = 2.0315


def orthogonalised(matrix: Tensor) -> Tensor:
    """The matrix with all its singular values near 1."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-7)
    for _ in range(5):
        square = matrix @ matrix.T
        matrix = _LINEAR * matrix + (_CUBIC * square + _QUINTIC * square @ square) @ matrix
    return matrix


class Muon(torch.optim.Optimizer):
    """Steps along the orthogonalised Nesterov momentum, scaled so that AdamW's learning rates suit it."""

    def __init__(self, matrices: Iterable[Tensor], weight_decay: float) -> None:
        super().__init__(matrices, {"lr": 0.0, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for weights in group["params"]:
            if weights.grad is None:
                continue
            momentum = self.state[weights].setdefault("momentum_buffer", torch.zeros_like(weights))
            momentum.lerp_(weights.grad, 1 - _MOMENTUM)
            direction = orthogonalised(weights.grad.lerp(momentum, _MOMENTUM))
            weights *= 1 - group["lr"] * group["weight_decay"]
            weights -= group["lr"] * 0.2 * max(weights.shape) ** 0.5 * direction
