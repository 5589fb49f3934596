"""A denoising model's file: its network, and the calibrations of its quality score and of its error."""

import json
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .network import MODELS, load_network

#: The file's metadata holds, under this key, a weight for each row of the confidence and then a constant.
CALIBRATION_KEY = "quality_weights"
#: For a file that has none. These suit the networks that were trained before files held their own.
_DEFAULT_CALIBRATION = "[0.47, 1.17, 0.82, -2.77]"
#: Under this key it holds the perceptron that gives the error's variance.
ERROR_KEY = "error_weights"


class Model(NamedTuple):
    path: Path
    #: Whether the network has a second output, its confidence.
    has_confidence: bool
    quality_weights: np.ndarray
    #: Empty for a file that has none. The shipped ones then stand in.
    error_weights: dict[str, np.ndarray]

    def quality_logits(self, confidence: np.ndarray) -> np.ndarray:
        """The logit that a person could read the lead, of shape (n_windows, n_steps)."""
        return self.quality_weights[:3] @ confidence + self.quality_weights[3]


def load_model(path: Path = MODELS / "denoiser.onnx") -> Model:
    return _load_model(path.absolute(), path.stat().st_mtime_ns)


@lru_cache(maxsize=8)
def _load_model(path: Path, version: int) -> Model:
    network = load_network(path)
    outputs = network.run(None, {"input": np.zeros((1, 4, 64), np.float32)})
    if outputs[0].shape != (1, 64):
        raise ValueError("its output has another shape")
    metadata = network.get_modelmeta().custom_metadata_map
    quality_weights = np.array(json.loads(metadata.get(CALIBRATION_KEY, _DEFAULT_CALIBRATION)), float)
    layers = json.loads(metadata.get(ERROR_KEY, "{}"))
    error_weights = {name: np.array(values, np.float32) for name, values in layers.items()}
    return Model(path, len(outputs) > 1, quality_weights, error_weights)
