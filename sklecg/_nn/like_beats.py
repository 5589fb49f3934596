"""What like beats share belongs to the heart. What they do not is noise, as far as the noise explains it.

The network judges each beat nearly alone. So it leaves muscle noise in a QRS complex, where it looks like a
notch, and it removes a faint ripple that follows each, which is disease. Where little noise was removed, no
beat loses what is its own. All is at the network's rate, and lengths are in samples. Beats are compared
within their window, in arrays of shape (n_windows, n_beats, ...) that are padded with beats of zeros.
"""

import numpy as np
from scipy import fft, ndimage

from .._ecg.alignment import fraction_of_lag, likeness
from .._utils.arrays import medians_along

#: Fast detail is compared from 0.11 s before a beat's steepest stretch to 0.24 s after.
_BEFORE = 40
_LENGTH = 128
_HALF_QRS = 22
_SLACK = 8
_REFRACTORY = 72
_FEWEST_BEATS = 4
#: Two beats are alike if their complexes correlate so well, as an ectopic and a normal one do not.
_ALIKE = 0.9
#: Their slow waves are alike if their intervals differ by less than this share. A pause may hold a blocked P.
_SAME_INTERVAL = 0.2
#: This share of an interval belongs to the beat that ends it.
_P_SHARE = 0.38
#: No more than this share of a slow difference goes, so that T-wave alternans stays visible.
_MOST_SHRINKAGE = 0.65
#: None goes unless the slow noise around it has this share of the ECG's power, at which P waves drown.
_LOUD = 0.015
#: What was removed returns, as a late potential does, if like beats share so many times the power of chance.
_SIGNIFICANT = 1.7
#: A beat's own notch is muscle noise, unless it has more than so many times the power of the noise around it.
_EXPLAINED = 3
#: A clean lead's complexes differ by about this power, which is left alone.
_FAINT = 1e-3

_CYCLES = fft.rfftfreq(_LENGTH).astype(np.float32)
#: From 28 to 65 Hz, and above. A heart has little in the upper one, where a muscle has most.
_FAST_BANDS = np.diff(1 / (1 + (_CYCLES * 360 / np.c_[[28, 65]]) ** 6), axis=0, append=1).astype(np.float32)
_SLOPE = np.sin(np.minimum(_CYCLES * 4 * np.pi, np.pi)).astype(np.float32)
_TAPER = np.interp(np.arange(_LENGTH), [0, 14, _LENGTH - 15, _LENGTH - 1], [0, 1, 1, 0]).astype(np.float32)
_DISTANCES = np.abs(np.arange(_LENGTH) - np.arange(_LENGTH)[:, None])
#: A product with this is a moving mean over about 30 ms.
_AROUND = (np.maximum(9 - _DISTANCES, 0) / 81).astype(np.float32)


