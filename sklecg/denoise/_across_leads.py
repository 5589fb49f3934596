"""Let simultaneous leads of one heart correct each other, after each was denoised alone.

Spatial filters propose corrections to each lead, band by band. A small network, which sees only the sizes of
things, says how much of each to take at each moment. A correction never exceeds what the lead itself
shows around it, so other leads never supply a heart that this one shows no sign of.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.fft import dct, idct
from scipy.special import expit

from .._nn.errors import local_power
from .._nn.network import MODELS, blend_windows
from .._utils.arrays import TINY, fill_gaps

#: A mix of the input's leads this small, beside the denoised leads, is an identity such as II - I - III.
_IDENTITY = 0.025
#: Nine tenths of the denoiser's error lie below 16 Hz, so the gates work at 32 Hz, in steps of 8 samples.
_SLOW_FS = 32
STEP = 8
_EDGES_HZ = np.array([0.7, 1.5, 3, 6])
#: A lead's error is taken to hold these shares of the removed noise's covariance, and of its expected error.
_FAST_NOISE_SHARE = 0.02
_FAST_ERROR_SHARE = 0.05
_GENTLE_SHARE = 0.03
_FIRM_SHARE = 0.3
#: A band's own covariance counts this much beside the upper bands'.
_OWN_BAND_WEIGHT = 0.3
#: Shares of the expected error that keep each regression on the other leads well conditioned.
_HEART_RIDGE = 0.01
_CLEAR_RIDGE = 0.03
_NOISE_RIDGE = 0.1
#: At most this share of the noise that no other lead explains is given back.
_RETURNED_NOISE_SHARE = 0.1
#: A correction is weighed against the lead in blocks of so many seconds, by its bends over so many.
_BLOCK_S = 0.15
_QUICK_S = 0.02
#: A stretch of so many blocks gains no more than it moves, so a lead stays flat beside an electrode's pop.
_FLAT_BLOCKS = 11
#: A lead whose expected error has this share of its power may hold no heart, and takes less of a correction.
_UNREAD_ERROR = 0.45


class Proposals(NamedTuple):
    """Each has (n_windows, n_leads) as its first axes, and is in units of the denoised lead's SD."""

    #: (..., n_proposals, n_steps, STEP)
    corrections: np.ndarray
    #: (..., n_steps, n_features)
    features: np.ndarray
    #: (..., n_leads): the matrix that restores the input's identities, and moves unsure leads most.
    projection: np.ndarray
    #: (..., n_times): the cosine spectrum, already corrected above the gates' band.
    spectrum: np.ndarray


def combine_leads(
    noisy: list[np.ndarray], denoised: np.ndarray, variances: list[np.ndarray], fs: float
) -> None:
    """Improve `denoised`, of shape (n_leads, n_times), in place, given the variances of its errors."""

    def combine(windows: np.ndarray) -> np.ndarray:
        return _combine_windows(windows.reshape(len(windows), 3, len(denoised), -1), fs)

    blend_windows((*noisy, *denoised, *variances), fs, combine, denoised, fills_gaps=False)


def variances_left(variances: np.ndarray, corrections: np.ndarray, fs: float) -> np.ndarray:
    """A correction is an estimate of the error, so the error loses its power. Never all of it, though."""
    taken = local_power(corrections, fs) / (local_power(np.sqrt(variances), fs) + TINY)
    return variances / (1 + taken)


def _combine_windows(windows: np.ndarray, fs: float) -> np.ndarray:
    """From (n_windows, 3, n_leads, n_times) to (n_windows, n_leads, n_times)."""
    result = np.where(np.isnan(windows[:, 1]), 0, windows[:, 1])
    n_leads, n_times = windows.shape[2:]
    if n_times < max(4 * n_leads, fs * STEP / _SLOW_FS):
        return result
    is_live = np.ptp(result, axis=2) > 0
    is_whole = is_live.all(axis=1) & ~np.isnan(windows[:, 0]).any(axis=(1, 2))
    if is_whole.all():
        return _corrected(windows, fs)
    if is_whole.any():
        result[is_whole] = _corrected(windows[is_whole], fs)
    for at in np.flatnonzero(~is_whole):
        missing = np.isnan(windows[at, 0])
        used = is_live[at] & (missing.mean(axis=1) <= missing.all(axis=0).mean() + 0.02)
        gaps = missing[used].any(axis=0)
        if used.sum() > 1 and (~gaps).sum() >= max(4 * used.sum(), 0.2 * fs):
            # Bridging the same samples in every lead keeps the identities.
            filled = np.apply_along_axis(fill_gaps, -1, np.where(gaps, np.nan, windows[at][:, used]))
            result[at, used] = np.where(gaps, result[at, used], _corrected(filled[None], fs)[0])
    return result


