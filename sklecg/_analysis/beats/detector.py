"""Find the R peaks of one heart, in one lead or several."""

import numpy as np
from scipy import ndimage

from ..._utils.arrays import has_gaps, windows_around
from ..._utils.compile import compiled_when_worthwhile
from .beat_map import beats_in, likely_indices, span_of
from .candidates import RATE, in_samples
from .lead_map import LeadMap
from .matching import hidden_beats, matched_positions
from .rate_range import deficient_rate, excessive_rate

# Seconds are a human heart's.
#: A QRS complex reaches so far to each side of its middle.
_SEARCH_S = 0.06
#: Marks that are closer lie on one complex, as on both lobes of a bundle branch block.
_CLOSEST_S = 0.12
#: So near an end of the record a complex is cut, and its mark would falsify an interval.
_CUT_S = 0.035
#: So near an end, a gentle wave may be the P or the T wave of a beat that lies beyond it.
_NEAR_END_S = 0.3
#: In an RS or an RSR' complex, noise makes marks hop between the lobes. They do if this share of them lie so
#: far from their usual place.
_HOPPING_SHARE = 0.03
_HOP_S = 0.014
#: A lead that needed the network for more than this share may hold a tachycardia, and gets a closer look.
_DOUBTFUL = 0.3
_OUT_OF_RANGE = (
    "The heart beats about {:.0f} times a minute, {} the range. Check fs, and for an animal pass its usual "
    "rate as typical_bpm."
)


