"""Each step's form in a stream. A stage takes and returns (n_records, n_channels, n_times)."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy import signal
from sklearn.base import BaseEstimator

from .._utils.arrays import cross_fade, runs
from .._utils.batch import with_channel_axis


class Stage(Protocol):
    #: The most samples that it holds back.
    delay: int

    def push(self, chunk: np.ndarray, is_last: bool) -> np.ndarray:
        """Take the next samples, and return those that are now final."""


class Causal:
    """A step whose output needs no later sample. `function` also gets the number of the chunk's first."""

    delay = 0

    def __init__(self, function: Callable[[np.ndarray, int], np.ndarray]) -> None:
        self._function = function
        self._n_seen = 0

    def push(self, chunk: np.ndarray, is_last: bool) -> np.ndarray:
        result = self._function(chunk, self._n_seen)
        self._n_seen += chunk.shape[2]
        return with_channel_axis(result)


def appended(chunk: np.ndarray, channel: np.ndarray) -> np.ndarray:
    extra = np.broadcast_to(channel, (len(chunk), chunk.shape[2]))[:, None]
    return np.concatenate([chunk, extra.astype(chunk.dtype)], axis=1)


class Recursive:
    """A causal `BandPass`. Each lead's filter starts afresh after a gap."""

    delay = 0

    def __init__(self, sections: np.ndarray) -> None:
        self._sections = sections
        self._at_rest = signal.sosfilt_zi(sections)
        self._states: dict[tuple[int, ...], np.ndarray] = {}

    def push(self, chunk: np.ndarray, is_last: bool) -> np.ndarray:
        result = np.full_like(chunk, np.nan)
        for lead in np.ndindex(chunk.shape[:2]) if chunk.size else ():
            x = chunk[lead].astype(np.float64)
            state = self._states.pop(lead, None)
            for start, stop in runs(~np.isnan(x)):
                state = self._at_rest * x[start] if start or state is None else state
                result[lead][start:stop], state = signal.sosfilt(self._sections, x[start:stop], zi=state)
                if stop == len(x):
                    self._states[lead] = state
        return result


class DelayedCopy:
    """`DelayedReference`. It holds the last value over a gap, because the gap's end is not yet known."""

    delay = 0

    def __init__(self, step: BaseEstimator) -> None:
        self._lag = step.delay
        self._channel = step.channel
        self._past: np.ndarray | None = None

    def push(self, chunk: np.ndarray, is_last: bool) -> np.ndarray:
        past = np.zeros((len(chunk), self._lag)) if self._past is None else self._past
        line = np.hstack([past, chunk[:, self._channel]])
        latest = np.maximum.accumulate(np.where(np.isnan(line), 0, np.arange(line.shape[1])), axis=1)
        line = np.take_along_axis(line, latest, axis=1)
        self._past = line[:, -self._lag :]
        return appended(chunk, line[:, : chunk.shape[2]])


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
        parts = [chunk[..., :0]]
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
        return np.concatenate(parts, axis=2)

    def _run(self, window: np.ndarray, n_new: int) -> np.ndarray:
        result = self._step.transform(window)[..., self._n_final :]
        if self._tail is not None:  # two runs differ a little, which must not show as a step
            cross_fade(self._tail, result[..., :n_new])
        self._tail = result[..., n_new : n_new + self._fade].copy()
        return result[..., :n_new]


class Smoothing:
    """`SavitzkyGolay`, exactly: a sample is final once a whole window has followed it."""

    def __init__(self, step: BaseEstimator) -> None:
        self._step = step
        self._length = step.window_length
        self.delay = self._length + 8  # gaps of up to 8 samples are bridged
        self._held: np.ndarray | None = None
        self._n_final = 0

    def push(self, chunk: np.ndarray, is_last: bool) -> np.ndarray:
        held = chunk if self._held is None else np.concatenate([self._held, chunk], axis=2)
        stop = max(held.shape[2] - (0 if is_last else self.delay), self._n_final)
        result = (
            self._step.transform(held)[..., self._n_final : stop] if stop > self._n_final else held[..., :0]
        )
        n_dropped = max(stop - self.delay, 0)
        self._held = held[..., n_dropped:].copy()
        self._n_final = stop - n_dropped
        return result
