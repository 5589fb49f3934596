"""A denoiser's settings, or a chain's, as plain, versioned JSON."""

import inspect
import json
import os
import warnings
from collections.abc import Callable, Iterable
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import make_pipeline

from .. import __version__, adaptive, denoise, quality
from .._evaluation.steps import all_steps, is_mixer, is_trained, rate_of
from .._utils.files import atomic_files, check_writable
from .._utils.validation import check_fs, check_number
from ..base import SignalTransformer, traits_of
from ._exact_json import Verbatim, decode, encode, is_encoded

_FORMAT = "sklecg-settings"
#: Version 1 holds a step, 2 a chain, and 3 a chain whose parameters keep their types.
_NEWEST_VERSION = 3
_LARGEST_FILE = 1 << 20
#: A user's class is saved under its name behind this, so that it is never taken for one of ours.
_USERS = "user:"
#: Settings may name these, and the classes that the caller passes. Nothing else is ever made from a file.
_STEPS = {
    name: kind
    for package in (denoise, adaptive, quality)
    for name, kind in ((name, getattr(package, name)) for name in package.__all__)
    if isinstance(kind, type)
    and issubclass(kind, SignalTransformer)
    and kind not in (adaptive.CustomLMS, denoise.FunctionDenoiser, denoise.TrainableDenoiser)
}


Step = tuple[Any, dict[str, Any]]
Classes = Iterable[type[BaseEstimator]]


class Settings(NamedTuple):
    """What a settings file holds.

    Attributes
    ----------
    steps : list of (str, dict)
        Each step's class name and parameters, in order. For a step of your own it is the class itself.
    fs : float or None
        The sampling rate at which they were tuned, in Hz.
    duration : float or None
        The length of the records on which they were tuned, in seconds.
    """

    steps: list[Step]
    fs: float | None = None
    duration: float | None = None

    def build(self, fs: float) -> BaseEstimator:
        """Return the estimator, or a Pipeline of several, for this rate and not yet fitted."""
        steps = [build_denoiser(kind, params, fs) for kind, params in self.steps]
        return steps[0] if len(steps) == 1 else make_pipeline(*steps or ["passthrough"])


def find_denoiser(name: str) -> type[SignalTransformer]:
    wanted = name.lower().replace("-", "").replace("_", "")
    for known, kind in _STEPS.items():
        if known.lower() in (wanted, f"{wanted}remover", f"{wanted}denoiser", f"{wanted}canceller"):
            return kind
    raise ValueError(f"{name!r} is not a denoiser. Choose from {', '.join(_STEPS)}.")


def build_denoiser(named: str | type[SignalTransformer], params: dict[str, Any], fs: float) -> BaseEstimator:
    kind = find_denoiser(named) if isinstance(named, str) else named
    is_ours = kind in _STEPS.values()
    signature = inspect.signature(kind).parameters
    accepted = [name for name in signature if name != "fs" or not is_ours]
    if unknown := [name for name in params if name not in accepted]:
        raise ValueError(
            f"{kind.__name__} has no parameter {unknown[0]!r} to set. It has {', '.join(accepted)}."
        )
    if isinstance(guide := params.get("guide"), str | dict) and is_ours:
        described: dict[str, Any] = {"estimator": guide} if isinstance(guide, str) else guide
        params = params | {
            "guide": build_denoiser(described.get("estimator", ""), described.get("params") or {}, fs)
        }
    params = {
        name: _with_steps(value, lambda step: build_denoiser(*step, fs)) for name, value in params.items()
    }
    if "fs" in signature:
        params["fs"] = _like(params.get("fs", fs), fs)
    return kind(**params)


def _like(saved: object, fs: float) -> float | None:
    """The rate as a user's step had it: None if it had none, and whole if it counts samples with it."""
    if saved is None:
        return None
    return int(fs) if isinstance(saved, Integral) and float(fs).is_integer() else fs


def _with_steps(value: Any, change: Callable[[Step], Any], is_final: bool = True) -> Any:
    """A parameter with each step that is described in it changed, such as a guide or a wrapped step.

    Only the final walk makes a `Verbatim` a plain dict, which a later walk could take for a step.
    """
    if type(value) is dict and set(value) == {"estimator", "params"}:
        return change((value["estimator"], value["params"]))
    if type(value) in (dict, Verbatim):
        items = {key: _with_steps(item, change, is_final) for key, item in value.items()}
        return items if is_final else type(value)(items)
    if type(value) in (list, tuple):
        return type(value)(_with_steps(item, change, is_final) for item in value)
    return value


def make_denoiser(name: str, fs: float, params: dict[str, Any] | None = None) -> BaseEstimator:
    """Make a denoiser or canceller by its name, as ``sklecg denoise --method`` does.

    Parameters
    ----------
    name : str
        In any letter case, with or without hyphens and a last "Remover", "Denoiser" or "Canceller".
    fs : float
        The sampling rate, in Hz, for those that take one.
    params : dict, optional

    Returns
    -------
    estimator, not yet fitted
    """
    return build_denoiser(name, params or {}, fs)


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, BaseEstimator):  # a guide, or a step that another wraps
        return _described(value)
    raise ValueError(f"{value!r} cannot be saved as JSON. Use a name or a number.")


