"""A denoising model's file: its network, and the calibrations of its quality score and of its error."""

import json
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .network import MODELS, NETWORK_FS, WINDOW_S, ModelFile, identity_of, load_network

SHIPPED = MODELS / "denoiser.onnx"
#: The file's metadata holds, under this key, a weight for each row of the confidence and then a constant.
CALIBRATION_KEY = "quality_weights"
#: For a file that has none. These suit the networks that were trained before files held their own.
_DEFAULT_CALIBRATION = "[0.47, 1.17, 0.82, -2.77]"
#: Under this key it holds the perceptron that gives the error's variance.
ERROR_KEY = "error_weights"
#: Under this key, a file from `TrainableDenoiser` holds its `Fit` and the version of that.
_FIT_KEY = "fit"
_FIT_VERSION = 1


class Fit(NamedTuple):
    """What a fit learned beside the weights: how to feed the network, and what it cannot see."""

    window_s: float = WINDOW_S
    #: The factor from the network's output to the truth.
    gain: float = 1.0
    #: The share of a window's mean that the truth has.
    mean_gain: float = 0.0
    #: The most that the truth has of what is too fast for the network, in even bands up to half of `fs`.
    fast_gains: tuple[float, ...] = (1.0,)
    fs: float = NETWORK_FS
    #: Whether the steps before and after the network run. They assume a high-passed ECG of several beats.
    is_guarded: bool = False

    def as_metadata(self) -> dict[str, str]:
        return {_FIT_KEY: json.dumps({"version": _FIT_VERSION, **self._asdict()})}


class Model(NamedTuple):
    file: ModelFile
    #: Whether the network has a second output, its confidence, and was trained to give it.
    has_confidence: bool
    quality_weights: np.ndarray
    #: Empty for a file that has none. The shipped ones then stand in.
    error_weights: dict[str, np.ndarray]
    #: None for the shipped network, and for one from `training`.
    fit: Fit | None

    @property
    def is_guarded(self) -> bool:
        return self.fit is None or self.fit.is_guarded

    @property
    def window_s(self) -> float:
        return self.fit.window_s if self.fit else WINDOW_S

    def quality_logits(self, confidence: np.ndarray) -> np.ndarray:
        """The logit that a person could read the lead, of shape (n_windows, n_steps)."""
        return self.quality_weights[:3] @ confidence + self.quality_weights[3]


def load_model(file: ModelFile = SHIPPED) -> Model:
    return _load_model(*identity_of(file))


def _read_fit(text: str) -> Fit:
    fields = json.loads(text)
    if fields.pop("version") > _FIT_VERSION:
        raise ValueError("a later release wrote it, so upgrade sklecg")
    return Fit(**fields)


@lru_cache(maxsize=8)
def _load_model(file: ModelFile, version: int) -> Model:
    network = load_network(file)
    outputs = network.run(None, {"input": np.zeros((1, 4, 64), np.float32)})
    if outputs[0].shape != (1, 64):
        raise ValueError("its output has another shape")
    metadata = network.get_modelmeta().custom_metadata_map
    quality_weights = np.array(json.loads(metadata.get(CALIBRATION_KEY, _DEFAULT_CALIBRATION)), float)
    layers = json.loads(metadata.get(ERROR_KEY, "{}"))
    error_weights = {name: np.array(values, np.float32) for name, values in layers.items()}
    fit = _read_fit(metadata[_FIT_KEY]) if _FIT_KEY in metadata else None
    has_confidence = fit.is_guarded if fit else len(outputs) > 1
    return Model(file, has_confidence, quality_weights, error_weights, fit)
