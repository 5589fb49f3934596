"""Each record's error, and from those one score."""

import warnings

import numpy as np

from .._utils.batch import Batch, with_channel_axis

Rows = list[np.ndarray]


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


def aligned_records(*batches: Batch) -> list[Rows]:
    """For each batch, float64 copies of its records as (n_channels, n_times), NaN wherever any batch is."""
    records = [[row.astype(np.float64) for row in with_channel_axis(batch)] for batch in batches]
    for rows in zip(*records, strict=True):
        missing = np.logical_or.reduce([np.isnan(row) for row in rows])
        for row in rows:
            row[missing] = np.nan
    return records


def power(rows: Rows, remove_mean: bool = False) -> np.ndarray:
    powers = []
    for row in rows:
        present = ~np.isnan(row)
        row = np.where(present, row, 0)
        if remove_mean:
            row -= (
                present * row.sum(axis=1, keepdims=True) / np.maximum(present.sum(axis=1, keepdims=True), 1)
            )
        powers.append(np.einsum("ij,ij->", row, row) / present.sum() if present.any() else np.nan)
    return np.array(powers)


def error_power(true: Rows, other: Rows, remove_mean: bool = False) -> np.ndarray:
    return power([b - a for a, b in zip(true, other, strict=True)], remove_mean)


def error_powers(
    clean: Batch, noisy: Batch, output: Batch, remove_mean: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each record's mean squared error before and after."""
    true, before, after = aligned_records(clean, noisy, output)
    return error_power(true, before, remove_mean), error_power(true, after, remove_mean)
