"""Walk a pipeline: its steps, which of them transform signals, and the rate that they agree on."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

from sklearn.base import BaseEstimator, is_classifier, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import check_is_fitted

from .._utils.batch import Signals
from .._utils.validation import rate_mismatch, rates_differ
from ..base import RecordEstimator, SignalTransformer, traits_of
from .foreign import Predictor


def named_steps(estimator: BaseEstimator, prefix: str = "") -> Iterator[tuple[str, BaseEstimator]]:
    """Every step of nested pipelines and fitted searches, with the prefix of its parameters."""
    if hasattr(estimator, "best_estimator_"):
        yield from named_steps(estimator.best_estimator_, prefix)
    elif isinstance(estimator, Pipeline):
        for name, step in estimator.steps:
            yield from named_steps(step, f"{prefix}{name}__")
    elif (wrapped := traits_of(estimator).wrapped) is not None:
        yield from named_steps(wrapped, f"{prefix}transformer__")
    elif estimator is not None and not isinstance(estimator, str):
        yield prefix, estimator


def all_steps(estimator: BaseEstimator) -> list[BaseEstimator]:
    return [step for _, step in named_steps(estimator)]


def is_mixer(step: BaseEstimator) -> bool:
    """Whether the step adds noise, so that what enters it is the truth."""
    return traits_of(step).adds_noise


def is_canceller(step: BaseEstimator) -> bool:
    return traits_of(step).n_references_used > 0


def makes_reference(step: BaseEstimator) -> bool:
    return traits_of(step).n_references_added > 0 and not is_mixer(step)


def parts_of(estimator: BaseEstimator) -> list[BaseEstimator]:
    """A pipeline's steps, and those within its searches."""
    return [part for part in estimator.get_params().values() if isinstance(part, BaseEstimator)]


def needs_reference(estimator: BaseEstimator) -> bool:
    """Whether a pipeline consumes more references than it makes."""
    traits = map(traits_of, parts_of(estimator))
    return sum(one.n_references_used - one.n_references_added for one in traits) > 0


def learns_from_truth(estimator: BaseEstimator) -> bool:
    """Whether it must be scored on other records. A canceller's automatic settings use no truth."""
    return any(traits_of(step).learns and not is_canceller(step) for step in all_steps(estimator))


def shortcut(step: BaseEstimator, name: str) -> Callable[..., Any] | None:
    """The step's method of this name, unless a subclass has since changed what the step does."""
    for kind in type(step).__mro__:
        if name in vars(kind):
            return getattr(step, name)
        if {"transform", "transform_record", "transform_lead"} & set(vars(kind)):
            break
    return None


def is_fitted(step: BaseEstimator) -> bool:
    try:
        check_is_fitted(step)
    except (NotFittedError, TypeError, AttributeError):
        return False
    return True


def is_trained(step: BaseEstimator) -> bool:
    """Whether it has learned something that a clone, or a fit to other records, would lose."""
    return traits_of(step).learns and not is_canceller(step) and is_fitted(step)


def warn_once(steps: list[BaseEstimator], message: str) -> None:
    """Warn once in a search. A mixer keeps count best, as the other steps may be replaced."""
    own = sorted((step for step in steps if isinstance(step, RecordEstimator)), key=is_mixer, reverse=True)
    if own:
        own[0]._warn_once(message)
    else:
        warnings.warn(message, stacklevel=4)


def _own_parts(step: BaseEstimator) -> list[BaseEstimator]:
    """The step, or its parts such as a FeatureUnion's, if they are ours and so take records."""
    parts = step.get_params().values() if hasattr(step, "get_params") else ()
    return [part for part in (step, *parts) if isinstance(part, RecordEstimator)]


def _treats_samples_as_features(step: BaseEstimator) -> bool:
    """As scikit-learn's scalers, projections and unions do."""
    return type(step).__module__.startswith("sklearn.") and not isinstance(step, FunctionTransformer)


def _may_predict_signals(steps: list[BaseEstimator]) -> bool:
    last = steps[-1]
    only_predicts = hasattr(last, "predict") and not hasattr(last, "transform")
    has_tags = isinstance(last, BaseEstimator)
    predicts = (
        is_regressor(last) or (only_predicts and not is_classifier(last)) if has_tags else only_predicts
    )
    return predicts and not any(map(_own_parts, steps))


def signal_steps(estimator: BaseEstimator) -> list[BaseEstimator]:
    """The steps from recordings to recordings: those before any feature table or classifier."""
    everything = all_steps(estimator)
    n_certain = max(
        (at + 1 for at, s in enumerate(everything) if isinstance(s, SignalTransformer)), default=0
    )
    steps = everything[:n_certain]
    rest = everything[n_certain:]
    if rest and _may_predict_signals(rest):
        return [*steps, Predictor(rest)]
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


def rate_of(estimator: BaseEstimator, fs: float | None = None, stated_by: str = "The scorer") -> float | None:
    """The rate of the estimator's input. `fs` and the steps must agree, up to any step that may resample."""
    first = fs
    for step in all_steps(estimator):
        if fs and not _own_parts(step):
            break
        for part in (part for part in _own_parts(step) if part.fs):
            if fs and rates_differ(fs, part.fs):
                raise ValueError(rate_mismatch(stated_by, fs, type(part).__name__, part.fs))
            first = first or part.fs
            fs = part.traits().output_fs or part.fs
            stated_by = type(part).__name__
    return first


def require_rate(estimator: BaseEstimator, fs: float | None) -> float:
    rate = rate_of(estimator, fs)
    if rate is None:
        raise ValueError("The steps state no fs. Give it to the scorer: functools.partial(scorer, fs=360).")
    return rate


def transform_step(step: BaseEstimator, X: Signals, fit: bool = False) -> Signals:
    if fit:
        step.fit(X)
    return step.mix(X) if is_mixer(step) else step.transform(X)


def surviving_channels(steps: list[BaseEstimator], n_channels: int) -> list[int]:
    """Which of the input's channels the steps return, in their order."""
    channels = list(range(n_channels))
    for step in steps:
        if is_canceller(step):
            channels = [channels[at] for at in step.lead_channels_ if at < len(channels)]
    return channels
