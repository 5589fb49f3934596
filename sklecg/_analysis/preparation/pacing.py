"""Find a pacemaker's spikes.

A spike is far sharper than the noise around it, and than the slopes on which it stands. The tip of a QRS
complex can be the first, but not the second.
"""

import numpy as np
from scipy import ndimage

from ..._utils.arrays import windows_around
from ..._utils.compile import compiled_when_worthwhile

#: Below this rate, in Hz, the tip of a narrow QRS complex is as sharp as a spike.
LOWEST_FS = 200
#: Sharpness is taken in blocks of so many seconds, and the noise's from so many of them.
_BLOCK_S = 0.02
_NOISE_BLOCKS = 25
#: Sharpness is measured at these two rates, since a recorder's low-pass leaves a spike blunt.
_SHARP_HZ = 500
_BLUNT_HZ = 230
#: Muscle noise is sharp too, so a spike is so many times as sharp as the noise.
_ABOVE_NOISE = 6
#: So is the tip of a QRS complex, but its sharpness is less than this share of its height.
_SHARE_OF_HEIGHT = 0.2
#: A narrow or splintered QRS complex is blunt too. So a blunt spike rises from a line that is this level
#: beside its sharpness, and within so many seconds a complex follows so tall beside its height.
_LEVEL_BEFORE = 0.3
_CAPTURE_S = 0.28
_TALL_AFTER = 0.8
#: Below this rate a notch in a QRS complex is a sample wide. So every spike must then rise from a level line,
#: and have this share of the height of all within a second of it.
_RESOLVING_HZ = 400
_SHARE_OF_BEAT = 0.03
#: In seconds: two peaks that are closer are of one spike, and a recorder rings for no longer.
_LONGEST_S = 0.024
#: In different leads, marks that are closer are of one spike, or of one pulse to both ventricles.
_SAME_SPIKE_S = 0.03


@compiled_when_worthwhile
def _sharpest(x: np.ndarray, lag: int, size: int, peaks: np.ndarray) -> None:
    """Fill in each block's largest fourth difference, scaled so that a lone sample gives its height."""
    for block in range(len(peaks)):
        largest = 0.0
        for n in range(max(block * size, 2 * lag), min((block + 1) * size, len(x) - 2 * lag)):
            outer = x[np.uintp(n - 2 * lag)] + x[np.uintp(n + 2 * lag)]
            inner = x[np.uintp(n - lag)] + x[np.uintp(n + lag)]
            largest = max(largest, abs(outer - 4 * inner + 6 * x[np.uintp(n)]))
        peaks[block] = largest / 6


def spike_spans(x: np.ndarray, fs: float) -> np.ndarray:
    """The (start, peak, stop) of each spike in a finite float64 lead, of shape (n_spikes, 3)."""
    if fs < LOWEST_FS or len(x) < _NOISE_BLOCKS * round(_BLOCK_S * fs):
        return np.empty((0, 3), np.int64)
    spans = np.vstack([_spans(x, fs, is_blunt) for is_blunt in (False, True)])
    spans = spans[np.argsort(spans[:, 1], kind="stable")]
    return spans[np.diff(spans[:, 1], prepend=-np.inf) > 0.01 * fs]


