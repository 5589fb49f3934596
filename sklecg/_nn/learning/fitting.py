"""Fit the denoiser's network to a user's pairs, and write it as a model file."""

import copy
import threading
from collections.abc import Callable, Iterator

import torch
from torch import Tensor, nn

from ..drawing.events import Lesson
from ..drawing.shapes import Rng
from ..model import SHIPPED, Fit
from .costs import ecg_loss, forgetting, plain_loss
from .loop import training_steps
from .unet import WIDTHS, Denoiser
from .weights import load_exported, with_weights

_WARM_UP_SHARE = 0.05
#: With more, a new artefact is learned less well. With less, known noise is forgotten.
_FORGETTING_WEIGHT = 1.1
#: What erasing an event costs. A short fit needs more than the shipped training did.
_EVENT_DB = 20
# PyTorch has one generator for all threads.
_seeding = threading.Lock()


class Student:
    def __init__(self, is_pretrained: bool, seed: int) -> None:
        self.seed = seed
        with _seeding, torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            self.network = Denoiser(WIDTHS, attention=True)
        if is_pretrained:
            load_exported(self.network, SHIPPED)

    def learn(self, draw: Callable[[Rng], Lesson], n_steps: int, rate: float) -> Iterator[tuple[int, float]]:
        """Take each step, and yield its number and its loss."""

        def loss(network: nn.Module, rng: Rng) -> Tensor:
            lesson = draw(rng)
            if lesson.is_ecg:
                cost = ecg_loss(network, lesson.pairs, event_db=_EVENT_DB)
            else:
                cost = plain_loss(network, lesson.pairs)
            if lesson.rehearsed:
                cost = cost + _FORGETTING_WEIGHT * forgetting(network, lesson.rehearsed)
            return cost

        # On one thread, sums have one order, so a seed gives the same weights in a worker as outside.
        n_threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            n_warm_up = max(round(_WARM_UP_SHARE * n_steps), 1)
            yield from training_steps(self.network, loss, n_steps, self.seed, rate, n_warm_up)
        finally:
            torch.set_num_threads(n_threads)

    def remember(self) -> None:
        self._remembered = copy.deepcopy(self.network.state_dict())

    def recall(self) -> None:
        self.network.load_state_dict(self._remembered)

    def as_file(self, fit: Fit) -> bytes:
        return with_weights(self.network, SHIPPED, fit.as_metadata())