def _described(step: BaseEstimator) -> dict[str, Any]:
    name = type(step).__name__
    is_users = traits_of(step).returns_signals and not type(step).__module__.startswith("sklecg.")
    if not is_users and _STEPS.get(name) is not type(step):
        remedy = "Leave that step out, as in pipe[:-1]"
        if traits_of(step).returns_signals and hasattr(step, "save"):
            remedy = "Write its weights with save(path) and put ECGDenoiser(fs, model=path) in its place"
        raise ValueError(
            f"Settings hold filters, ours or your own, not a {name}. {remedy}, or keep the whole estimator "
            "with joblib.dump."
        )
    if is_trained(step):
        warnings.warn(
            f"Settings hold only the parameters of {name}, so what it learned in fit is lost. Keep the "
            "fitted estimator with joblib.dump, or save a clone to say that you mean this.",
            stacklevel=4,
        )
    params = step.get_params(deep=False)
    if is_users:
        return {"estimator": _USERS + name, "params": {key: encode(value) for key, value in params.items()}}
    return {"estimator": name, "params": {key: params[key] for key in params if key not in ("fs", "n_jobs")}}


def save_settings(
    path: str | os.PathLike[str],
    estimator: BaseEstimator,
    *,
    fs: float,
    overwrite: bool = False,
    duration: float | None = None,
) -> None:
    """Save the parameters of a denoiser or a whole chain, for :func:`load_settings` and ``sklecg denoise``.

    Parameters
    ----------
    path : path
    estimator : denoiser, canceller, Pipeline of them, or a fitted search
        A ``NoiseMixer`` is left out. Of your own subclass, only the name and parameters are saved, with
        a warning if it has learned something. A ``TrainableDenoiser`` has its own ``save``.
    fs : float
        The sampling rate at which it was tuned, in Hz.
    overwrite : bool, default=False
    duration : float, optional
        The length of the records on which it was tuned, in seconds. ``sklecg denoise`` then warns if a
        canceller's step meets a far longer recording.
    """
    rate_of(estimator, check_fs(fs), "The call")
    steps = [_described(step) for step in all_steps(estimator) if not is_mixer(step)]
    text = json.dumps(steps, default=_plain)
    steps = json.loads(text)
    body = {"version": 3 if is_encoded(text) else 2, "steps": steps}
    if len(steps) == 1 and not is_encoded(text):
        body = {"version": 1, **steps[0]}
    content = {"format": _FORMAT, **body, "fs": float(fs), "sklecg": __version__}
    if duration is not None:
        content["duration"] = check_number("duration, in seconds,", duration, 0, above=True)
    saved = json.dumps(content, indent=2).encode() + b"\n"
    if len(saved) > _LARGEST_FILE:
        raise ValueError("The parameters take over 1 MB, which settings cannot hold. Use joblib.dump.")
    check_writable([Path(path)], (), overwrite)
    with atomic_files([Path(path)], overwrite) as (file,):
        file.write(saved)


class _UnknownClassError(Exception):
    """Settings name a user's class that the caller did not pass."""


def _read_step(step: Step, classes: dict[str, type]) -> Step:
    """With the classes that it names, and that the steps within it name."""

    def read_inner(inner: Step) -> dict[str, Any]:
        return dict(zip(("estimator", "params"), _read_step(inner, classes), strict=True))

    name, params = step
    if str(name).startswith(_USERS) and name not in classes:
        raise _UnknownClassError(name.removeprefix(_USERS))
    params = {key: _with_steps(value, read_inner, is_final=False) for key, value in dict(params).items()}
    return classes.get(name) or _STEPS[name].__name__, params


def read_settings(path: str | os.PathLike[str], *, classes: Classes = ()) -> Settings:
    """Read a settings file without building its estimator.

    Parameters
    ----------
    path : path
    classes : list of classes, optional
        As in :func:`load_settings`.

    Returns
    -------
    Settings
    """
    allowed: dict[str, type] = {_USERS + kind.__name__: kind for kind in classes}
    with Path(path).open("rb") as file:
        text = file.read(_LARGEST_FILE)
    try:
        content = json.loads(text)
        version = {_FORMAT: content["version"]}[content["format"]]
        if version <= _NEWEST_VERSION:
            content = json.loads(text, object_hook=decode) if version == 3 else content
            listed = [content] if version == 1 else content["steps"]
            steps = [_read_step((step["estimator"], step["params"]), allowed) for step in listed]
            duration = content.get("duration") and check_number("duration", content["duration"], 0)
            return Settings(steps, check_fs(content["fs"]), duration)
    except _UnknownClassError as name:
        raise ValueError(
            f"{path} names the class {name}, which is not sklecg's. Settings never import code, so load them "
            f"in Python, with classes=[{name}]."
        ) from None
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise ValueError(f"{path} does not hold valid settings. Make them with `sklecg tune`.") from None
    raise ValueError(f"{path} has settings of version {version}. Upgrade sklecg to read them.")


def load_settings(
    path: str | os.PathLike[str], *, fs: float | None = None, classes: Classes = ()
) -> BaseEstimator:
    """Make the estimator that :func:`save_settings` or ``sklecg tune`` saved.

    Parameters
    ----------
    path : path
    fs : float, optional
        The sampling rate to use it at, in Hz; by default the saved one. Lengths in samples are not rescaled.
    classes : list of classes, optional
        Your own steps that the file may name. It can import nothing, and run no other code.

    Returns
    -------
    estimator, or a Pipeline if a chain was saved, not yet fitted
    """
    settings = read_settings(path, classes=classes)
    return settings.build(check_fs(settings.fs if fs is None else fs))
