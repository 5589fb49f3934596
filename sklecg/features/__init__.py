"""Beats, waves and feature tables."""

from .._analysis.summaries.miscounts import warn_of_miscounts
from ._beats import BeatFeatures, extract_beats
from ._context import describe_beats
from ._episodes import find_episodes
from ._histogram import align_by_r_peaks, find_r_peaks_histogram
from ._hrv import hrv
from ._intervals import IntervalFeatures
from ._marks import delineate, find_pacing_spikes, find_r_peaks, measure_beats
from ._median_beat import MedianBeat, delineate_leads, median_beat
from ._reading import LeadReading, summarize_lead
from ._rhythm import RhythmFeatures
from ._twelve_lead_table import TwelveLeadFeatures

__all__ = [
    "BeatFeatures",
    "IntervalFeatures",
    "LeadReading",
    "MedianBeat",
    "RhythmFeatures",
    "TwelveLeadFeatures",
    "align_by_r_peaks",
    "delineate",
    "delineate_leads",
    "describe_beats",
    "extract_beats",
    "find_episodes",
    "find_pacing_spikes",
    "find_r_peaks",
    "find_r_peaks_histogram",
    "hrv",
    "measure_beats",
    "median_beat",
    "summarize_lead",
    "warn_of_miscounts",
]
