"""A step's gradient, over one batch or over several on as many cores.

Each batch has a process, which on so small a network uses a further core far better than threads do.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

Loss = Callable[[nn.Module, np.random.Generator], Tensor]
Measured = tuple[float, list[np.ndarray | None]]
# In a helper process, what measures a batch. Its model shares the memory of the one that is being trained.
_helper: dict[str, Callable[[list[int]], Measured]] = {}


def _measure(model: nn.Module, loss: Loss, seed: list[int]) -> Measured:
    # Subnormal numbers slow training down. The setting holds for NumPy too, so it is put back.
    torch.set_flush_denormal(True)
    try:
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.cpu._is_avx512_bf16_supported()):
            value = loss(model, np.random.default_rng(seed))
        value.backward()
    finally:
        torch.set_flush_denormal(False)
    gradients = [None if p.grad is None else p.grad.numpy() for p in model.parameters()]
    model.zero_grad()
    return value.item(), gradients


def _start_helper(model: nn.Module, loss: Loss) -> None:
    torch.set_num_threads(1)
    _helper["measure"] = partial(_measure, model, loss)


def _measure_in_helper(seed: list[int]) -> Measured:
    return _helper["measure"](seed)


@contextmanager
def gradient_setter(model: nn.Module, loss: Loss, n_batches: int) -> Iterator[Callable[[list[int]], float]]:
    """A function of a seed that gives the weights their mean gradient, and returns the mean loss."""
    with ExitStack() as stack:
        if n_batches > 1:
            context = torch.multiprocessing.get_context("spawn")
            pool = ProcessPoolExecutor(n_batches, context, _start_helper, (model.share_memory(), loss))
            helpers = stack.enter_context(pool)

        def set_gradients(seed: list[int]) -> float:
            others = [helpers.submit(_measure_in_helper, [*seed, batch]) for batch in range(1, n_batches)]
            own = _measure(model, loss, seed)
            values, gradients = zip(own, *(other.result() for other in others), strict=True)
            for weights, *parts in zip(model.parameters(), *gradients, strict=True):
                used = [part for part in parts if part is not None]
                weights.grad = torch.from_numpy(sum(used) / n_batches) if used else None
            return float(np.mean(values))

        yield set_gradients
