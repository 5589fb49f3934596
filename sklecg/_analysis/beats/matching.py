"""Place beats by matching each with the beats like it. Noise moves a peak far more than it moves a match."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, signal

from ..._ecg.alignment import align, blocks_of, fraction_of_lag, likeness
from ..._utils.arrays import fill_gaps, windows_around

# In a human heart's seconds: half of what is compared, how far it slides, and the blur of its slopes.
_HALF_QRS_S = 0.06
_SLACK_S = 0.06
_BLUR_S = 0.005
#: So many beats share a template, as posture changes their shape.
_BLOCK = 96
#: An ectopic beat correlates less with it, and stays where it was marked.
_ALIKE = 0.6
#: In ventricular tachycardia, a missed beat differs from the others by less than this share of their power.
_TWIN_DISTANCE = 0.15


def matched_positions(x: np.ndarray, peaks: np.ndarray, rate: float) -> np.ndarray:
    """In samples and their fractions. A beat that has no like stays where it was."""
    positions = peaks.astype(float)
    for block, matched in _matches([x], peaks, rate):
        positions[block] = matched
    return positions


def matched_intervals(leads: list[np.ndarray], peaks: np.ndarray, rate: float) -> np.ndarray:
    """Each beat's samples since the one before, with both matched to one template. The first is NaN."""
    intervals = np.diff(peaks, prepend=np.nan)
    for block, matched in _matches([fill_gaps(x) for x in leads], peaks, rate):
        intervals[block[1:]] = np.diff(matched)
    return intervals


def _matches(
    leads: list[np.ndarray], peaks: np.ndarray, rate: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Blocks of beats that overlap by one, and their positions in finite simultaneous leads."""
    if len(peaks) < 4:
        return
    slack = max(round(_SLACK_S * rate), 2)
    reach = max(round(_HALF_QRS_S * rate), 2) + slack
    for block in blocks_of(len(peaks), _BLOCK):
        block = np.arange(max(block[0] - 1, 0), block[-1] + 1)
        wide = [windows_around(x, peaks[block], reach, reach + 1) for x in leads]
        slopes = ndimage.gaussian_filter1d(wide, max(_BLUR_S * rate, 0.6), order=1, mode="nearest")
        yield block, peaks[block] + _shifts(slopes, slack)


def _shifts(slopes: np.ndarray, slack: int) -> np.ndarray:
    """From (n_leads, n_beats, n_window), where the window has `slack` to spare at each end."""
    beats = np.arange(slopes.shape[1])
    columns = np.arange(slopes.shape[2] - 2 * slack)
    complexes = slopes[..., slack:-slack]
    weights = _inverse(np.median(np.sum(complexes**2, axis=2), axis=1))
    # Where marks hop between lobes, a mean would be like no beat at all. So the most typical beat starts.
    likes = likeness(np.hstack(list(complexes * np.sqrt(weights)[:, None, None])))
    template = complexes[:, np.sum(np.maximum(likes, 0) ** 2, axis=1).argmax()]
    for _ in range(2):
        fits = align(slopes, (weights[:, None] * template)[:, None], is_normalized=False)[..., 0]
        lags = fits.argmax(axis=0)
        complexes = slopes[:, beats[:, None], lags[:, None] + columns]
        sizes = np.sqrt(weights @ np.sum(complexes**2, axis=2))
        perfect_fits = sizes * np.sqrt(weights @ np.sum(template**2, axis=1))
        is_alike = (fits[lags, beats] > _ALIKE * perfect_fits) & (lags > 0) & (lags < 2 * slack)
        if is_alike.sum() < 3:
            return np.zeros(len(beats))
        template = complexes[:, is_alike].mean(axis=1)
        # A lead counts by how little its beats differ, so that a noisy one does not blur a clean one.
        unrest = np.median(np.sum((complexes[:, is_alike] - template[:, None]) ** 2, axis=2), axis=1)
        weights = (weights > 0) * _inverse(unrest + 0.01 * np.sum(template**2, axis=1))
    shifts = lags + fraction_of_lag(fits, lags)
    return np.where(is_alike, shifts - np.sort(shifts[is_alike])[is_alike.sum() // 2], 0)


def _inverse(powers: np.ndarray) -> np.ndarray:
    """As weights, so a lead that is flat at most beats gets none."""
    return 1 / np.where(powers > 0, powers, np.inf)


def hidden_beats(x: np.ndarray, peaks: np.ndarray, rate: float) -> np.ndarray:
    """Complexes between the peaks that are their very image, as in a smooth ventricular tachycardia."""
    half = round(0.13 * rate)
    closest = round(0.2 * rate)
    if len(peaks) < 4:
        return peaks[:0]
    band = ndimage.uniform_filter1d(x, max(round(0.02 * rate), 1)) - ndimage.uniform_filter1d(x, 2 * half + 1)
    template = np.median(windows_around(band, peaks, half, half + 1), axis=0)
    power = template @ template
    products = signal.oaconvolve(band, template[::-1], "same")
    distances = (2 * half + 1) * ndimage.uniform_filter1d(band**2, 2 * half + 1) - 2 * products + power
    found = signal.find_peaks(-distances, height=-_TWIN_DISTANCE * power, distance=closest)[0]
    following = np.searchsorted(peaks, found - closest)
    return found[
        (following == np.searchsorted(peaks, found + closest)) & (found > half) & (found < len(x) - half)
    ]