@compiled_when_worthwhile
def _extremes(x: np.ndarray, centres: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The highest and the lowest sample near each centre, and how far each lies from the local level."""
    indices = np.empty((2, len(centres)), np.int64)
    sizes = np.empty((2, len(centres)))
    last = len(x) - 1
    for i, centre in enumerate(centres):
        high = low = min(max(centre - reach, 0), last)
        highest = lowest = x[high]
        for k in range(high, min(centre + reach, last) + 1):
            value = x[np.uintp(k)]
            high = k if value > highest else high
            low = k if value < lowest else low
            highest = max(highest, value)
            lowest = min(lowest, value)
        level = (x[max(centre - 2 * reach, 0)] + x[min(centre + 2 * reach, last)]) / 2
        indices[0, i] = high
        indices[1, i] = low
        sizes[0, i] = highest - level
        sizes[1, i] = level - lowest
    return indices, sizes


def on_main_deflection(x: np.ndarray, centres: np.ndarray, fs: float) -> np.ndarray:
    """Move to the lead's usual side, unless a beat clearly points the other way: RR must not jitter."""
    if not len(centres):
        return centres
    indices, sizes = _extremes(x, centres, max(1, round(_SEARCH_S * fs)))
    usual = int(np.median(sizes[0] - sizes[1]) < 0)
    return np.where(sizes[1 - usual] > 2 * sizes[usual], indices[1 - usual], indices[usual])


def _in_one_lead(lead: LeadMap) -> np.ndarray:
    """The indices of the beats."""
    if not lead.is_uncertain.any():
        return lead.quick_beats
    sure = lead.quick_beats[~lead.is_uncertain[span_of(lead.quick_beats, lead.signal)]]
    probabilities = lead.beat_probabilities(np.flatnonzero(lead.is_uncertain))
    return np.union1d(sure, beats_in(probabilities, sure, lead.envelope))


def _in_all_leads(leads: list[LeadMap], rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the beats by a vote in which surer leads count more; and the leads, surest first."""
    votes = 0.0
    weights = 1e-9
    sureness = []
    for lead in leads:
        probabilities = lead.beat_probabilities(np.arange(lead.n_spans))
        widened = ndimage.maximum_filter1d(probabilities, 7)  # leads peak at different moments
        # Near 1 where a lead has clear beats; near 0 where it is flat, noise alone, or full of maybes.
        mass, sure_mass = (ndimage.uniform_filter1d(widened**power, 4 * RATE) for power in (1, 3))
        weight = (np.abs(sure_mass) / (np.abs(mass) + 0.01)) ** 4
        if has_gaps(lead.x):
            samples = np.rint(in_samples(np.arange(len(weight)), rate)).astype(np.int64)
            weight[np.isnan(lead.x.take(samples, mode="clip"))] = 0
        votes = votes + weight * (widened + probabilities) / 2
        weights = weights + weight
        sureness.append(weight.sum())
    # Where no lead is sure, as in noise alone, their maybes must not add up to a beat.
    combined = np.asarray(votes / np.maximum(weights, 0.03), np.float32)
    return likely_indices(combined, 0.4), np.argsort(sureness)[::-1]


def _on_surest_lead(leads: list[LeadMap], order: np.ndarray, indices: np.ndarray, rate: float) -> np.ndarray:
    """Move each beat to the main deflection of the first lead in `order` with signal there, or to -1."""
    peaks = np.full(len(indices), -1)
    centres = np.rint(in_samples(indices, rate)).astype(np.int64)
    for lead in order:
        if not (peaks < 0).any():
            break
        moved = on_main_deflection(leads[lead].filled, centres, rate)
        x = leads[lead].x
        # The surest lead may drop out for a while.
        is_flat = x[moved] == x[np.maximum(moved - round(0.1 * rate), 0)]
        peaks = np.where((peaks < 0) & ~np.isnan(x[moved]) & ~(is_flat & (len(leads) > 1)), moved, peaks)
    return peaks


def _steadied(x: np.ndarray, peaks: np.ndarray, centres: np.ndarray, rate: float) -> np.ndarray:
    """If the marks hop between the lobes of like complexes, put each where those like it have theirs."""
    if len(peaks) < 4:
        return peaks
    offsets = peaks - centres
    rr = np.diff(centres)
    is_on_time = np.abs(np.diff(rr)) < 0.15 * rr[1:]  # an ectopic beat has its mark elsewhere by right
    if np.mean(is_on_time & (np.abs(offsets - np.median(offsets))[1:-1] > _HOP_S * rate)) < _HOPPING_SHARE:
        return peaks
    matched = matched_positions(x, peaks, rate)
    has_hopped = np.abs(matched - peaks) > 0.006 * rate + 0.5  # the others stay on the tips of their waves
    return np.where(has_hopped, np.rint(matched), peaks).astype(np.int64)


def _whole_beats(leads: list[np.ndarray], peaks: np.ndarray, rate: float) -> np.ndarray:
    """Without what an end has cut, or has left without the QRS complex beside it."""
    to_end = np.minimum(peaks, len(leads[0]) - 1 - peaks)
    is_whole = to_end > max(_CUT_S * rate, 0.5)
    for end, inward in ((0, slice(1, 9)), (-1, slice(-9, -1))):
        if len(peaks) > 2 and to_end[end] < _NEAR_END_S * rate:
            reach = round(_SEARCH_S * rate)
            complexes = [windows_around(x, np.append(peaks[inward], peaks[end]), reach, reach) for x in leads]
            smooth = ndimage.uniform_filter1d(np.nan_to_num(np.diff(complexes)), max(reach // 4, 1))
            steepness = np.linalg.norm(np.abs(smooth).max(axis=2), axis=0)
            is_whole[end] &= steepness[-1] > 0.45 * np.sort(steepness[:-1])[(len(steepness) - 1) // 4]
    return peaks[is_whole]


def _detect(leads: list[LeadMap], rate: float) -> tuple[np.ndarray, np.ndarray | None]:
    """The peaks; and the main lead without gaps, if it was doubtful enough for its rate to need a check."""
    if len(leads) > 1:
        indices, order = _in_all_leads(leads, rate)
        is_doubtful = True
    else:
        indices = _in_one_lead(leads[0])
        order = np.zeros(1, int)
        is_doubtful = leads[0].is_uncertain.mean() > _DOUBTFUL
    main = leads[order[0]].filled
    peaks = _on_surest_lead(leads, order, indices, rate)
    peaks = _steadied(main, peaks[peaks >= 0], in_samples(indices[peaks >= 0], rate), rate)
    if is_doubtful and len(leads) == 1:
        peaks = np.append(peaks, hidden_beats(main, np.sort(peaks), rate))
    peaks = np.sort(peaks[(peaks >= 0) & (peaks < len(main))])
    peaks = peaks[~np.isnan([lead.x[peaks] for lead in leads]).all(axis=0)]
    peaks = peaks[np.diff(peaks, prepend=-np.inf) > _CLOSEST_S * rate]
    peaks = _whole_beats([lead.x for lead in leads], peaks, rate)
    return peaks, main if is_doubtful else None


def detect_beats(
    leads: list[LeadMap], recorded: list[np.ndarray], fs: float, rate: float
) -> tuple[np.ndarray, str]:
    """The R peaks of leads without their spikes, and a warning if the rate is outside of the range."""
    if len(leads[0].x) < 0.2 * rate:
        return np.empty(0, np.int64), ""
    peaks, uncertain_lead = _detect(leads, rate)
    if uncertain_lead is None:
        return peaks, ""
    if bpm := excessive_rate(uncertain_lead, rate):
        # So fast a heart's complexes may have been taken for spikes.
        slowed = max(rate * 100 / bpm, 40)
        peaks = _detect([LeadMap(x, slowed) for x in recorded], slowed)[0]
        return peaks, _OUT_OF_RANGE.format(bpm * fs / rate, "above")
    if bpm := deficient_rate(peaks, rate):
        return peaks, _OUT_OF_RANGE.format(bpm * fs / rate, "below")
    return peaks, ""
