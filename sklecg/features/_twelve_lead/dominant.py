"""A record's dominant beat: the beats of its commonest shape, aligned, and their median."""

from typing import NamedTuple

import numpy as np
from scipy import interpolate

from ..._analysis.analysis import Analysis
from ..._ecg.alignment import align, likeness
from ..._utils.arrays import fill_gaps, medians_along, windows_around, zero_phase

#: The median beat's seconds before and after the middle of its QRS complex. A QT can be that long.
BEFORE_S = 0.45
AFTER_S = 1.05
_HALF_QRS_S = 0.08
_LARGEST_SHIFT_S = 0.06
#: The seconds before the middle of a QRS complex over which the baseline is read.
_BASELINE_FROM_S = 0.11
_BASELINE_TO_S = 0.07
#: QRS complexes of one shape correlate at least so well. A lead shows the heart if its own do the second.
_SAME_SHAPE = 0.85
_SHOWS_HEART = 0.6
#: Shapes are compared with so many beats at most, from all over a long record.
_MOST_CANDIDATES = 24


class DominantBeat(NamedTuple):
    #: The middle of every beat's QRS complex, in samples.
    peaks: np.ndarray
    is_dominant: np.ndarray
    #: Each beat's correlation with the dominant one, over its QRS complex in all leads.
    correlations: np.ndarray
    #: The leads without their baseline; NaN in gaps and dropouts, and in a lead that shows no heart.
    level: np.ndarray
    #: Of shape (n_leads, n_window); all NaN if there are no two like beats.
    median: np.ndarray


def find_dominant_beat(leads: np.ndarray, fs: float) -> DominantBeat:
    analysis = Analysis(leads, fs)
    leads = np.array(analysis.live_leads)
    n_before = round(BEFORE_S * fs)
    n_after = round(AFTER_S * fs)
    nothing = np.full((len(leads), n_before + n_after), np.nan)
    is_live = ~np.isnan(leads).all(axis=1)
    peaks = analysis.r_peaks
    if len(peaks) < 2:
        return DominantBeat(peaks, np.zeros(len(peaks), bool), np.zeros(len(peaks)), leads, nothing)
    sharp = zero_phase(np.array([fill_gaps(lead) for lead in leads]), fs, 3, 25)
    # Each lead counts by its usual beat's size, so that neither its unit nor an artefact rules.
    sizes = np.median(np.ptp(_complexes(sharp, peaks, fs), axis=2), axis=1)
    sharp /= np.where(is_live & (sizes > 0), sizes, np.inf)[:, None]
    shows_heart = _shows_heart(sharp, peaks, fs)
    if not shows_heart.any():
        return DominantBeat(peaks, np.zeros(len(peaks), bool), np.zeros(len(peaks)), leads, nothing)
    peaks, correlations, is_dominant = _sort_beats(sharp[shows_heart], peaks, fs)
    level = np.array([_without_baseline(lead, peaks[is_dominant], fs) for lead in leads])
    level[~shows_heart] = np.nan
    padded = np.pad(level, ((0, 0), (n_before, n_after)), constant_values=np.nan)
    beats = windows_around(padded, peaks[is_dominant] + n_before, n_before, n_after)
    median = medians_along(beats, axis=1) if is_dominant.sum() > 1 else nothing
    return DominantBeat(peaks, is_dominant, correlations, level, median)


def _complexes(sharp: np.ndarray, peaks: np.ndarray, fs: float) -> np.ndarray:
    """Of shape (n_leads, n_beats, n_window)."""
    reach = round(_HALF_QRS_S * fs)
    return windows_around(sharp, peaks, reach, reach + 1)


def _shows_heart(sharp: np.ndarray, peaks: np.ndarray, fs: float) -> np.ndarray:
    """For each lead, whether its beats have others like them, as a loose electrode's noise does not."""
    correlations = likeness(_complexes(sharp, peaks[:: -(-len(peaks) // _MOST_CANDIDATES)], fs))
    pairs = np.triu_indices(correlations.shape[1], 1)
    return np.quantile(correlations[:, *pairs], 0.75, axis=1) > _SHOWS_HEART


def _best_fits(
    sharp: np.ndarray, peaks: np.ndarray, templates: np.ndarray, fs: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's best correlation with each template of all leads, and the shift that gives it."""
    slack = round(_LARGEST_SHIFT_S * fs)
    reach = slack + templates.shape[2] // 2
    fits = align(windows_around(sharp, peaks, reach, reach + 1), templates)
    return fits.max(axis=0), fits.argmax(axis=0) - slack


def _sort_beats(sharp: np.ndarray, peaks: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The aligned peaks, their correlations with the dominant shape, and which of them have it."""
    candidates = np.unique(np.linspace(0, len(peaks) - 1, _MOST_CANDIDATES).astype(int))
    fits, shifts = _best_fits(sharp, peaks, _complexes(sharp, peaks[candidates], fs), fs)
    # Noise lowers every fit, so the limit falls with the usual best one.
    limit = min(_SAME_SHAPE, np.median(np.sort(fits, axis=0)[-2]) - 0.1)
    is_alike = fits >= limit
    counts = is_alike.sum(axis=0)
    # In bigeminy two shapes are as common. The sinus node's is the one that does not come early.
    intervals = np.diff(peaks, prepend=peaks[0] - np.median(np.diff(peaks)))
    lateness = intervals @ is_alike / np.maximum(counts, 1)
    chosen = np.argmax(np.where(counts >= 0.7 * counts.max(), lateness * counts**0.5, 0))
    members = (peaks + shifts[:, chosen])[is_alike[:, chosen]]
    energy = np.sum(np.gradient(np.median(_complexes(sharp, members, fs), axis=1), axis=1) ** 2, axis=0)
    members += round(np.arange(len(energy)) @ energy / energy.sum()) - len(energy) // 2
    template = np.median(_complexes(sharp, members, fs), axis=1, keepdims=True)
    fits, shifts = _best_fits(sharp, peaks, template, fs)
    is_dominant = fits[:, 0] >= min(limit, fits.max())
    return np.clip(peaks + shifts[:, 0] * is_dominant, 0, sharp.shape[1] - 1), fits[:, 0], is_dominant


def _without_baseline(lead: np.ndarray, peaks: np.ndarray, fs: float) -> np.ndarray:
    """Less a curve through the same moment before each beat. Unlike a high-pass, it bends no ST segment."""
    peaks = np.unique(peaks[peaks >= _BASELINE_FROM_S * fs])
    levels = windows_around(lead, peaks, round(_BASELINE_FROM_S * fs), -int(_BASELINE_TO_S * fs)).mean(axis=1)
    knots = peaks[~np.isnan(levels)] - (_BASELINE_FROM_S + _BASELINE_TO_S) / 2 * fs
    levels = levels[~np.isnan(levels)]
    if len(knots) < 2:
        return lead - (levels[0] if len(knots) else np.nan)
    return lead - interpolate.PchipInterpolator(knots, levels)(np.clip(np.arange(len(lead)), *knots[[0, -1]]))
