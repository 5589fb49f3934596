"""stream."""

import copy
import math

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._evaluation.context import context_of
from .._evaluation.steps import all_steps, is_canceller, is_mixer, rate_of, shortcut
from .._utils.batch import with_channel_axis
from .._utils.validation import as_float, check_number, reject_infinity
from ..base import traits_of
from ._orientation import Orientation
from ._stages import Causal, Exact, Stage, Windowed

#: A step that needs no more than the first of these, or does not say, is given the second by default.
_SHORT_LOOK_AHEAD_S = 0.2
_DEFAULT_LATENCY_S = 1.0
_DEFAULT_WINDOW_S = 10
#: If no step states a rate, a latency is counted at this one, so that it holds at any higher one.
_LOWEST_FS = 100


class LiveStream:
    """A pipeline in motion. Get one from :func:`stream`.

    Attributes
    ----------
    delay : int
        The most samples of input by which the output lags behind the input; 0 if every step is causal.
    latency : float or None
        The same in seconds; None if there is a delay but no step states `fs`.
    """

    def __init__(
        self, stages: list[Stage], fs: float | None, consumes_channels: bool, *, delay: int | None = None
    ) -> None:
        self._stages = stages
        self._consumes_channels = consumes_channels
        self.delay = sum(stage.delay for stage in stages) if delay is None else delay
        self.latency = self.delay / fs if fs else None if self.delay else 0.0
        self._nothing: np.ndarray | None = None
        self._n_seen = 0
        self._has_ended = False
        self._orientation = Orientation()

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"_orientation": Orientation()} | state)

    def transform(self, chunk: ArrayLike) -> np.ndarray:
        """Take the next samples, and return those that are now final.

        Parameters
        ----------
        chunk : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times)
            With the first chunk's records and channels, and of any length.

        Returns
        -------
        ndarray
            As from the estimator's ``transform``. It may be shorter or longer than `chunk`, or empty. Joined
            along the last axis, the results and that of `flush` line up with the input.
        """
        if self._has_ended:
            raise ValueError("The stream has been flushed. Start another with stream(estimator).")
        chunk = as_float(chunk, "chunk", min_size=0)
        if chunk.ndim not in (2, 3):
            raise ValueError(
                f"The chunk has shape {chunk.shape}, but needs a row for each record: pass x[None]."
            )
        if self._nothing is not None and chunk.shape[:-1] != self._nothing.shape[:-1]:
            raise ValueError(
                f"The chunk has shape {chunk.shape}, but this stream takes "
                f"{(*self._nothing.shape[:-1], 'n_times')}."
            )
        for index, row in enumerate(chunk):
            reject_infinity(row, f"row {index}", self._n_seen)
        if chunk.size:
            self._orientation.check(chunk if chunk.ndim == 2 else chunk[0], "signals of their own")
        self._nothing = chunk[..., :0].copy()
        self._n_seen = self._n_seen + chunk.shape[-1]
        return self._push(chunk, is_last=False)

    def flush(self) -> np.ndarray:
        """End the recording, and return the samples that were held back, shaped like the other results."""
        if self._nothing is None:
            raise ValueError("The stream has had no chunk, so there is nothing to flush.")
        self._has_ended = True
        return self._push(self._nothing, is_last=True)

    def _push(self, chunk: np.ndarray, is_last: bool) -> np.ndarray:
        signal = with_channel_axis(chunk)
        for stage in self._stages:
            signal = stage.push(signal, is_last)
        signal = signal if self._stages else signal.copy()
        return (
            signal[:, 0] if signal.shape[1] == 1 and (chunk.ndim == 2 or self._consumes_channels) else signal
        )


def _exact_stage(step: BaseEstimator) -> Stage | None:
    """For a step whose stream equals one whole call. None for one that can run on a trailing window."""
    traits = traits_of(step)
    if traits.is_causal and (start := shortcut(step, "stream")):
        return Causal(start())
    cause = "it does not declare that it returns signals"
    remedy = "Leave it out, and run it on finished stretches"
    if traits.returns_signals:
        check_is_fitted(step)
        context = context_of(step)
        if context.look_ahead is not None or (traits.is_local and context.reach is None):
            return None
        if traits.is_local and context.reach is not None:
            return Exact(step, context.reach, context.hop)
        cause = "it needs the whole record, or has no context method that says otherwise"
    if is_mixer(step):
        remedy = "Give it fit_only=True"
    raise ValueError(f"{type(step).__name__} cannot stream: {cause}. {remedy}.")


