"""One pass of records through an estimator's signal steps, as the scorers and searches see it."""

import warnings
from collections.abc import Iterator, Sized
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from .._utils.batch import Batch, Ragged, check_batch, count_channels, take_channels, with_channel_axis
from ..base._estimators import RecordEstimator, SignalTransformer
from ..base._origin import rate_mismatch, rates_differ, unused_references


class Trial(NamedTuple):
    """The signals of one pass. Each is a batch of (n_leads, n_times), with no reference channels."""

    clean: Batch
    #: Also NaN wherever a reference is, because no canceller can work there.
    noisy: Batch
    output: Batch


def named_steps(estimator: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every step of nested pipelines and fitted searches, with the prefix of its parameters."""
    if hasattr(estimator, "best_estimator_"):
        yield from named_steps(estimator.best_estimator_, prefix)
    elif isinstance(estimator, Pipeline):
        for name, step in estimator.steps:
            yield from named_steps(step, f"{prefix}{name}__")
    elif estimator is not None and not isinstance(estimator, str):
        yield prefix, estimator


def all_steps(estimator: Any) -> list[Any]:
    return [step for _, step in named_steps(estimator)]


def is_mixer(step: Any) -> bool:
    """Whether the step adds noise, so that what enters it is the truth."""
    return isinstance(step, SignalTransformer) and hasattr(step, "mix")


def warn_once(steps: list[Any], message: str) -> None:
    """Warn once in a search. A mixer keeps count best, as the other steps may be replaced."""
    own = sorted((step for step in steps if isinstance(step, RecordEstimator)), key=is_mixer, reverse=True)
    if own:
        own[0]._warn_once(message)
    else:
        warnings.warn(message, stacklevel=4)


def _own_parts(step: Any) -> list[Any]:
    """The step, or its parts such as a FeatureUnion's, if they are ours and so take records."""
    parts = step.get_params().values() if hasattr(step, "get_params") else ()
    return [part for part in (step, *parts) if isinstance(part, RecordEstimator)]


def _treats_samples_as_features(step: Any) -> bool:
    """As scikit-learn's scalers, projections and unions do."""
    return type(step).__module__.startswith("sklearn.") and not isinstance(step, FunctionTransformer)


def signal_steps(estimator: Any) -> list[Any]:
    """The steps from recordings to recordings: those before any feature table or classifier."""
    everything = all_steps(estimator)
    n_certain = max(
        (at + 1 for at, s in enumerate(everything) if isinstance(s, SignalTransformer)), default=0
    )
    steps, rest = everything[:n_certain], everything[n_certain:]
    foreign = []
    for step in rest:
        if _own_parts(step) or _treats_samples_as_features(step) or not hasattr(step, "transform"):
            break
        foreign.append(step)
    following = rest[len(foreign) :]
    feeds_a_model = bool(following) and not any(map(_own_parts, following))
    if foreign and feeds_a_model and not all(map(is_mixer, steps)):
        name = type(foreign[0]).__name__
        warn_once(
            steps,
            f"{name} could be a filter or prepare features, so the score stops before it. "
            "To score it as a filter, score the pipeline without its last steps, as in pipe[:-1].",
        )
        foreign = []
    if not steps + foreign and everything:
        raise ValueError(f"{type(estimator).__name__} has no step that transforms signals, so none to score.")
    return steps + foreign


def rate_of(estimator: Any, fs: float | None = None, stated_by: str = "The scorer") -> float | None:
    """The sampling rate that `fs` and the steps agree on, up to any step that may resample."""
    stated = [(stated_by, fs)] if fs else []
    for step in all_steps(estimator):
        if stated and not _own_parts(step):
            break
        stated += [(type(part).__name__, part.fs) for part in _own_parts(step) if hasattr(part, "fs")]
    for name, rate in stated[1:]:
        if rates_differ(stated[0][1], rate):
            raise ValueError(rate_mismatch(*stated[0], name, rate))
    return stated[0][1] if stated else None


def require_rate(estimator: Any, fs: float | None) -> float:
    rate = rate_of(estimator, fs)
    if rate is None:
        raise ValueError("The steps state no fs. Give it to the scorer: functools.partial(scorer, fs=360).")
    return rate


def transform_step(step: Any, X: Any, fit: bool = False) -> Any:
    if fit:
        step.fit(X)
    return step.mix(X) if is_mixer(step) else step.transform(X)


def surviving_channels(steps: list[Any], n_channels: int) -> list[int]:
    """Which of the input's channels the steps return, in their order."""
    channels = list(range(n_channels))
    for step in steps:
        if hasattr(step, "lead_channels_"):
            channels = [channels[at] for at in step.lead_channels_ if at < len(channels)]
    return channels


def with_reference_gaps(X: Batch, leads: list[int]) -> Batch:
    """The leads of X, NaN also where any other channel is."""
    X = with_channel_axis(X)
    others = [channel for channel in range(X.shape[1]) if channel not in leads]
    if not others:
        return take_channels(X, leads)
    rows = [np.where(np.isnan(row[others]).any(axis=0), np.nan, row[leads]) for row in X]
    return Ragged(rows) if isinstance(X, Ragged) else np.array(rows)


def pass_through(steps: list[Any], X: ArrayLike, y: Any, fit: bool = False) -> tuple[Batch, Batch, Batch]:
    """Run each step once. Returns the truth, the noisy input and the output, with all their channels."""
    has_mixer = any(map(is_mixer, steps))
    if not has_mixer and y is None:
        raise ValueError(
            "There is no truth to score against. Pass clean signals as y, add a NoiseMixer, or use "
            "blind_snri_scorer."
        )
    signal = noisy = check_batch(X)
    clean = None if has_mixer else check_batch(y, "y")
    if has_mixer:
        _check_mixers(steps, signal, y)
    durations: list[tuple[Any, float]] = []
    for step in steps:
        if isinstance(step, RecordEstimator) and hasattr(step, "fs"):
            durations.append((step, signal.shape[-1] / step.fs))
            _check_same_duration(durations[0], durations[-1])
        if is_mixer(step) and clean is None:
            clean = signal
        signal = check_batch(transform_step(step, signal, fit), f"The output of {type(step).__name__}")
        noisy = signal if is_mixer(step) else noisy
    assert clean is not None
    return with_channel_axis(clean), with_channel_axis(noisy), with_channel_axis(signal)


def _check_same_duration(first: tuple[Any, float], other: tuple[Any, float]) -> None:
    """Whatever resamples between two steps, they must agree on how many seconds they were given."""
    if abs(first[1] - other[1]) > 0.002 * first[1] + 2 / min(first[0].fs, other[0].fs):
        raise ValueError(
            rate_mismatch(type(first[0]).__name__, first[0].fs, type(other[0]).__name__, other[0].fs)
        )


def _check_mixers(steps: list[Any], X: Batch, y: Any) -> None:
    if any(is_mixer(step) and step.random_state is None for step in steps):
        warn_once(
            steps,
            "The NoiseMixer has no random_state, so each candidate is scored on other noise, and luck picks "
            "the winner. Set random_state=0.",
        )
    if not isinstance(y, Sized) or len(y) != len(X):
        return
    first = np.asarray(next(iter(np.asarray(y) if hasattr(y, "iloc") else y)))  # type: ignore[call-overload]
    is_signal = first.dtype.kind in "fi" and first.shape[-1:] == X[0].shape[-1:]
    if is_signal and not np.allclose(first.ravel()[: X[0].shape[-1]], np.atleast_2d(X[0])[0], equal_nan=True):
        warn_once(
            steps,
            "y holds signals, but is ignored: with a NoiseMixer, even a fit_only one, X is taken as the "
            "clean truth. If X is noisy and y is clean, score the pipeline without the mixer, as in "
            "pipe[1:].",
        )


def lead_channels(steps: list[Any], n_leads: int, n_channels: int) -> list[int]:
    """Which channels of the noisy input the truth belongs to, if the steps use references rightly."""
    last_mixer = max((at for at, step in enumerate(steps) if is_mixer(step)), default=-1)
    kept = surviving_channels(steps[last_mixer + 1 :], n_channels)
    if last_mixer >= 0 and kept[:n_leads] != list(range(n_leads)):
        raise ValueError(
            "A canceller took a lead for its reference. Have the NoiseMixer append one, with "
            'reference="noise" or "sensor", and leave the canceller\'s `reference` at those last channels.'
        )
    if last_mixer >= 0 and n_leads < len(kept) < n_channels:
        raise ValueError(unused_references(n_channels - n_leads))
    return kept[:n_leads]


def run_trial(steps: list[Any], X: ArrayLike, y: Any) -> Trial:
    """Run each step once. The truth is what enters the first mixer, or else `y`."""
    clean, noisy, output = pass_through(steps, X, y)
    n_leads = count_channels(clean)
    leads = lead_channels(steps, n_leads, count_channels(noisy))
    lengths = [[row.shape[-1] for row in batch] for batch in (clean, output)]
    if min(len(leads), count_channels(output)) < n_leads or lengths[0] != lengths[1]:
        raise ValueError(
            f"The estimator returns shape {output.shape}, but the truth has {clean.shape}. "
            "Give the clean signals one channel for each lead, and the length of the noisy ones."
        )
    # A step that needs no reference returns those channels too, after the leads.
    return Trial(clean, with_reference_gaps(noisy, leads), take_channels(output, list(range(n_leads))))
