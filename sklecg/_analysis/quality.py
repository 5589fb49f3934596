"""Stage 2: which of a lead's seconds can be read."""

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import second_starts
from ..quality import READABLE
from .rows import Rows


@dataclass(frozen=True)
class Quality(Rows):
    """A row for each second, at its middle."""

    #: Its `signal_quality`.
    scores: np.ndarray
    #: Its samples, and how many of them can be read. Those in a gap or a dropout cannot.
    n_samples: np.ndarray
    n_readable: np.ndarray

    @property
    def readable_share(self) -> float:
        return float(self.n_readable.sum() / max(self.n_samples.sum(), 1))

    @property
    def spans(self) -> np.ndarray:
        starts = self.samples - self.n_samples // 2
        return np.column_stack([starts, starts + self.n_samples])

    def is_poor(self) -> np.ndarray:
        """For each sample, whether its second scores too low."""
        return np.repeat(self.scores < READABLE, self.n_samples)


def judge_seconds(x: np.ndarray, scores: np.ndarray, fs: float) -> Quality:
    """For a lead with NaN in its dropouts, and the network's score for each of its seconds."""
    edges = np.append(second_starts(len(x), fs), len(x))
    n_samples = np.diff(edges)
    n_missing = np.diff(np.searchsorted(np.flatnonzero(np.isnan(x)), edges))
    n_readable = np.where(scores < READABLE, 0, n_samples - n_missing)
    return Quality(edges[:-1] + n_samples // 2, scores, n_samples, n_readable)
