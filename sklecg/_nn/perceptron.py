"""Run the small perceptrons, whose weights are NumPy files."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from .network import MODELS


@cache
def load_weights(name: str) -> dict[str, np.ndarray]:
    with np.load(MODELS / name) as arrays:
        return dict(arrays)


def classify(weights: Mapping[str, np.ndarray], stage: str, features: np.ndarray) -> np.ndarray:
    """A logit for each row, from a perceptron with two hidden layers."""
    for layer in range(3):
        features = features @ weights[f"{stage}_weights{layer}"]
        features += weights[f"{stage}_bias{layer}"]
        if layer < 2:
            np.maximum(features, 0, out=features)
    return features[:, 0]
