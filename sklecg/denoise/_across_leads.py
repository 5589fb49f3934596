"""Let simultaneous leads of one heart correct each other, after each was denoised alone."""

import numpy as np

from .._network import blend_windows
from .._signal import fill_gaps, zero_phase

#: A mix of the input's leads that is this small, beside the denoised leads, is an identity such as II - I -
#: III.
_IDENTITY = 0.025
_EDGES_HZ = (4.0, 14.0)
_STEP_S = 0.25
_DOUBT = 0.5


def combine_leads(noisy: np.ndarray, denoised: np.ndarray, doubt: np.ndarray, fs: float) -> np.ndarray:
    """Return better leads. All are (n_leads, n_times); `doubt` is each sample's expected squared error."""
    stacked, result = np.stack([noisy, denoised, doubt]), np.empty(denoised.shape)
    blend_windows(
        stacked,
        fs,
        lambda windows: np.array([_combine_window(one[0], one[1], one[2], fs) for one in windows]),
        result,
        False,
    )
    return result


def _combine_window(noisy: np.ndarray, denoised: np.ndarray, doubt: np.ndarray, fs: float) -> np.ndarray:
    result = np.nan_to_num(denoised)
    sizes = result.std(axis=1)
    used = (np.isnan(noisy).mean(axis=1) <= np.isnan(noisy).all(axis=0).mean() + 0.02) & (sizes > 0)
    shared = ~np.isnan(noisy[used]).any(axis=0)
    if used.sum() < 2 or shared.sum() < max(4 * used.sum(), 0.2 * fs):
        return result
    sizes = sizes[used, None]  # each lead may have its own unit
    leads = np.array([fill_gaps(x) for x in denoised[used]]) / sizes
    errors = np.array([fill_gaps(x) for x in doubt[used]]) / sizes**2 + 1e-6
    variances, directions = np.linalg.eigh(np.cov(noisy[used][:, shared] / sizes))
    result[used] = sizes * _likeliest(leads, errors, directions[:, variances > _IDENTITY**2], fs)
    return result


def _likeliest(leads: np.ndarray, errors: np.ndarray, space: np.ndarray, fs: float) -> np.ndarray:
    """A Wiener filter across the leads, for each band and moment, whose result lies within `space`."""
    n_leads, n_times = leads.shape
    step = max(1, round(_STEP_S * fs))
    knots = np.arange(0, n_times + step, step)
    variances = errors[:, np.minimum(knots, n_times - 1)].T[:, :, None] * np.eye(n_leads)
    below = [zero_phase(leads, fs, None, edge) for edge in _EDGES_HZ]
    result, ramp = np.zeros((n_leads, knots[-1])), np.arange(step) / step
    for band, share in zip(np.diff([0 * leads, *below, leads], axis=0), (0.55, 0.3, 0.15), strict=True):
        inside = space.T @ band
        heart = space @ (inside @ inside.T / n_times) @ space.T
        gains = np.linalg.solve(heart + _DOUBT * share * variances, heart[None]).transpose(0, 2, 1)
        pieces = (
            np.pad(band, ((0, 0), (0, knots[-1] - n_times))).reshape(n_leads, -1, step).transpose(1, 0, 2)
        )
        result += (
            (gains[:-1] @ pieces * (1 - ramp) + gains[1:] @ pieces * ramp)
            .transpose(1, 0, 2)
            .reshape(n_leads, -1)
        )
    return result[:, :n_times]
