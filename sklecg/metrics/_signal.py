"""How close a signal is to the truth."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._validation import as_float, check_finite_records, check_number


def _records(**signals: ArrayLike) -> list[np.ndarray]:
    """Float64 copies of shape (n_records, n_channels, n_times), each NaN wherever any is."""
    arrays = {name: as_float(values, name) for name, values in signals.items()}
    if len({array.shape for array in arrays.values()}) > 1:
        shapes = ", ".join(f"{name} is {array.shape}" for name, array in arrays.items())
        raise ValueError(f"The shapes differ: {shapes}. Leave out any reference channel, as in X[:, 0].")
    records = [check_finite_records(np.atleast_2d(array), name) for name, array in arrays.items()]
    records = [array.reshape(len(array), -1, array.shape[-1]).astype(np.float64) for array in records]
    missing = np.logical_or.reduce([np.isnan(array) for array in records])
    for array in records:
        array[missing] = np.nan
    return records


def _power(x: np.ndarray, remove_mean: bool = False) -> np.ndarray:
    present = ~np.isnan(x)
    x = np.where(present, x, 0)
    if remove_mean:
        x -= present * x.sum(axis=2, keepdims=True) / np.maximum(present.sum(axis=2, keepdims=True), 1)
    with np.errstate(invalid="ignore"):
        return np.einsum("ijk,ijk->i", x, x) / present.sum(axis=(1, 2))


def decibels(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(numerator / denominator)


def mean_over_records(scores: np.ndarray) -> np.ndarray:
    """Average along the first axis, without the records that have no score."""
    unscored = np.isnan(scores).reshape(len(scores), -1).any(axis=1)
    if unscored.any():
        message = (
            f"{unscored.sum()} of {len(scores)} records have no score, being flat, all NaN or free of noise."
        )
        warnings.warn(f"{message} They are left out of the mean.", stacklevel=4)
    return (scores if unscored.all() else scores[~unscored]).mean(axis=0)


def _summarize(scores: np.ndarray, average: bool) -> Any:
    return float(mean_over_records(scores)) if average else scores


def snr(y_true: ArrayLike, y_pred: ArrayLike, *, remove_mean: bool = False, average: bool = True) -> Any:
    """Signal-to-noise ratio, in dB: the truth's power over the error's.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_times,), (n_records, n_times) or (n_records, n_channels, n_times)
        A record's channels are pooled. Samples that are NaN in either are left out.
    remove_mean : bool, default=False
        Measure power as variance, so that offsets do not count.
    average : bool, default=True
        Return the mean over records, or else each record's score.

    Returns
    -------
    float or ndarray of shape (n_records,)

    Examples
    --------
    >>> from sklecg.metrics import snr
    >>> snr([10, -10], [11, -11])
    20.0
    """
    true, pred = _records(y_true=y_true, y_pred=y_pred)
    return _summarize(decibels(_power(true, remove_mean), _power(pred - true, remove_mean)), average)


def snr_improvement(
    clean: ArrayLike,
    denoised: ArrayLike,
    *,
    noisy: ArrayLike,
    remove_mean: bool = False,
    average: bool = True,
) -> Any:
    """The SNR of `denoised` less that of `noisy`, in dB.

    Parameters
    ----------
    clean, denoised, noisy : array-like
        Of one shape, as in :func:`snr`.
    remove_mean, average
        As in :func:`snr`.

    Returns
    -------
    float or ndarray of shape (n_records,)
    """
    true, after, before = _records(clean=clean, denoised=denoised, noisy=noisy)
    return _summarize(
        decibels(_power(before - true, remove_mean), _power(after - true, remove_mean)), average
    )


def rmse(y_true: ArrayLike, y_pred: ArrayLike, *, remove_mean: bool = False, average: bool = True) -> Any:
    """Root mean squared error, in the signals' unit.

    Parameters
    ----------
    y_true, y_pred, remove_mean, average
        As in :func:`snr`.

    Returns
    -------
    float or ndarray of shape (n_records,)
    """
    true, pred = _records(y_true=y_true, y_pred=y_pred)
    return _summarize(np.sqrt(_power(pred - true, remove_mean)), average)


def prd(y_true: ArrayLike, y_pred: ArrayLike, *, remove_mean: bool = False, average: bool = True) -> Any:
    """Percentage root-mean-square difference: the error's RMS as a percentage of the truth's.

    Parameters
    ----------
    y_true, y_pred, remove_mean, average
        As in :func:`snr`.

    Returns
    -------
    float or ndarray of shape (n_records,)
    """
    return _summarize(
        100 * 10 ** (-snr(y_true, y_pred, remove_mean=remove_mean, average=False) / 20), average
    )


def psnr(y_true: ArrayLike, y_pred: ArrayLike, *, peak: float | None = None, average: bool = True) -> Any:
    """Peak signal-to-noise ratio, in dB: the squared peak over the mean squared error.

    Parameters
    ----------
    y_true, y_pred, average
        As in :func:`snr`.
    peak : float, optional
        In the signals' unit. By default, each true record's largest absolute value.

    Returns
    -------
    float or ndarray of shape (n_records,)
    """
    true, pred = _records(y_true=y_true, y_pred=y_pred)
    own = np.abs(np.nan_to_num(true)).max(axis=(1, 2))
    peaks = own if peak is None else np.full(len(true), check_number("peak", peak, 0, above=True))
    return _summarize(decibels(peaks**2, _power(pred - true)), average)
