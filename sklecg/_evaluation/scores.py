"""From each record's errors to one score."""

import warnings

import numpy as np


def decibels(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(numerator / denominator)


def mean_over_records(
    scores: np.ndarray, cause: str = "have no score, being flat, all NaN or free of noise"
) -> np.ndarray:
    """Average along the first axis, without the records that have no score."""
    unscored = np.isnan(scores).reshape(len(scores), -1).any(axis=1)
    if unscored.any():
        message = f"{unscored.sum()} of {len(scores)} records {cause}. They are left out of the mean."
        warnings.warn(message, stacklevel=4)
    return (scores if unscored.all() else scores[~unscored]).mean(axis=0)
