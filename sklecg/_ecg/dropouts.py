"""Find where a recorder wrote a constant for signal: zeros for lost packets, or a railed amplifier."""

import numpy as np

from .._utils.arrays import blanked, runs

# In seconds. A real lead is never constant for long; a simulated or coarsely rounded one is, between beats.
_SHORTEST = 0.3
_SHORTEST_IF_OFTEN_FLAT = 6.0
_OFTEN_FLAT = 0.06
_BLOCK = 3.0
#: The waves alone turn some ten times in a beat.
_NOISY_TURNS_HZ = 35


def _flat_runs(x: np.ndarray, shortest: int) -> np.ndarray:
    """The (start, stop) of each run of at least so many equal samples."""
    flats = runs(x[1:] == x[:-1]) + [0, 1]
    return flats[flats[:, 1] - flats[:, 0] >= shortest]


def _is_noisy_between(x: np.ndarray, flats: np.ndarray, fs: float) -> bool:
    """Then its flat stretches are dropouts, however many: it is neither simulated nor coarsely rounded."""
    steps = np.sign(np.diff(blanked(x, *flats.T)))
    n_steps = np.count_nonzero(steps == steps)
    n_turns = np.count_nonzero(steps[1:] * steps[:-1] < 0)
    return bool(n_turns * fs > _NOISY_TURNS_HZ * n_steps and np.count_nonzero(steps == 0) < n_steps / 3)


def find_dropouts(x: np.ndarray, fs: float) -> np.ndarray:
    """The (start, stop) of each dropout in one lead, of shape (n_dropouts, 2)."""
    flats = _flat_runs(x, max(round(_OFTEN_FLAT * fs), 4))
    lengths = (flats[:, 1] - flats[:, 0]) / fs
    is_long = lengths >= _SHORTEST_IF_OFTEN_FLAT
    rest = np.count_nonzero(x == x) / fs - lengths[is_long].sum() if len(flats) else 0.0
    often = max(rest / _BLOCK, 2)
    is_often_flat = np.count_nonzero(~is_long) >= often
    if is_often_flat and np.count_nonzero(lengths < _SHORTEST) < often:
        is_often_flat = not _is_noisy_between(x, flats, fs)
    return flats[is_long | ((lengths >= _SHORTEST) & (not is_often_flat)) | (lengths == len(x) / fs)]


def without_dropouts(x: np.ndarray, fs: float) -> np.ndarray:
    """The lead with NaN in its dropouts. It is copied only if it has any."""
    return blanked(x, *find_dropouts(x, fs).T)
