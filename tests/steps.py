"""Every public estimator, found by looking, and how to make one."""

import importlib
import inspect
from importlib.util import find_spec

import numpy as np
from sklearn.base import BaseEstimator

from sklecg.denoise import TrainableDenoiser
from sklecg.features import TwelveLeadFeatures
from sklecg.noise import NoiseMixer

FS = 250
MODULES = [
    importlib.import_module(f"sklecg.{name}")
    for name in ("adaptive", "denoise", "features", "fetal", "noise", "preprocessing", "quality")
]
PUBLIC = [getattr(module, name) for module in MODULES for name in module.__all__]
CLASSES = [kind for kind in PUBLIC if inspect.isclass(kind) and issubclass(kind, BaseEstimator)]
if not find_spec("torch"):  # without the extra "train"
    CLASSES.remove(TrainableDenoiser)


def saturating(error, taps):
    return np.sign(error), taps


def make(kind):
    if kind is TwelveLeadFeatures:
        return kind(FS, ["II", "V1"])
    if kind is TrainableDenoiser:
        return kind(FS, noise=NoiseMixer(fs=FS), max_iter=1, random_state=0)
    wanted = inspect.signature(kind).parameters
    return kind(
        **{
            name: value
            for name, value in {
                "fs": FS,
                "random_state": 0,
                "rule": saturating,
                "func": np.positive,
                "to": FS,
                "seconds": 4,
            }.items()
            if name in wanted
        }
    )
