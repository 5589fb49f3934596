"""What a recording's leads say together of its time: its intervals, and its table of episodes."""

import numpy as np
import pandas as pd

from .._ecg.episodes import GAP, IRREGULAR, NO_COMPLEXES, PAUSE, UNREADABLE
from .._utils.spans import at_least, difference, intersection, union
from .episodes.pauses import PAUSE_S
from .results import LeadResults
from .summaries.intervals import mean_rate
from .summaries.irregular import irregular_spans, steady_intervals

#: In seconds. It keeps two pauses apart that touch at a beat, and is rounded away.
_HAIR = 1e-9


def clearest_lead(leads: list[LeadResults]) -> int:
    return int(np.argmax([lead.quality.readable_share for lead in leads]))


def _from_any_lead(leads: list[LeadResults], columns: list[np.ndarray]) -> pd.Series:
    """By each beat's time: the value of the clearest lead, or else of another that can read its interval."""
    clearest = clearest_lead(leads)
    peaks = leads[clearest].beats.peaks
    values = columns[clearest].copy()
    is_missing = np.isnan(leads[clearest].beats.rr)
    for lead, column in zip(leads, columns, strict=True):
        if np.array_equal(lead.beats.peaks, peaks):  # or it is of another heart
            values[is_missing] = column[is_missing]
            is_missing &= np.isnan(lead.beats.rr)
    return pd.Series(values, peaks / leads[clearest].fs).dropna()


def readable_intervals(leads: list[LeadResults]) -> pd.Series:
    """In seconds, by the time at which each ends. One lead that can be read is enough for it."""
    return _from_any_lead(leads, [lead.beats.rr for lead in leads])


def heart_rate(leads: list[LeadResults]) -> float:
    return mean_rate(readable_intervals(leads).to_numpy(), leads[clearest_lead(leads)].open_pauses())


def _irregular(leads: list[LeadResults], duration: float) -> np.ndarray:
    tempo = leads[0].tempo
    rr = _from_any_lead(leads, [steady_intervals(lead.beats.rr, lead.kinds.is_odd) for lead in leads])
    return tempo * irregular_spans(rr.to_numpy() / tempo, rr.index.to_numpy() / tempo, duration / tempo)


def _spans_without_beats(leads: list[LeadResults]) -> dict[str, np.ndarray]:
    """In seconds, by their kind."""

    def in_each_lead(kind: str) -> list[np.ndarray]:
        return [lead.episodes.of(kind) / lead.fs for lead in leads]

    tempo = leads[0].tempo
    no_beats = intersection(*(union(lead.episodes.spans) / lead.fs for lead in leads))
    gaps = intersection(*in_each_lead(GAP))
    oscillations = intersection(union(*in_each_lead(NO_COMPLEXES)), no_beats)
    pauses = intersection(np.vstack(in_each_lead(PAUSE)) - [0, _HAIR], difference(no_beats, oscillations))
    pauses = at_least(pauses, PAUSE_S * tempo - 2 * _HAIR)
    unreadable = at_least(difference(no_beats, gaps, oscillations, pauses), 2 * _HAIR)
    return {GAP: gaps, UNREADABLE: unreadable, PAUSE: pauses, NO_COMPLEXES: oscillations}


def episode_table(leads: list[LeadResults], seeks_irregular: bool = True) -> pd.DataFrame:
    """That of `find_episodes`. The leads may differ in rate, and need their kinds for irregular beats."""
    found = _spans_without_beats(leads)
    if seeks_irregular:
        irregular = _irregular(leads, max(lead.stop / lead.fs for lead in leads))
        found[IRREGULAR] = at_least(difference(irregular, *found.values()), 1e-6)
    starts, stops = np.vstack(list(found.values())).round(6).T
    kinds = pd.Series(np.repeat(list(found), [len(spans) for spans in found.values()]), dtype=str)
    table = pd.DataFrame({"start_s": starts, "end_s": stops, "kind": kinds})
    return table.sort_values("start_s", ignore_index=True)