def _windowed_stage(step: BaseEstimator, latency: float, fs: float | None) -> Stage:
    n_delay = int(latency * (fs or _LOWEST_FS))
    window = context_of(step).reach or max(round(_DEFAULT_WINDOW_S * (fs or 1000)), 4 * n_delay)
    hop = max(min(n_delay // 3, window // 4), 1)
    ahead = min(n_delay - n_delay // 3, window // 4)
    return Windowed(step, window - hop - ahead, hop, ahead, min(hop, ahead) // 3)


def stream(estimator: BaseEstimator, *, latency: float | None = None) -> LiveStream:
    """Run a fitted step or pipeline on a live recording, chunk by chunk, in constant memory.

    Cancellers, the steps that make their references, a causal ``BandPass``, ``SavitzkyGolay``, ``Resample``
    and ``QualityMask`` give what one whole call gives. ``ECGDenoiser``, ``BandPass``, ``NonLocalMeans`` and
    the three removers look both ways, so they run on a trailing window and give nearly that, after a delay.
    Your own step streams if it declares its :class:`~sklecg.base.Context`, or is local or causal by its
    :class:`~sklecg.base.Traits`. A ``fit_only`` mixer is passed over. Any other step is refused. If the first
    seconds show that a step's stated reach is too short, there is a warning.

    Parameters
    ----------
    estimator : fitted transformer, Pipeline or search
        Later changes to it do not reach the stream.
    latency : float, optional
        The longest that a sample may be held back, in seconds, shared among the steps that look ahead.
        ``ECGDenoiser``, and a local step that states no context, take 1 s by default. If no step states
        ``fs``, it is counted at 100 Hz.

    Returns
    -------
    LiveStream

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklecg.adaptive import LMS, MainsReference
    >>> from sklecg.streaming import stream
    >>> X = np.random.default_rng(0).normal(size=(1, 1000))
    >>> notch = make_pipeline(MainsReference(fs=360), LMS()).fit(X)
    >>> live = stream(notch)
    >>> parts = [live.transform(X[:, :333]), live.transform(X[:, 333:]), live.flush()]
    >>> np.array_equal(np.hstack(parts), notch.transform(X))
    True
    """
    steps = [copy.copy(step) for step in all_steps(estimator) if not (is_mixer(step) and step.fit_only)]
    rates = [rate_of(estimator)]
    for step in steps:
        rates.append(traits_of(step).output_fs or rates[-1])
    exact = [_exact_stage(step) for step in steps]
    for step in steps:
        check_is_fitted(step)
    needs = {
        at: context_of(steps[at]).look_ahead or _SHORT_LOOK_AHEAD_S
        for at in range(len(steps))
        if not exact[at]
    }
    spent = sum(stage.delay / fs for stage, fs in zip(exact, rates, strict=False) if stage and fs)
    least = sum(needs.values()) + spent
    if latency is None and max(needs.values(), default=0) <= _SHORT_LOOK_AHEAD_S:
        latency = len(needs) * _DEFAULT_LATENCY_S + spent
    if latency is None or check_number("latency, in seconds,", latency, 0) < least - 1e-9:
        late = [step for step, stage in zip(steps, exact, strict=True) if not stage or stage.delay]
        names = " and ".join(type(step).__name__ for step in late)
        raise ValueError(
            f"{names} must look ahead, so cannot stream without a delay. Pass latency={least:.3g} or more."
        )
    stages = []
    delay = 0.0
    for at, (step, fs) in enumerate(zip(steps, rates, strict=False)):
        stages.append(
            exact[at] or _windowed_stage(step, (latency - spent) * needs[at] / sum(needs.values()), fs)
        )
        delay += stages[-1].delay * (rates[0] or 1) / (fs or 1)
    return LiveStream(stages, rates[0], any(map(is_canceller, steps)), delay=math.ceil(delay - 1e-9))
