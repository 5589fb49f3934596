"""stream."""

import copy

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .. import adaptive, denoise
from .._ecg.beats import human_rate
from .._evaluation.steps import all_steps, is_canceller, is_mixer, rate_of
from .._nn.network import WINDOW_S
from .._utils.batch import with_channel_axis
from .._utils.validation import as_float, check_number, reject_infinity
from ..base import SignalTransformer, traits_of
from ._stages import Causal, DelayedCopy, Recursive, Smoothing, Stage, Windowed, appended

_DEFAULT_LATENCY_S = 1.0
#: The steps that can run on a trailing window, and the least latency, in seconds, with which they work well.
_LEAST_LATENCY_S = {
    denoise.ECGDenoiser: 0.2,
    denoise.ImpulseRemover: 0.3,
    denoise.PowerlineRemover: 0.5,
    denoise.NonLocalMeans: 0.5,
    denoise.BandPass: 2.0,
    denoise.BaselineRemover: 2.0,
}


class LiveStream:
    """A pipeline in motion. Get one from :func:`stream`.

    Attributes
    ----------
    delay : int
        The most samples by which the output lags behind the input; 0 if every step is causal.
    latency : float or None
        The same in seconds; None if there is a delay but no step states `fs`.
    """

    def __init__(self, stages: list[Stage], fs: float | None, consumes_channels: bool) -> None:
        self._stages = stages
        self._consumes_channels = consumes_channels
        self.delay = sum(stage.delay for stage in stages)
        self.latency = self.delay / fs if fs else None if self.delay else 0.0
        self._nothing: np.ndarray | None = None
        self._n_seen = 0
        self._has_ended = False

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
    """For a step whose stream equals one whole call."""
    if is_canceller(step) and traits_of(step).is_causal:
        running = step.stream()
        return Causal(lambda chunk, _: running.transform(chunk))
    if isinstance(step, adaptive.MainsReference):
        return Causal(lambda chunk, first: appended(chunk, step.hum(first, first + chunk.shape[2])))
    if isinstance(step, adaptive.ConstantReference):
        return Causal(lambda chunk, _: appended(chunk, np.ones(1)))
    if isinstance(step, denoise.BandPass) and step.causal:
        return Recursive(step.sections())
    if isinstance(step, adaptive.DelayedReference):
        return DelayedCopy(step)
    return Smoothing(step) if isinstance(step, denoise.SavitzkyGolay) and step.mode != "wrap" else None


def _least_latency(step: BaseEstimator) -> float:
    least = next((seconds for kind, seconds in _LEAST_LATENCY_S.items() if isinstance(step, kind)), None)
    if least is None:
        cause = (
            "it needs the whole record"
            if isinstance(step, SignalTransformer)
            else "it is no filter of sklecg's"
        )
        remedy = (
            "Give it fit_only=True" if is_mixer(step) else "Leave it out, and run it on finished stretches"
        )
        raise ValueError(f"{type(step).__name__} cannot stream: {cause}. {remedy}.")
    if isinstance(step, denoise.BaselineRemover):  # the least is for an edge at 0.5 Hz
        return least * 0.5 / step.cutoff
    return least * 0.5 / (step.low or 5) if isinstance(step, denoise.BandPass) else least


def _windowed_stage(step: BaseEstimator, latency: float) -> Stage:
    n_delay = int(latency * step.fs)
    hop = max(n_delay // 2, 1)
    ahead = n_delay - n_delay // 2
    if isinstance(step, denoise.ECGDenoiser):  # one window of its network at a time
        window = round(WINDOW_S * human_rate(step.fs, step.typical_bpm, 0))
        hop = min(hop, window // 4)
        ahead = min(ahead, window // 4)
        return Windowed(step, window - hop - ahead, hop, ahead, min(hop, ahead) // 2)
    return Windowed(step, max(round(WINDOW_S * step.fs), 3 * n_delay), hop, ahead, min(hop, ahead) // 2)


def stream(estimator: BaseEstimator, *, latency: float | None = None) -> LiveStream:
    """Run a fitted step or pipeline on a live recording, chunk by chunk, in constant memory.

    Cancellers, the steps that make their references, a causal ``BandPass`` and ``SavitzkyGolay`` give what
    one whole call gives. ``ECGDenoiser``, ``BandPass``, ``NonLocalMeans`` and the three removers look both
    ways, so they run on a trailing window and give nearly that, after a delay. A ``fit_only`` mixer is passed
    over. Any other step is refused.

    Parameters
    ----------
    estimator : fitted transformer, Pipeline or search
        Later changes to it do not reach the stream.
    latency : float, optional
        The longest that a sample may be held back, in seconds, shared among the steps that look ahead.
        ``ECGDenoiser`` alone takes 1 s by default; for the others it must be given.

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
    fs = rate_of(estimator)
    exact = [_exact_stage(step) for step in steps]
    needs = {at: _least_latency(step) for at, step in enumerate(steps) if exact[at] is None}
    for step in steps:
        check_is_fitted(step)
    spent = sum(stage.delay for stage in exact if stage) / fs if fs else 0.0
    least = sum(needs.values()) + spent
    if latency is None and all(isinstance(steps[at], denoise.ECGDenoiser) for at in needs):
        latency = len(needs) * _DEFAULT_LATENCY_S + spent
    if latency is None or check_number("latency, in seconds,", latency, 0) < least - 1e-9:
        names = " and ".join(
            type(step).__name__
            for at, step in enumerate(steps)
            if at in needs or getattr(exact[at], "delay", None)
        )
        raise ValueError(
            f"{names} must look ahead, so cannot stream without a delay. Pass latency={least:.3g} or more."
        )
    stages = [
        stage or _windowed_stage(step, (latency - spent) * needs[at] / sum(needs.values()))
        for at, (step, stage) in enumerate(zip(steps, exact, strict=True))
    ]
    return LiveStream(stages, fs, any(map(is_canceller, steps)))
