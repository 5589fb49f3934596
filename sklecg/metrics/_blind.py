"""A score that needs no clean truth."""

import hashlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from sklearn.base import BaseEstimator

from .._evaluation.scores import decibels, mean_over_records
from .._evaluation.steps import is_mixer, require_rate, signal_steps, surviving_channels
from .._evaluation.trial import Trial, run_step, with_reference_gaps
from .._evaluation.truth import check_step_scale, without_blanks
from .._utils.arrays import fill_gaps, windows_around, zero_phase
from .._utils.batch import Ragged, check_batch, count_channels, with_channel_axis
from ..adaptive import DivergenceError
from ..features import find_r_peaks
from ..noise import predict_ecg

_ATRIAL_HZ = (3.0, 12.0)
#: In an irregular rhythm, the target holds this share of the atrial band. Above a half, erasing it costs.
_ATRIAL_SHARE = 0.7
_IRREGULAR = 0.09
#: A lead is scored if at least this share of it can be predicted.
_LEAST_PREDICTED = 0.2
_MOST_REMEMBERED_SAMPLES = 20_000_000


class _Target(NamedTuple):
    ecg: np.ndarray
    #: The R peaks of clear beats that are like no others.
    lone_beats: np.ndarray


# Every candidate of a search is scored on the same records.
_remembered: dict[tuple[bytes, float], _Target] = {}


def _target(x: np.ndarray, fs: float) -> _Target:
    key = hashlib.sha256(x.tobytes()).digest(), fs
    target = _remembered.get(key) or _predict(x, fs)
    if (
        key not in _remembered
        and sum(len(one.ecg) for one in list(_remembered.values())) > _MOST_REMEMBERED_SAMPLES
    ):
        _remembered.clear()
    _remembered[key] = target
    return target


def _predict(x: np.ndarray, fs: float) -> _Target:
    peaks = find_r_peaks(x, fs)
    ecg = predict_ecg(x, fs, r_peaks=peaks)
    if np.mean(~np.isnan(ecg)) < _LEAST_PREDICTED:
        return _Target(np.full(len(x), np.nan), peaks[:0])
    rr = np.diff(peaks)
    changes = ndimage.median_filter(np.abs(np.diff(rr)) / rr[1:], 15, mode="reflect")
    is_irregular = np.interp(np.arange(len(x)), peaks[1:-1], changes > _IRREGULAR)
    atrial = zero_phase(fill_gaps(x - ecg), fs, *_ATRIAL_HZ)
    lone = peaks[np.isnan(ecg[peaks])]
    unrest = np.nanstd(np.where(np.isnan(ecg), np.nan, zero_phase(fill_gaps(x - ecg), fs, 3, 30)))
    return _Target(ecg + _ATRIAL_SHARE * is_irregular * atrial, lone[_sizes(x, lone, fs) > 3 * unrest])


def _sizes(x: np.ndarray, peaks: np.ndarray, fs: float) -> np.ndarray:
    reach = round(0.1 * fs)
    return windows_around(zero_phase(fill_gaps(x), fs, 3, 30), peaks, reach, reach).std(axis=1)


def _squared_errors(noisy: np.ndarray, output: np.ndarray, target: _Target, fs: float) -> tuple[float, float]:
    """One lead's summed squared error before and after, with offsets ignored."""
    scored = ~np.isnan(target.ecg + noisy)
    if not scored.any():
        return 0.0, 0.0
    before, after = (scored.sum() * np.var((x - target.ecg)[scored]) for x in (noisy, output))
    if len(target.lone_beats):  # their truth is unknown, but no less than this part of them can be noise
        was, now = (_sizes(np.nan_to_num(x), target.lone_beats, fs) for x in (noisy, output))
        after += 0.4 * fs * np.sum(np.maximum(0.7 * was - now, 0) ** 2)
    return before, after


def blind_snri_scorer(
    estimator: BaseEstimator,
    X: ArrayLike,
    y: ArrayLike | None = None,
    *,
    fs: float | None = None,
    leads: Sequence[int] | None = None,
) -> float:
    """The mean SNR improvement against each record's own repeating beats, in dB. It needs no clean truth.

    The stand-in for the truth is :func:`sklecg.noise.predict_ecg`. Ectopic beats are predicted from others
    of their shape, and shrinking one that is like no other costs. In an irregular rhythm, erasing the band of
    the fibrillatory waves costs too, even if it held noise.

    Use it to rank candidates, not to report a gain: the prediction has errors of its own, which cap the
    score. It cannot see noise that keeps step with the heart, and it takes small changes from beat to beat,
    such as T-wave alternans, for noise. It does not look at pauses or at ventricular fibrillation.

    Parameters
    ----------
    estimator : fitted transformer or pipeline
        As in :func:`snri_scorer`. A ``fit_only`` mixer adds nothing here.
    X : array-like of shape (n_records, n_times) or (n_records, n_channels, n_times), or a list of records
        Noisy recordings, with any references. Give each at least 10 s, and 30 s if you can.
    y : ignored
    fs : float, optional
        The sampling rate, in Hz. By default, that of the estimator's steps. Set it with
        ``functools.partial``.
    leads : list of int, optional
        The channels of X to score. By default, all that the estimator returns and that show beats.

    Returns
    -------
    float
        ``-inf`` if a filter diverged. Records with too few beats are left out, with a warning.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.denoise import SavitzkyGolay
    >>> from sklecg.metrics import blind_snri_scorer
    >>> from sklecg.noise import NoiseMixer
    >>> clean = make_ecg(2, fs=360, duration=30, random_state=0).data
    >>> noisy = NoiseMixer("white", 3, fs=360, random_state=0).fit_transform(clean)
    >>> mild, harsh = (SavitzkyGolay(length).fit(noisy) for length in (15, 91))
    >>> blind_snri_scorer(mild, noisy, fs=360) > blind_snri_scorer(harsh, noisy, fs=360)
    True
    """
    steps = signal_steps(estimator)
    rate = require_rate(estimator, fs)
    check_step_scale(steps)
    noisy = output = check_batch(X)
    first = 0
    try:
        for at, step in enumerate(steps):
            output = output if is_mixer(step) and step.fit_only else run_step(step, output)
            if is_mixer(step) and not step.fit_only:
                noisy = output
                first = at + 1
    except DivergenceError:
        return -np.inf
    returned = surviving_channels(steps[first:], count_channels(noisy))
    chosen = returned if leads is None else [lead % count_channels(noisy) for lead in leads]
    if (
        not set(chosen) <= set(returned)
        or count_channels(output) < len(returned)
        or output.shape[-1] != noisy.shape[-1]
    ):
        raise ValueError(f"The estimator returns shape {output.shape}, which lacks leads or samples of X.")
    outputs = Ragged(row[[returned.index(lead) for lead in chosen]] for row in with_channel_axis(output))
    inputs = Ragged(row.astype(np.float64) for row in with_reference_gaps(noisy, chosen))
    targets = [[_target(lead, rate) for lead in row] for row in inputs]
    predicted = Ragged(np.array([target.ecg for target in row]) for row in targets)
    filled = without_blanks(Trial(predicted, inputs, outputs)).output
    errors = [
        np.sum([_squared_errors(*lead, rate) for lead in zip(*record, strict=True)], axis=0)
        for record in zip(inputs, filled, targets, strict=True)
    ]
    return float(mean_over_records(decibels(*np.transpose(errors)), "have too few like beats to predict"))
