"""Run other libraries' steps as denoisers: they may predict, work in place, or know nothing of references."""

import copy

import numpy as np
from sklearn.base import BaseEstimator

from .._utils.batch import Batch, Signals, as_result, check_finite_batch, count_channels, with_channel_axis


class Predictor:
    """A pipeline's last steps, if they end in a regressor. It denoises if it predicts a signal."""

    def __init__(self, steps: list[BaseEstimator]) -> None:
        self.steps = steps

    def transform(self, X: Signals) -> Signals:
        """The prediction; or `X` itself if that is of something else, such as an age."""
        features = copy.deepcopy(X)
        for step in self.steps[:-1]:
            features = step.transform(features)
        predicted = self.steps[-1].predict(features)
        first = predicted.iloc[0] if hasattr(predicted, "iloc") else predicted[0]
        return predicted if np.shape(first)[-1:] == X[0].shape[-1:] else X


def run_foreign(step: BaseEstimator, X: Batch, n_references: int) -> Batch:
    """The step's output for a copy of `X`. If it fails with the references, it gets the leads alone."""
    name = type(step).__name__
    try:
        output = step.transform(as_result(copy.deepcopy(X)))
    except Exception as error:
        if n_references:
            return run_foreign(step, leads_of(X, n_references), 0)
        error.add_note(
            f"{name} got records of shape {X.shape}. Put a function of one lead in FunctionDenoiser."
        )
        raise
    return check_finite_batch(output, f"The output of {name}")


def leads_of(X: Batch, n_references: int) -> Batch:
    """Without the last channels, and without the axis of channels if one lead is left."""
    if not n_references:
        return X
    kept = 0 if count_channels(X) == n_references + 1 else slice(-n_references)
    return X[:, kept] if isinstance(X, np.ndarray) else type(X)(row[kept] for row in with_channel_axis(X))
