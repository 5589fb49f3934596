"""Intervals from a bootstrap over patients."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_N_DRAWS = 2000


def resampled(n_patients: int) -> np.ndarray:
    """How often each patient counts in each draw. The first row is the sample itself."""
    draws = np.random.default_rng(0).multinomial(n_patients, np.full(n_patients, 1 / n_patients), _N_DRAWS)
    return np.vstack([np.ones(n_patients), draws])


def with_intervals(scores: dict[Any, np.ndarray], name: str, baseline: Callable[[Any], Any]) -> pd.DataFrame:
    """Each score and its gain over its baseline in the same draws of `resampled`, with their middle 95%."""
    rows = {}
    for key, drawn in scores.items():
        both = drawn, drawn - scores[baseline(key)]
        rows[key] = [value for one in both for value in (one[0], *np.quantile(one[1:], [0.025, 0.975]))]
    return pd.DataFrame(rows, [name, "low", "high", "gain", "gain, low", "gain, high"]).T
