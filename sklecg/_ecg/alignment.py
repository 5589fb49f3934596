"""Align beats with a template, and find the beats that are alike."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._utils.arrays import TINY, unit_rows


def align(beats: np.ndarray, templates: np.ndarray, is_normalized: bool = True) -> np.ndarray:
    """How well each beat fits each template at each lag, over all leads: (n_lags, n_beats, n_templates).

    `beats` is of shape (n_leads, n_beats, n_wide), and `templates` of (n_leads, n_templates, n_window). At
    lag 0 they start together. A fit is a correlation, or if not normalized a plain product.
    """
    windows = sliding_window_view(beats, templates.shape[2], axis=2).swapaxes(1, 2)
    products = windows[0] @ templates[0].T
    for lead in range(1, len(beats)):
        products += windows[lead] @ templates[lead].T
    if not is_normalized:
        return products
    beat_sizes = np.sqrt(np.einsum("lsbt,lsbt->sb", windows, windows))
    return products / (beat_sizes[..., None] * np.linalg.norm(templates, axis=(0, 2)) + TINY)


def fraction_of_lag(fits: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """From (n_lags, ...): how far past each beat's lag a parabola through the nearest fits peaks."""
    nearest = np.clip([lags - 1, lags, lags + 1], 0, len(fits) - 1)
    before, best, after = np.take_along_axis(fits, nearest, axis=0)
    bend = 2 * best - before - after
    return np.clip((after - before) / np.where(bend == 0, np.inf, 2 * bend), -0.5, 0.5)


def likeness(complexes: np.ndarray, counts_size: bool = False) -> np.ndarray:
    """Of each pair in (..., n_beats, n_window). It is 1 for one shape, at one size if that counts."""
    rows = complexes if counts_size else unit_rows(complexes)
    products = rows @ rows.swapaxes(-1, -2)
    if not counts_size:
        return products
    powers = np.diagonal(products, axis1=-2, axis2=-1)
    return 2 * products / (powers[..., None] + powers[..., None, :] + np.finfo(powers.dtype).tiny)


def blocks_of(n_beats: int, size: int) -> list[np.ndarray]:
    """The indices of beats that share a template, since posture changes their shape over minutes."""
    return np.array_split(np.arange(n_beats), max(n_beats // size, 1))
