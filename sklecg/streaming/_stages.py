"""Each step's form in a stream. A stage takes and returns (n_records, n_channels, n_times)."""

import math
import warnings
from collections.abc import Callable
from typing import Protocol

import numpy as np
from sklearn.base import BaseEstimator

from .._evaluation.context import seam_warning
from .._utils.arrays import cross_fade
from .._utils.batch import with_channel_axis
from ..base import traits_of

#: A stream's start, of so many samples beyond a step's reach, is checked against one unbroken run.
_CHECKED_SAMPLES = 2000


class Stage(Protocol):
    #: The most samples that it holds back.
    delay: int

    def push(self, chunk: np.ndarray, is_last: bool) -> np.ndarray:
        """Take the next samples, and return those that are now final."""


class Causal:
    """A step whose output needs no later sample."""

    delay = 0

    def __init__(self, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self._function = function

    def push(self, chunk: np.ndarray, is_last: bool) -> np.ndarray:
        return with_channel_axis(self._function(chunk))


class Windowed:
    """A step that looks both ways, run again and again on a trailing window.

    Each run makes `hop` more samples final, and has `ahead` more to look at. Runs end at multiples of `hop`,
    so the result does not depend on how the recording is cut into chunks.
    """

    def __init__(self, step: BaseEstimator, behind: int, hop: int, ahead: int, fade: int = 0) -> None:
        self._step = step
        self._behind = behind
        self._hop = hop
        self._ahead = ahead
        self._fade = fade
        self.delay = hop + ahead - 1
        self._held: np.ndarray | None = None
        self._n_final = 0  # of the samples that are held
        self._tail: np.ndarray | None = None

    def push(self, chunk: np.ndarray, is_last: bool) -> np.ndarray:
        held = chunk if self._held is None else np.concatenate([self._held, chunk], axis=2)
        parts = []
        while (n_waiting := held.shape[2] - self._n_final) >= self._hop + self._ahead or (
            is_last and n_waiting
        ):
            is_end = n_waiting < self._hop + self._ahead
            n_new = n_waiting if is_end else self._hop
            parts.append(self._run(held[..., : self._n_final + n_new + self._ahead], n_new))
            n_dropped = max(self._n_final + n_new - self._behind, 0)
            held = held[..., n_dropped:]
            self._n_final = self._n_final + n_new - n_dropped
        self._held = held.copy()
        return np.concatenate(parts, axis=2) if parts else _nothing(self._step, chunk)

    def _run(self, window: np.ndarray, n_new: int) -> np.ndarray:
        result = with_channel_axis(self._step.transform(window))[..., self._n_final :]
        if self._tail is not None:  # two runs differ a little, which must not show as a step
            cross_fade(self._tail, result[..., :n_new])
        self._tail = result[..., n_new : n_new + self._fade].copy()
        return result[..., :n_new]


class Exact:
    """A step of a known reach: a sample is final once that many have followed it."""

    def __init__(self, step: BaseEstimator, reach: int, hop: int) -> None:
        self._step = step
        self._reach = reach
        self._hop = hop
        traits = traits_of(step)
        ratio = traits.output_fs / traits.fs if traits.output_fs and traits.fs else 1
        self._ratio = ratio if hop == 1 else round(hop * ratio) / hop
        # Two rates' grids may meet only every 20 s. A filter must start there, but it can stop anywhere.
        is_between_grids = math.gcd(round(hop * ratio), hop) == 1 and reach * ratio >= 1
        self._stride = 1 if is_between_grids else hop
        self.delay = reach + self._stride - 1
        self._held: np.ndarray | None = None
        self._n_final = 0
        #: The chunks so far and their results, until they have been checked.
        self._start: list[tuple[np.ndarray, np.ndarray]] | None = None if traits.is_random else []
        self._n_unchecked = _CHECKED_SAMPLES + 4 * self.delay

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"_stride": state["_hop"]} | state)

    def push(self, chunk: np.ndarray, is_last: bool) -> np.ndarray:
        result = self._advance(chunk, is_last)
        if self._start is not None:
            self._start.append((chunk.copy(), result.copy()))
            self._n_unchecked -= chunk.shape[2]
            if result.size and (is_last or self._n_unchecked <= 0) and len(self._start) > 1:
                self._check_seams(self._start)
                self._start = None
        return result

    def _check_seams(self, start: list[tuple[np.ndarray, np.ndarray]]) -> None:
        given, joined = (np.concatenate(parts, axis=2) for parts in zip(*start, strict=True))
        unbroken = with_channel_axis(self._step.transform(given))[..., : joined.shape[2]]
        if message := seam_warning(self._step, joined, unbroken):
            warnings.warn(message, stacklevel=5)

    def _advance(self, chunk: np.ndarray, is_last: bool) -> np.ndarray:
        held = chunk if self._held is None else np.concatenate([self._held, chunk], axis=2)
        stop = held.shape[2] if is_last else (held.shape[2] - self._reach) // self._stride * self._stride
        if stop <= self._n_final:
            self._held = held.copy()
            return _nothing(self._step, chunk)
        new = slice(self._n_outputs(self._n_final), None if is_last else self._n_outputs(stop))
        n_dropped = max(stop - self._reach, 0) // self._hop * self._hop
        self._held = held[..., n_dropped:].copy()
        self._n_final = stop - n_dropped
        return with_channel_axis(self._step.transform(held))[..., new]

    def _n_outputs(self, n_inputs: int) -> int:
        return math.ceil(n_inputs * self._ratio - 1e-6)


def _nothing(step: BaseEstimator, chunk: np.ndarray) -> np.ndarray:
    """No samples, with the channels that the step returns."""
    traits = traits_of(step)
    n_channels = chunk.shape[1] + traits.n_references_added - traits.n_references_used
    return np.empty((len(chunk), n_channels, 0), chunk.dtype)
