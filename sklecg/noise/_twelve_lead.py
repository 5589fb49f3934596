"""Spread noise over the 12 standard leads as one source in the chest would be."""

import numpy as np

# Dower, Machado and Osborne 1980: each lead as a combination of the axes X, Y and Z.
_I = np.array([0.632, -0.235, 0.059])
_II = np.array([0.235, 1.066, -0.132])
_CHEST = [
    [-0.515, 0.157, -0.917],
    [0.044, 0.164, -1.387],
    [0.882, 0.098, -1.277],
    [1.213, 0.127, -0.601],
    [1.125, 0.127, -0.086],
    [0.831, 0.076, 0.230],
]
#: Rows I, II, III, aVR, aVL, aVF and V1 to V6.
DOWER = np.vstack([_I, _II, _II - _I, -(_I + _II) / 2, _I - _II / 2, _II - _I / 2, _CHEST])


def principal_axes(sources: np.ndarray) -> np.ndarray:
    """Turn 3 noise signals, of shape (3, n_times), into uncorrelated ones of equal power and zero mean."""
    centred = sources - sources.mean(axis=1, keepdims=True)
    variances, directions = np.linalg.eigh(centred @ centred.T)
    kept = variances > 1e-10 * variances[-1]  # a sine, for one, spans two axes only
    directions *= np.where(directions[0] < 0, -1, 1)  # LAPACK's builds differ in sign
    return ((directions / np.sqrt(np.where(kept, variances, np.inf))).T @ centred)[::-1]