def _complexes(windows: np.ndarray) -> np.ndarray:
    """Each window's steepest samples, and then 0. They need not be beats, as only those that repeat count."""
    slopes = (windows[:, 6::2] - windows[:, :-6:2]) ** 2
    steepness = ndimage.uniform_filter1d(slopes, 15)
    # P and T waves are far less steep than a QRS complex.
    # In ventricular flutter and fibrillation nothing stands out from the median, and no wave has a like.
    floors = np.maximum(0.06 * steepness.max(axis=1), 4 * medians_along(steepness[:, ::4], axis=1))
    is_peak = (steepness == ndimage.maximum_filter1d(steepness, _REFRACTORY)) & (steepness > floors[:, None])
    is_peak[:, 1:] &= steepness[:, 1:] != steepness[:, :-1]  # a plateau is one peak
    is_peak[:, : _HALF_QRS // 2] = is_peak[:, -_HALF_QRS // 2 :] = False
    is_peak[is_peak.sum(axis=1) < _FEWEST_BEATS] = False
    counts = is_peak.sum(axis=1, keepdims=True)
    beats = np.zeros((len(windows), counts.max()), np.intp)
    beats[np.arange(counts.max()) < counts] = 2 * (np.flatnonzero(is_peak) % is_peak.shape[1]) + 3
    return beats


def _delays(spectra: np.ndarray) -> np.ndarray:
    """Of each beat behind the mean of its window's beats, to a fraction of a sample."""
    slopes = spectra * _SLOPE
    fits = fft.irfft(slopes * slopes.sum(axis=1, keepdims=True).conj())
    fits = fits.T[np.arange(-_SLACK - 1, _SLACK + 2)]
    lags = 1 + fits[1:-1].argmax(axis=0)
    return (lags + fraction_of_lag(fits, lags)).T - 1 - _SLACK


def _mean_over_like_beats(beats: np.ndarray) -> np.ndarray:
    """For each window, a matrix of weights whose rows each sum to 1."""
    complexes = beats[..., _BEFORE - _HALF_QRS : _BEFORE + _HALF_QRS]
    is_alike = likeness(complexes - complexes.mean(axis=2, keepdims=True), counts_size=True) >= _ALIKE
    is_alike |= np.eye(beats.shape[1], dtype=bool)
    return (is_alike / is_alike.sum(axis=2, keepdims=True)).astype(np.float32)


def _around(powers: np.ndarray) -> np.ndarray:
    return (powers.reshape(-1, _LENGTH) @ _AROUND).reshape(powers.shape)


def _power(beats: np.ndarray) -> np.ndarray:
    return np.einsum("...t,...t", beats, beats)[..., None] / beats.shape[-1]


def _unrepeated(own: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The power of what each beat does not share with its closest like. An alternans has next to none."""
    distances = _LENGTH * _power(own).swapaxes(1, 2) - 2 * own @ own.swapaxes(1, 2)
    is_other = (means > 0) & ~np.eye(own.shape[1], dtype=bool)
    closest = np.where(is_other, distances, np.inf).argmin(axis=2)
    return (own - own[np.arange(len(own))[:, None], closest]) ** 2 / 2


def _detail_changes(detail: np.ndarray, noise: np.ndarray, means: np.ndarray) -> np.ndarray:
    """For one band of aligned beats: return what was removed from all alike, and drop what is one's own."""
    # Muscles work in bursts, so a quiet beat counts for more. So does one with no notch of its own.
    loudness = np.minimum(_power(noise - means @ noise), _power(noise)) + _power(detail - means @ detail)
    weights = means / (loudness.swapaxes(1, 2) + 0.05 * means @ loudness + 1e-12)
    weights /= weights.sum(axis=2, keepdims=True)
    locked = weights @ noise
    unrest = noise - locked
    power = _around(locked**2) + 1e-12
    chance = _around(weights**2 / np.maximum(1 - (weights**2).sum(axis=2, keepdims=True), 0.1) @ unrest**2)
    # Hum can keep step with a paced heart, but it is everywhere in the beat.
    chance = np.maximum(chance, np.sort(power)[..., _LENGTH // 2, None])
    returned = locked * (1 - np.minimum(_SIGNIFICANT * chance / power, 1) ** 2)

    own = detail - weights @ detail
    # Some recorders filter muscle noise everywhere but in the complexes, where it then differs in each.
    level = np.maximum(_power(unrest), _around(weights @ _unrepeated(own, means)) - _FAINT)
    explained = _EXPLAINED * level / (_around(own**2) + 1e-12)
    return returned - np.minimum(explained, 1) ** 2 * own


def _slow_departures(ecg: np.ndarray, beats: np.ndarray, means: np.ndarray) -> np.ndarray:
    """Each sample less its mean over the beats of like shape and timing, its own included."""
    departures = np.zeros(ecg.size, np.float32)
    gaps = np.where(beats[:, 1:] > 0, np.diff(beats), np.nan).astype(np.float32)
    before = np.insert(gaps, 0, np.nan, axis=1)
    after = np.roll(before, -1, axis=1)
    for own, other, share in ((before, after, -_P_SHARE), (after, before, 1 - _P_SHARE)):
        intervals = np.fmax(np.where(np.isnan(own), other, own), 1)[..., None]  # an end has one neighbour
        others = intervals.swapaxes(1, 2)
        misfits = (intervals - others) / (_SAME_INTERVAL * np.minimum(intervals, others))
        weights = means * np.maximum(1 - misfits**2, 0)
        lags = np.arange(*sorted((0, int(share * min(intervals.max(), 540)) + (share > 0))))
        samples = beats[..., None] + lags
        is_own = (np.abs(lags) <= abs(share) * intervals) & (samples >= 0) & (samples < ecg.shape[1])
        is_own &= beats[..., None] > 0
        samples += ecg.shape[1] * np.arange(len(ecg))[:, None, None]
        pieces = ecg.take(samples, mode="clip") * is_own
        usual = weights @ pieces / (weights @ is_own.astype(np.float32) + 1e-12)
        departures[samples[is_own]] = (pieces - usual)[is_own]
    return departures.reshape(ecg.shape)


def _shrink_slow_departures(
    ecg: np.ndarray, removed: np.ndarray, beats: np.ndarray, means: np.ndarray
) -> None:
    """Below 25 Hz, draw each beat towards those like it, in place."""
    # The powers need only every eighth sample.
    noise = (removed[:, :-7:8] + removed[:, 2:-5:8] + removed[:, 4:-3:8] + removed[:, 6:-1:8]) / 4
    noise -= ndimage.uniform_filter1d(noise, 45)
    power = ecg[:, ::2].var(axis=1, keepdims=True)
    explained = np.maximum(ndimage.uniform_filter1d(noise**2, 55) - _LOUD * power, 0)
    loud = np.flatnonzero(explained.any(axis=1))
    if not len(loud):
        return
    departures = ndimage.uniform_filter1d(_slow_departures(ecg[loud], beats[loud], means[loud]), 7)
    real = ndimage.uniform_filter1d(departures[:, :-7:8] ** 2, 55)
    shares = _MOST_SHRINKAGE * explained[loud] / (explained[loud] + 2 * real + 0.03 * power[loud] + 1e-12)
    ecg[loud] -= departures * shares.take(np.arange(ecg.shape[1]) // 8, axis=1, mode="clip")


def compare_like_beats(ecg: np.ndarray, removed: np.ndarray, shrinks_slow_waves: bool = True) -> None:
    """Improve denoised windows of about unit size in place, given the noise that was `removed` from them.

    Both are of shape (n_windows, n_times).
    """
    if ecg.shape[1] < _FEWEST_BEATS * _REFRACTORY:
        return
    beats = _complexes(ecg)
    if not beats.size:
        return
    samples = np.clip(beats[..., None] + np.arange(-_BEFORE, _LENGTH - _BEFORE), 0, ecg.shape[1] - 1)
    samples += ecg.shape[1] * np.arange(len(ecg))[:, None, None]
    pieces = np.array([ecg.take(samples), removed.take(samples)], np.float32) * (beats[..., None] > 0)
    spectra = fft.rfft((pieces - pieces[..., :1]) * _TAPER)
    delays = _delays(spectra[0])
    phases = 2 * np.pi * _CYCLES * delays[..., None].astype(np.float32)
    turns = np.cos(phases) + 1j * np.sin(phases)
    spectra *= turns
    means = _mean_over_like_beats(fft.irfft(spectra[0] * (1 - _FAST_BANDS.sum(axis=0))))
    changes = np.zeros(samples.shape, np.float32)
    for band in _FAST_BANDS:
        detail, noise = fft.irfft(spectra * band)
        changes += _detail_changes(detail, noise, means)
    changes *= np.count_nonzero(means, axis=2, keepdims=True) >= _FEWEST_BEATS
    changes = fft.irfft(fft.rfft(changes) * turns.conj()) * _TAPER
    if shrinks_slow_waves:
        _shrink_slow_departures(ecg, removed, (beats + np.rint(delays).astype(int)) * (beats > 0), means)
    ecg += np.bincount(samples.ravel(), changes.ravel(), ecg.size).reshape(ecg.shape)
