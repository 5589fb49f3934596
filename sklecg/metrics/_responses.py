"""What a denoiser makes of one record, with each finding and without it."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage
from sklearn.base import BaseEstimator

from .._evaluation.foreign import leads_of
from .._evaluation.trial import run_trial
from .._utils.arrays import zero_phase
from .._utils.batch import count_channels
from ._findings import Finding, Heart

#: A filter's delay of up to so many seconds is no loss. It is found to this fraction of a sample.
_LONGEST_DELAY_S = 0.02
_STEPS_IN_SAMPLE = 8
#: A wave shows in a lead's range over so many seconds, once it is smoothed over so many.
_WAVE_S = 0.08
_SMOOTH_S = 0.02
#: What is invented is averaged over so many seconds, so that one false beat counts in a long record too.
_STRETCH_S = 3


class Fate(NamedTuple):
    kept: float
    invented: float


def fates(
    steps: list[BaseEstimator], heart: Heart, noisy: np.ndarray, findings: dict[str, Finding]
) -> dict[str, Fate]:
    """Of the findings that do not lie in a gap. `noisy` is the heart with noise, and any references."""
    distinct = [np.zeros_like(heart.leads)]
    places = []
    for finding in findings.values():
        if finding.setting is not None:
            distinct.append(finding.setting)
        places.append(0 if finding.setting is None else len(distinct) - 1)
    settings = np.array(distinct)
    waves = np.array([finding.wave for finding in findings.values()])
    outputs = _denoised(steps, noisy, np.concatenate([settings, settings[places] + waves]))
    without, with_finding = np.split(outputs, [len(settings)])

    is_recorded = ~np.isnan(noisy).any(axis=0)
    gauges = zero_phase(waves, heart.fs, 0.5, None) * is_recorded
    wholes = zero_phase(waves * is_recorded, heart.fs, 0.5, None)
    responses = zero_phase(np.nan_to_num(with_finding - without[places]), heart.fs, 0.5, None)
    powers = np.einsum("flt,flt->f", wholes, gauges)
    is_drawn = powers > 0
    kept, delay = _projections(responses[is_drawn], gauges[is_drawn] / powers[is_drawn, None, None], heart.fs)

    # Noise that a step lets through is no invention, and it cancels in the mean with the opposite noise.
    opposite = -noisy
    opposite[: len(heart.leads)] += 2 * heart.leads
    if not np.array_equal(opposite, noisy, equal_nan=True):
        without = (without + _denoised(steps, opposite, settings)) / 2
    outputs = np.roll(without, -round(delay), axis=2)
    invented = np.array(
        [_invented(heart, *pair) for pair in zip(heart.leads + settings, outputs, strict=True)]
    )
    names = np.array(list(findings))[is_drawn].tolist()
    return dict(zip(names, map(Fate, kept, invented[places][is_drawn]), strict=True))


def _denoised(steps: list[BaseEstimator], noisy: np.ndarray, additions: np.ndarray) -> np.ndarray:
    """The output for one record with each of these additions, of shape (n_additions, n_leads, n_times)."""
    n_leads = additions.shape[1]
    X = np.repeat(noisy[None], len(additions), axis=0).astype(np.float64)
    X[:, :n_leads] += additions
    X = X[:, 0] if len(noisy) == 1 else X
    return np.reshape(run_trial(steps, X, leads_of(X, count_channels(X) - n_leads)).output, additions.shape)


def _projections(responses: np.ndarray, gauges: np.ndarray, fs: float) -> tuple[np.ndarray, float]:
    """Each response's product with its gauge, at the one delay that suits them all; and that, in samples."""
    reach = round(_LONGEST_DELAY_S * fs * _STEPS_IN_SAMPLE)
    lags = np.arange(-reach, reach + 1)
    n_times = responses.shape[2] | 1  # an odd length has no highest frequency that a delay would split
    spectra = (fft.rfft(responses, n_times) * fft.rfft(gauges, n_times).conj()).sum(axis=1)
    products = _STEPS_IN_SAMPLE * fft.irfft(spectra, _STEPS_IN_SAMPLE * n_times)[:, lags]
    agreement = np.abs(products.sum(axis=0))
    best = agreement.argmax() if agreement.any() else reach
    return products[:, best], lags[best] / _STEPS_IN_SAMPLE


def _invented(heart: Heart, truth: np.ndarray, output: np.ndarray) -> float:
    """The movement that the output adds where the truth rests. A P wave before each beat gives 1."""
    p_waves = _movement(heart.p_waves(heart.beats), heart.fs)
    allowed = ndimage.maximum_filter1d(_movement(truth, heart.fs), round(_SMOOTH_S * heart.fs) | 1)
    is_resting = (allowed.max(axis=0) < p_waves.max()) & ~np.isnan(output).any(axis=0)
    is_resting = ndimage.minimum_filter1d(is_resting, round(_WAVE_S * heart.fs) | 1, mode="constant")
    added = np.maximum(_movement(np.nan_to_num(output), heart.fs) - allowed, 0) * is_resting
    powers = ndimage.uniform_filter1d(np.sum(added**2, axis=0), round(_STRETCH_S * heart.fs))
    return float(np.sqrt(max(powers.max(), 0) / np.sum(p_waves**2, axis=0).mean()))


def _movement(leads: np.ndarray, fs: float) -> np.ndarray:
    smooth = ndimage.uniform_filter1d(leads, round(_SMOOTH_S * fs) | 1)
    size = round(_WAVE_S * fs) | 1
    return ndimage.maximum_filter1d(smooth, size) - ndimage.minimum_filter1d(smooth, size)