def _spans(x: np.ndarray, fs: float, is_blunt: bool) -> np.ndarray:
    size = round(_BLOCK_S * fs)
    lag = max(round(fs / (_BLUNT_HZ if is_blunt else _SHARP_HZ)), 1)
    peaks = np.empty(len(x) // size)
    _sharpest(x, lag, size, peaks)
    groups = np.sort(peaks[: len(peaks) // _NOISE_BLOCKS * _NOISE_BLOCKS].reshape(-1, _NOISE_BLOCKS))
    noise = ndimage.maximum_filter1d(groups[:, 2 * _NOISE_BLOCKS // 3], 3)
    noise = np.append(noise, noise[-1]).repeat(_NOISE_BLOCKS)[: len(peaks)]
    blocks = np.flatnonzero(peaks > _ABOVE_NOISE * noise)
    blocks = blocks[peaks[blocks] >= windows_around(peaks, blocks, 1, 2).max(axis=1)]
    blocks = blocks[np.diff(blocks, prepend=-2) > 1]
    # Most are the tips of QRS complexes, which their own blocks show, so the slow work below is rare.
    heights = np.ptp(windows_around(x, blocks * size, 0, size), axis=1)
    blocks = blocks[peaks[blocks] > _SHARE_OF_HEIGHT * heights]
    if not len(blocks):
        return np.empty((0, 3), np.int64)

    reach = round(_LONGEST_S * fs)
    around = windows_around(x, blocks * size, 2 * reach, 2 * reach + size)
    smooth = ndimage.median_filter(around.ravel(), round(0.018 * fs) | 1)  # it is far quicker in 1-D
    rest = np.abs(around - smooth.reshape(around.shape))
    tips = 2 * reach + rest[:, 2 * reach - lag : 2 * reach + size + lag].argmax(axis=1) - lag
    near = np.abs(np.arange(around.shape[1]) - tips[:, None]) <= reach
    heights = np.where(near, around, -np.inf).max(axis=1) - np.where(near, around, np.inf).min(axis=1)
    is_spike = peaks[blocks] > _SHARE_OF_HEIGHT * heights
    # The notches of a fragmented QRS complex come in rows, and are small beside it.
    flanks = windows_around(peaks, blocks, 2, 3)[:, [0, -1]].max(axis=1)
    is_spike &= (peaks[blocks] > 4 * flanks) | (peaks[blocks] > 2 * _SHARE_OF_HEIGHT * heights)
    samples = tips + blocks * size - 2 * reach
    if is_blunt or fs < _RESOLVING_HZ:
        before = windows_around(x, samples, round(0.04 * fs), -max(round(0.01 * fs), 3))
        is_spike &= np.ptp(before, axis=1) < _LEVEL_BEFORE * peaks[blocks]
    if fs < _RESOLVING_HZ:
        beats = np.ptp(windows_around(x, samples[is_spike], round(fs), round(fs)), axis=1)
        is_spike[is_spike] = peaks[blocks][is_spike] > _SHARE_OF_BEAT * beats
    if is_blunt:
        is_spike[is_spike] = _starts_a_beat(x, samples[is_spike], heights[is_spike], fs)
    rings = near & (rest > np.maximum(0.06 * peaks[blocks], 2 * noise[blocks])[:, None])
    first = np.minimum(rings.argmax(axis=1), tips) - lag
    last = np.maximum(around.shape[1] - rings[:, ::-1].argmax(axis=1), tips + 1) + lag
    spans = np.column_stack([first, tips, last]) + (blocks * size - 2 * reach)[:, None]
    return np.clip(spans[is_spike & rings.any(axis=1)], 1, len(x) - 1)


def _starts_a_beat(x: np.ndarray, tips: np.ndarray, heights: np.ndarray, fs: float) -> np.ndarray:
    after = windows_around(x, tips, -round(0.015 * fs), round(_CAPTURE_S * fs))
    after = ndimage.median_filter(after, (1, round(0.03 * fs) | 1))
    return np.ptp(after, axis=1) > _TALL_AFTER * heights


def shared_spikes(tips: list[np.ndarray], rate: float) -> np.ndarray:
    """One list from each lead's. Of three leads or more, two must show a spike."""
    samples = np.concatenate(tips)
    order = np.argsort(samples)
    owners = np.repeat(np.arange(len(tips)), [len(own) for own in tips])
    groups = np.split(order, np.flatnonzero(np.diff(samples[order]) > _SAME_SPIKE_S * rate) + 1)
    fewest = 2 if len(tips) > 2 else 1
    middles = [group[len(group) // 2] for group in groups if len(set(owners[group])) >= fewest]
    return samples[middles]
