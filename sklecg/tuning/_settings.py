"""A denoiser's settings as plain, versioned JSON."""

import inspect
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from .. import adaptive, denoise
from .._validation import check_fs
from ..adaptive._base import Canceller
from ..io._output import atomic_files, check_writable

_FORMAT, _VERSION = "sklecg-settings", 1
_LARGEST_FILE = 1 << 20
_CANCELLERS = [
    kind for kind in vars(adaptive).values() if isinstance(kind, type) and issubclass(kind, Canceller)
]
#: What settings may name. Nothing else is ever constructed from a file.
DENOISERS = {
    kind.__name__: kind for kind in (*(vars(denoise)[name] for name in denoise.__all__), *_CANCELLERS)
}


def find_denoiser(name: str) -> Any:
    """The class that a name means, in any letter case, with or without hyphens and its last word."""
    wanted = name.lower().replace("-", "").replace("_", "")
    for known, kind in DENOISERS.items():
        if known.lower() in (wanted, f"{wanted}remover", f"{wanted}denoiser"):
            return kind
    raise ValueError(f"{name!r} is not a denoiser. Choose from {', '.join(DENOISERS)}.")


def build_denoiser(kind: Any, params: dict[str, Any], fs: float) -> Any:
    accepted = [name for name in inspect.signature(kind).parameters if name != "fs"]
    if unknown := [name for name in params if name not in accepted]:
        raise ValueError(
            f"{kind.__name__} has no parameter {unknown[0]!r} to set. It has {', '.join(accepted)}."
        )
    return kind(**params, fs=fs) if "fs" in inspect.signature(kind).parameters else kind(**params)


def save_settings(
    path: str | os.PathLike[str], estimator: Any, *, fs: float, overwrite: bool = False
) -> None:
    """Save a denoiser's or canceller's parameters, for :func:`load_settings` and ``sklecg denoise``.

    Parameters
    ----------
    path : path
    estimator : estimator of ``sklecg.denoise``, or canceller of ``sklecg.adaptive``
    fs : float
        The sampling rate at which it was tuned, in Hz.
    overwrite : bool, default=False
    """
    name = type(estimator).__name__
    if DENOISERS.get(name) is not type(estimator):
        raise ValueError(
            f"Settings hold one denoiser or canceller, not a {name}. Of a pipeline, pass pipe[-1]."
        )

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        raise ValueError(f"{value!r} cannot be saved as JSON. Use a name or a number.")

    params = {key: value for key, value in estimator.get_params().items() if key not in ("fs", "n_jobs")}
    content = {
        "format": _FORMAT,
        "version": _VERSION,
        "estimator": name,
        "params": params,
        "fs": check_fs(fs),
    }
    check_writable([Path(path)], (), overwrite)
    with atomic_files([Path(path)]) as (file,):
        file.write(json.dumps(content, indent=2, default=plain).encode() + b"\n")


def read_settings(path: Path) -> tuple[Any, dict[str, Any], float]:
    """The class, its parameters, and the rate at which they were tuned."""
    with path.open("rb") as file:
        text = file.read(_LARGEST_FILE)
    try:
        content = json.loads(text)
        is_newer = {_FORMAT: content["version"]}[content["format"]] > _VERSION
        if not is_newer:
            return DENOISERS[content["estimator"]], dict(content["params"]), check_fs(content["fs"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise ValueError(f"{path} does not hold valid settings. Make them with `sklecg tune`.") from None
    raise ValueError(f"{path} has settings of version {content['version']}. Upgrade sklecg to read them.")


def load_settings(path: str | os.PathLike[str], *, fs: float | None = None) -> Any:
    """Make the estimator that :func:`save_settings` or ``sklecg tune`` saved.

    Parameters
    ----------
    path : path
    fs : float, optional
        The sampling rate to use it at, in Hz; by default the saved one. Lengths in samples are not rescaled.

    Returns
    -------
    estimator, not yet fitted
    """
    kind, params, saved_fs = read_settings(Path(path))
    return build_denoiser(kind, params, saved_fs if fs is None else fs)