def _corrected(windows: np.ndarray, fs: float) -> np.ndarray:
    corrections, features, projection, spectrum = propose(windows, fs)
    gates = _gates(features).swapaxes(2, 3)[..., None]
    around = np.concatenate([gates[..., :1, :], gates, gates[..., -1:, :]], axis=-2)
    smooth = (np.concatenate([around[..., :-2, :], gates, around[..., 2:, :]], axis=-1)) @ GATE_RAMPS
    slow = (smooth * corrections).sum(axis=2).reshape(*spectrum.shape[:2], -1)
    spectrum[..., : slow.shape[-1]] += dct(slow, norm="forward")
    sizes = windows[:, 1].std(axis=2, keepdims=True)
    noisy, alone = windows[:, 0] / sizes, windows[:, 1] / sizes
    is_read = np.clip(2 - windows[:, 2] / (_UNREAD_ERROR * sizes**2), 0, 1)
    # The others' artefacts must not enter a lead that is quiet at that moment.
    correction = _within(idct(spectrum, norm="forward") - alone, alone, fs) * is_read
    # The identities would put a trace of the other leads into one that is off.
    change = _within(projection @ (alone + correction) - alone, noisy, fs)
    most = _least_range(noisy, fs) / 2
    return (alone + np.clip(change, -most, most)) * sizes


def _least_range(lead: np.ndarray, fs: float) -> np.ndarray:
    """For each sample, how little the lead moves in the flattest stretch that holds it."""
    size = round(_BLOCK_S * fs)
    starts = np.arange(0, lead.shape[-1], size)
    highest = ndimage.maximum_filter1d(np.maximum.reduceat(lead, starts, axis=-1), _FLAT_BLOCKS)
    lowest = ndimage.minimum_filter1d(np.minimum.reduceat(lead, starts, axis=-1), _FLAT_BLOCKS)
    ranges = ndimage.minimum_filter1d(highest - lowest, _FLAT_BLOCKS + 2)
    return np.repeat(ranges, size, axis=-1)[..., : lead.shape[-1]]


