"""What every canceller asks of its channels."""

from collections.abc import Sequence

import numpy as np
from sklearn.base import BaseEstimator

from .._utils.batch import Batch
from .._utils.validation import unused_references

Reference = int | Sequence[int]


def require_channels(canceller: BaseEstimator, X: Batch) -> None:
    if X.ndim != 3:
        raise ValueError(
            f"{type(canceller).__name__} needs a reference among the channels of X, so X must be (n_records, "
            f"n_channels, n_times), not {X.shape}. Stack each lead with its reference, as in "
            "np.stack([leads, references], axis=1), pass X[None] if these are one record's channels, or "
            'put NoiseMixer(reference="noise"), MainsReference or the like before it.'
        )


def check_channel_count(canceller: BaseEstimator, X: Batch) -> None:
    """A canceller that streams need not have been fitted."""
    require_channels(canceller, X)
    if X.shape[1] != vars(canceller).get("n_features_in_", X.shape[1]):
        raise ValueError(
            f"X has {X.shape[1]} channels, but had {canceller.n_features_in_} in fit, with the reference. "
            "Pass the same leads and reference, or fit again."
        )


def misused_references(canceller: BaseEstimator, n_references: int | None) -> str | None:
    """A warning, if the default `reference` does not suit the channels that earlier steps appended."""
    if np.ndim(canceller.reference) or canceller.reference != -1 or n_references in (None, 1):
        return None
    if n_references:
        return unused_references(n_references)
    return (
        f"{type(canceller).__name__} takes the last channel for its reference, but the NoiseMixer before it "
        'appended none, so a lead is lost. Give the mixer reference="noise" or "sensor". If the last '
        "channel is a reference of your own, say so with reference=[-1]."
    )
