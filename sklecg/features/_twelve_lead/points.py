"""One set of onsets and offsets for all the leads of a median beat."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from ..._analysis.waves.delineator import LONGEST_PR_S, LONGEST_ST_S, wave_spans
from ..._utils.arrays import TINY, fill_gaps, unit_rows, windows_around, zero_phase
from .dominant import BEFORE_S, DominantBeat

#: The network knows strips and not single beats, so it sees the median beat so many times over.
_N_REPEATS = 4
#: A wave starts in one lead before the others, and ends in one after them. So for P, QRS and T, a point is
#: the one that this share of the leads' weight lies beyond. Each lead's QRS complex is marked generously
#: already.
_OUTER_SHARES = (0.3, 0.5, 0.3)
#: For P, QRS and T, the share of the leads in which it must be found.
_LEAST_SHARES = (0.4, 0.01, 0.01)
#: Fibrillatory waves leave a trace in a median of few beats, but unlike a P wave they do not repeat.
_LEAST_P_CORRELATION = 0.45


class Points(NamedTuple):
    """In samples from the middle of the QRS complex; NaN where the wave is absent."""

    p_onset: float = np.nan
    p_offset: float = np.nan
    qrs_onset: float = np.nan
    qrs_offset: float = np.nan
    t_onset: float = np.nan
    t_offset: float = np.nan


def find_points(beat: DominantBeat, fs: float) -> Points:
    middle = round(BEFORE_S * fs)
    leads = np.array([fill_gaps(lead) for lead in beat.median if not np.isnan(lead[middle])])
    if not len(leads):
        return Points()
    period = int(min(np.median(np.diff(beat.peaks)), leads.shape[1] - 1))
    n_before = min(int(0.4 * period), middle)
    n_before = max(n_before, period - (leads.shape[1] - 1 - middle))
    cycles = leads[:, middle - n_before : middle - n_before + period + 1]
    cycles = (cycles - np.linspace(cycles[:, 0], cycles[:, -1], period + 1, axis=1))[:, :-1]
    centre = (_N_REPEATS // 2) * period + n_before
    strips = np.tile(cycles, _N_REPEATS)
    spans = np.array([_own_spans(strip, centre, period, fs) for strip in strips])
    found = []
    for wave, (least_share, outer_share) in enumerate(zip(_LEAST_SHARES, _OUTER_SHARES, strict=True)):
        is_marked = ~np.isnan(spans[:, wave, 0])
        if is_marked.mean() < least_share:
            found += [np.nan, np.nan]
            continue
        onsets, offsets = spans[is_marked, wave].T
        # A lead in which the wave is small knows little of its ends.
        heights = np.ptp(strips[is_marked, int(np.median(onsets)) : int(np.median(offsets)) + 1], axis=1)
        weights = np.sqrt(heights) + TINY
        found += [_quantile(onsets, weights, outer_share), _quantile(offsets, weights, 1 - outer_share)]
    points = Points(*np.array(found) - centre)
    if np.isnan(points.qrs_onset) or p_correlation(beat, points.qrs_onset, fs) < _LEAST_P_CORRELATION:
        return points._replace(p_onset=np.nan, p_offset=np.nan)
    return points


def p_correlation(beat: DominantBeat, qrs_onset: float, fs: float) -> float:
    """From one dominant beat to the next, where the P wave goes, in the median lead."""
    leads = np.array([fill_gaps(lead) for lead in beat.level if not np.isnan(lead).all()])
    onsets = beat.peaks[beat.is_dominant] + int(qrs_onset - 0.02 * fs)
    before = signal.detrend(windows_around(zero_phase(leads, fs, None, 15), onsets, round(0.2 * fs), 0))
    before = unit_rows(before)
    correlations = np.median(np.sum(before[:, 1:] * before[:, :-1], axis=2), axis=1)
    return float(np.median(correlations))


def _quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(share * weights.sum(), below, values[order]))


def _own_spans(strip: np.ndarray, centre: int, period: int, fs: float) -> np.ndarray:
    """One lead's (onset, offset) of the P wave, the QRS complex and the T wave of the beat at `centre`."""
    p_waves, complexes, t_waves = wave_spans(strip, fs)
    spans = np.full((3, 2), np.nan)
    near = complexes[(complexes[:, 0] < centre + 0.02 * fs) & (complexes[:, 1] > centre - 0.02 * fs)]
    if not len(near):
        return spans
    onset, offset = spans[1] = near[0, 0], near[-1, 1]
    before = p_waves[
        (p_waves[:, 0] < onset) & (p_waves[:, 0] > max(offset - period, onset - LONGEST_PR_S * fs))
    ]
    if len(before):
        spans[0] = before[-1, 0], min(before[-1, 1], onset)
    after = t_waves[
        (t_waves[:, 1] > offset) & (t_waves[:, 0] < min(onset + period, offset + LONGEST_ST_S * fs))
    ]
    if len(after):
        spans[2] = max(after[0, 0], offset), after[0, 1]
    return spans
