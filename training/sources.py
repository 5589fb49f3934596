"""What random training windows are drawn from."""

from dataclasses import dataclass, field

import numpy as np


@dataclass
class Corpus:
    """The recordings that windows are drawn from, all at the networks' rate."""

    #: Groups of records, each of shape (n_leads, n_times), and each group's share of the draws.
    hearts: dict[str, list[np.ndarray]]
    heart_shares: dict[str, float]
    #: Groups of noise recordings, each of shape (n_times,), and likewise.
    noises: dict[str, list[np.ndarray]]
    noise_shares: dict[str, float]
    #: Single ventricular beats, with the R peak at `VENTRICULAR_LEAD_IN`.
    ventricular: list[np.ndarray] = field(default_factory=list)
