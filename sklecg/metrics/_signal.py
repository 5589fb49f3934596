"""How close a signal is to the truth."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._evaluation.scores import Rows, aligned_records, decibels, error_power, mean_over_records, power
from .._utils.arrays import unit_rows
from .._utils.batch import Batch, check_finite_batch, with_channel_axis
from .._utils.validation import check_number, reject_containers


def _as_batch(values: Any, name: str) -> Batch:
    reject_containers(values, name)
    is_one_lead = len(values) and not np.ndim(
        next(iter(np.asarray(values) if hasattr(values, "iloc") else values))
    )
    lead = (values[None] if isinstance(values, np.ndarray) else [values]) if is_one_lead else values
    return check_finite_batch(lead, name)


def _records(**signals: ArrayLike) -> list[Rows]:
    """For each signal, float64 copies of its records as (n_channels, n_times), NaN wherever any signal is."""
    batches = {name: _as_batch(values, name) for name, values in signals.items()}
    if len({tuple(row.shape for row in with_channel_axis(batch)) for batch in batches.values()}) > 1:
        shapes = ", ".join(f"{name} is {batch.shape}" for name, batch in batches.items())
        raise ValueError(f"The shapes differ: {shapes}. Leave out any reference channel, as in X[:, 0].")
    n_blanked = 0
    if "noisy" in batches:  # only that can tell a blank from a gap
        for clean, denoised, noisy in zip(*map(with_channel_axis, batches.values()), strict=True):
            n_blanked += int(np.count_nonzero(np.isnan(denoised) & ~np.isnan(clean + noisy)))
    if n_blanked:
        warnings.warn(
            f"denoised is NaN at {n_blanked} samples that noisy has. They are left out, which can flatter "
            "the denoiser. snri_scorer counts them against it.",
            stacklevel=3,
        )
    return aligned_records(*batches.values())


def _summarize(scores: np.ndarray, average: bool) -> Any:
    return float(mean_over_records(scores)) if average else scores


def _each_record(
    metric: Callable[[np.ndarray, np.ndarray], float], y_true: ArrayLike, y_pred: ArrayLike
) -> np.ndarray:
    """The metric of each record's present samples, and NaN if it has none."""
    scores = []
    for true, pred in zip(*_records(y_true=y_true, y_pred=y_pred), strict=True):
        present = ~np.isnan(true)
        scores.append(metric(true[present], pred[present]) if present.any() else np.nan)
    return np.array(scores)


def snr(y_true: ArrayLike, y_pred: ArrayLike, *, remove_mean: bool = False, average: bool = True) -> Any:
    """Signal-to-noise ratio, in dB: the truth's power over the error's.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_times,), (n_records, n_times) or (n_records, n_channels, n_times)
        Or lists of records of unequal length. A record's channels are pooled. Samples that are NaN in
        either are left out.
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
    return _summarize(decibels(power(true, remove_mean), error_power(true, pred, remove_mean)), average)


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
        decibels(error_power(true, before, remove_mean), error_power(true, after, remove_mean)), average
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
    return _summarize(np.sqrt(error_power(true, pred, remove_mean)), average)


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
    own = np.array([np.abs(np.nan_to_num(row)).max() for row in true])
    peaks = own if peak is None else np.full(len(true), check_number("peak", peak, 0, above=True))
    return _summarize(decibels(peaks**2, error_power(true, pred)), average)


def ssd(y_true: ArrayLike, y_pred: ArrayLike, *, average: bool = True) -> Any:
    """The sum of squared distances over a record, in the square of the signals' unit.

    It grows with the length, so it compares only records of one length and rate.

    Parameters
    ----------
    y_true, y_pred, average
        As in :func:`snr`.

    Returns
    -------
    float or ndarray of shape (n_records,)

    Examples
    --------
    >>> from sklecg.metrics import ssd
    >>> ssd([0, 1, 0], [0, 3, 1])
    5.0
    """
    return _summarize(_each_record(lambda true, pred: np.sum((pred - true) ** 2), y_true, y_pred), average)


def max_absolute_distance(y_true: ArrayLike, y_pred: ArrayLike, *, average: bool = True) -> Any:
    """A record's largest error, in the signals' unit. Papers on denoising call it MAD.

    Parameters
    ----------
    y_true, y_pred, average
        As in :func:`snr`.

    Returns
    -------
    float or ndarray of shape (n_records,)
    """
    return _summarize(_each_record(lambda true, pred: np.abs(pred - true).max(), y_true, y_pred), average)


def cosine_similarity(y_true: ArrayLike, y_pred: ArrayLike, *, average: bool = True) -> Any:
    """The cosine of the angle between a record and its truth, from -1 to 1. Their means are not removed.

    It ignores the scale. An output of zeros scores 0, and a truth of zeros has no score.

    Parameters
    ----------
    y_true, y_pred, average
        As in :func:`snr`.

    Returns
    -------
    float or ndarray of shape (n_records,)
    """

    def cosine(true: np.ndarray, pred: np.ndarray) -> float:
        return float(unit_rows(true) @ unit_rows(pred)) if true.any() else np.nan

    return _summarize(_each_record(cosine, y_true, y_pred), average)
