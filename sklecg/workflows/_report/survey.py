"""What a report knows of a recording, second by second and beat by beat."""

import numpy as np
import pandas as pd

from ..._analysis.caveats import episode_caveats, totals
from ..._analysis.results import LeadResults, is_paced
from ..._analysis.timeline import clearest_lead, episode_table, heart_rate, readable_intervals
from ..._utils.arrays import runs, second_starts
from ...quality import READABLE
from .._passes import Result

_SECONDS_AT_ONCE = 120


class Survey:
    def __init__(self, result: Result, leads: list[LeadResults]) -> None:
        assert result.quality is not None
        self.recorded = result.noisy
        self.denoised = result.clean
        self.errors = result.errors
        self.fs = self.recorded.fs
        self.duration = self.recorded.n_times / self.fs
        self.names = self.recorded.channels
        self.leads = leads
        self.is_paced = is_paced(leads)
        #: The length of a human heart's second, in seconds.
        self.tempo = leads[0].tempo
        self.quality = result.quality
        self.unreadable = [runs(lead.quality.n_readable == 0).tolist() for lead in leads]
        self.readable_shares = [lead.quality.readable_share for lead in leads]
        self.clearest = clearest_lead(leads)
        self.intervals = readable_intervals(leads)
        self.heart_rate = heart_rate(leads)
        self.variability = leads[self.clearest].variability()
        self.episodes = episode_table(leads)
        self.totals = totals(self.episodes)
        self.ordinary_seconds = max(self.duration - sum(total.seconds for total in self.totals.values()), 0)
        self.caveats = episode_caveats(self.episodes, self.tempo, "sdnn_ms" in self.variability)
        #: Each of shape (n_leads, n_seconds): the SD of what was removed, and the denoised extremes.
        self.removed, self.lowest, self.highest = self._sizes()

    def _sizes(self) -> np.ndarray:
        edges = np.append(second_starts(self.recorded.n_times, self.fs), self.recorded.n_times)
        sizes = []
        for first in range(0, len(edges) - 1, _SECONDS_AT_ONCE):
            own = edges[first : first + _SECONDS_AT_ONCE + 1]
            starts = own[:-1] - own[0]
            denoised = self.denoised.read(own[0], own[-1])
            removed = self.recorded.read(own[0], own[-1]) - denoised
            mean, power = (np.add.reduceat(x, starts, axis=1) / np.diff(own) for x in (removed, removed**2))
            extremes = [extreme.reduceat(denoised, starts, axis=1) for extreme in (np.fmin, np.fmax)]
            sizes.append([np.sqrt(np.maximum(power - mean**2, 0)), *extremes])
        return np.concatenate(sizes, axis=2)

    def usual_range(self, lead: int) -> tuple[float, float]:
        """What most of the denoised beats stay within."""
        extremes = pd.DataFrame({"low": self.lowest[lead], "high": self.highest[lead]})
        is_readable = np.resize(self.quality[lead] >= READABLE, len(extremes))
        extremes = extremes[is_readable] if is_readable.any() else extremes
        low, high = extremes["low"].quantile(0.05), extremes["high"].quantile(0.95)
        return (float(low), float(high)) if high > low else (-0.5, 0.5)
