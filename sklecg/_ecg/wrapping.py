"""Notice counts that have wrapped around, as signed ones do when they are saved as unsigned."""

import numpy as np

_N_LOOKED_AT = 4000
#: The fewest bits of a converter, and the fewest values that each end of its range holds. A rail holds one.
_FEWEST_BITS = 8
_FEWEST_VALUES = 3


def wrapped_bits(x: np.ndarray) -> int:
    """How many bits the counts of a lead have, at any gain, if they wrap around. Otherwise 0.

    Such counts crowd both ends of their range, and leap from one to the other with nothing in between.
    """
    some = x[:: len(x) // _N_LOOKED_AT + 1]
    low = np.fmin.reduce(some, initial=np.inf)
    high = np.fmax.reduce(some, initial=-np.inf)
    if not high > low or (np.abs(some - (low + high) / 2) < 0.1 * (high - low)).any():
        return 0
    values = np.unique(x[~np.isnan(x)])
    is_upper = values > (low + high) / 2
    n_steps = np.ptp(values) / np.diff(values).min()
    bits = round(np.log2(n_steps))
    is_full_range = _FEWEST_BITS <= bits <= 32 and abs(n_steps / 2**bits - 1) < 0.02
    are_counts = is_full_range and np.mean(np.diff(values) < 1.001 * np.diff(values).min()) > 0.1
    return bits if are_counts and min(is_upper.sum(), (~is_upper).sum()) >= _FEWEST_VALUES else 0


def unwrapped(x: np.ndarray, bits: int) -> np.ndarray:
    values = np.unique(x[~np.isnan(x)])
    return np.where(x > (values[0] + values[-1]) / 2, x - 2**bits * np.diff(values).min(), x)


def wrap_around_message(where: str, bits: int) -> str:
    return (
        f"{where} wraps around, as when signed {bits}-bit counts are saved as unsigned. Save them as "
        f"signed, or subtract {2**bits} from each count of {2 ** (bits - 1)} or more."
    )