def _within(change: np.ndarray, lead: np.ndarray, fs: float) -> np.ndarray:
    """Shrink a change wherever it has more quick movement than the lead has."""
    size = round(_BLOCK_S * fs)
    lag = max(round(_QUICK_S * fs), 1)
    points = np.array([change[..., ::lag], lead[..., ::lag]])
    bends = np.diff(points, 2, prepend=points[..., :1], append=points[..., -1:]) ** 2
    blocks = np.add.reduceat(bends, np.arange(0, change.shape[-1], size) // lag, axis=-1)
    proposed, allowed = ndimage.gaussian_filter1d(blocks, 2)
    if (proposed <= allowed).all():
        return change
    shares = np.repeat(np.minimum(allowed / (proposed + 1e-20), 1), size, axis=-1)[..., : change.shape[-1]]
    return change * ndimage.uniform_filter1d(shares, size | 1)


#: The weights of the gates before, at and after a step, for each of its samples.
GATE_RAMPS = np.maximum(1 - abs((np.arange(STEP) + 0.5) / STEP - [[-0.5], [0.5], [1.5]]), 0).astype("f4")


@cache
def _layers() -> list[np.ndarray]:
    with np.load(MODELS / "across_leads.npz") as arrays:
        return list(arrays.values())


def _gates(features: np.ndarray) -> np.ndarray:
    hidden = features.reshape(-1, features.shape[-1])
    layers = _layers()
    for weights, bias in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        hidden = np.maximum(hidden @ weights.T + bias, 0)
    return np.tanh(hidden @ layers[-2].T + layers[-1]).reshape(*features.shape[:-1], -1)


def propose(windows: np.ndarray, fs: float) -> Proposals:
    """For finite windows of shape (n_windows, 3, n_leads, n_times): noisy, denoised, and error variance."""
    sizes = windows[:, 1].std(axis=2, keepdims=True)  # each lead may have its own unit
    noisy, spectrum = (dct(windows[:, part] / sizes, norm="forward") for part in (0, 1))
    noisy[..., 0] = spectrum[..., 0]
    n_times = noisy.shape[2]
    removed = noisy - spectrum
    n_steps = round(n_times / fs * _SLOW_FS / STEP)
    n_slow = n_steps * STEP
    error_variance = (
        windows[:, 2][..., ((np.arange(n_steps) + 0.5) * n_times / n_steps).astype(int)] / sizes**2 + 1e-6
    )
    errors = error_variance.mean(axis=2)[..., None] * np.eye(error_variance.shape[1])
    fast = spectrum[..., n_slow:]
    fast_error = _FAST_NOISE_SHARE * _covariance(removed[..., n_slow:]) + _FAST_ERROR_SHARE * errors
    fast[:] = _wiener(_covariance(fast), fast_error) @ fast
    corrections, features = _slow_proposals(
        spectrum[..., :n_slow], removed[..., :n_slow], errors, error_variance
    )
    return Proposals(corrections, features, _projection(_covariance(noisy[..., 1:]), errors), spectrum)


def _slow_proposals(
    spectrum: np.ndarray, removed: np.ndarray, errors: np.ndarray, error_variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    hz = np.linspace(0, _SLOW_FS / 2, spectrum.shape[2], endpoint=False)
    below = expit(8 * np.log(_EDGES_HZ[:, None] / np.maximum(hz, 1e-3)))
    masks = np.diff(below, axis=0, prepend=0, append=1)[:, None, None]
    hearts = masks * spectrum
    noises = masks * removed  # (n_bands, n_windows, n_leads, n_slow)
    heart = _covariance(hearts)
    noise = _covariance(noises)
    # The heart's directions are clearest in the upper bands, where the error is small.
    clear = _OWN_BAND_WEIGHT * heart + heart[2:].sum(axis=0)
    parts = [
        _wiener(heart, _GENTLE_SHARE * (noise + errors)) @ hearts - hearts,
        _wiener(clear, _FIRM_SHARE * (noise + errors)) @ hearts - hearts,
        -_unexplained(heart + _HEART_RIDGE * errors) @ hearts,
        -_unexplained(clear + _CLEAR_RIDGE * errors) @ hearts,
        _RETURNED_NOISE_SHARE * _unexplained(noise + _NOISE_RIDGE * errors) @ noises,
    ]
    waves = idct(np.concatenate([*parts, hearts, noises], dtype=np.float32), norm="forward")
    waves = np.moveaxis(waves, 0, 2).reshape(*error_variance.shape[:2], len(waves), -1, STEP)
    powers = np.concatenate(
        [np.einsum("...t,...t", waves, waves) / STEP, error_variance[:, :, None]], 2, dtype="f4"
    )
    local = np.log(powers + 1e-6)
    overall = np.broadcast_to(np.log(powers.mean(axis=3, keepdims=True) + 1e-6), local.shape)
    others = np.broadcast_to(local[:, :, -6:].mean(axis=1, keepdims=True), local[:, :, -6:].shape)
    count = np.full_like(local[:, :, :1], -3 * np.log(error_variance.shape[1]))
    features = np.concatenate([local, overall, others, count], axis=2).swapaxes(2, 3) / 3 + 2
    return waves[:, :, : len(parts) * len(masks)], features


def _covariance(spectra: np.ndarray) -> np.ndarray:
    return 2 * (spectra @ spectra.swapaxes(-1, -2))


def _wiener(heart: np.ndarray, error: np.ndarray) -> np.ndarray:
    return np.linalg.solve(heart + error, heart).swapaxes(-1, -2)


def _unexplained(covariance: np.ndarray) -> np.ndarray:
    """The matrix that gives what is left of each lead after regression on all the others."""
    precision = np.linalg.inv(covariance)
    return precision / np.diagonal(precision, axis1=-2, axis2=-1)[..., None]


def _projection(covariance: np.ndarray, errors: np.ndarray) -> np.ndarray:
    variances, directions = np.linalg.eigh(covariance)
    identities = directions * (variances < _IDENTITY**2)[:, None]
    moved = errors @ identities
    weights = np.linalg.pinv(identities.swapaxes(1, 2) @ moved, hermitian=True)
    return np.eye(errors.shape[1]) - moved @ weights @ identities.swapaxes(1, 2)
