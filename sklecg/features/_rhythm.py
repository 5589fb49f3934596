"""Heart rate variability and irregularity."""

from typing import NamedTuple

import numpy as np
from scipy import interpolate, ndimage, signal

from .._ecg.beats import human_rate
from .._utils.arrays import fill_gaps, windows_around, zero_phase
from .._utils.batch import Batch, with_channel_axis
from ._sameness import SAMENESS_NAMES, describe_sameness, usual_shapes
from ._table import RecordFeatures
from ._usable import UsableBeats, usable_beats

RHYTHM_NAMES = (
    *("nn_mean_ms", "sdnn_ms", "nn_rmssd_ms", "nn_pnn50"),
    *("lf_ms2", "hf_ms2", "lf_hf_ratio", "sd1_ms", "sd2_ms"),
    *("irregularity", "rr_spread", "rr_entropy", "steady_share", "rr_autocorrelation"),
    *("shortest_rr_ratio", "longest_rr_ratio", "largest_rr_fall", "largest_rr_rise", "n_rr_jumps"),
    *("slowest_bpm", "fastest_bpm", "longest_pause_ms"),
    *("early_share", "late_share", "odd_share", "odd_early_share", "beat_likeness"),
    *SAMENESS_NAMES,
    *("n_beats", "readable_share", "mean_quality", "low_quality"),
)
#: An interval this much shorter or longer than those around it is not a normal one.
_EARLY = 0.82
_LATE = 1.3
_ODD = 0.85
# In Hz, and the seconds of normal beats that each band needs (Task Force of the ESC and NASPE 1996).
_LF = (0.04, 0.15)
_HF = (0.15, 0.4)
_LF_S = 110
_HF_S = 55


class _Kinds(NamedTuple):
    """For each beat."""

    is_early: np.ndarray
    is_late: np.ndarray
    is_odd: np.ndarray
    correlation: np.ndarray


def _sort_beats(x: np.ndarray, rate: float, beats: UsableBeats) -> _Kinds:
    rr = fill_gaps(beats.rr)
    # The mean of two intervals is normal in bigeminy too, where the median of single ones is not.
    local = ndimage.median_filter((rr + np.append(rr[1:], rr[-1])) / 2, 11, mode="reflect")
    previous = np.append(rr[0], rr[:-1])
    is_sudden = (beats.rr < 0.87 * np.minimum(previous, np.append(rr[1:], np.inf))) & (beats.rr < 0.9 * local)
    is_early = (beats.rr < _EARLY * local) | is_sudden
    smooth = zero_phase(fill_gaps(x), rate, 3, 25)
    shapes = windows_around(smooth, beats.peaks, round(0.1 * rate), round(0.14 * rate))
    usual = usual_shapes(shapes, beats.is_readable & ~is_early)
    reach = round(0.1 * rate)
    correlation = np.full(len(shapes), -1.0)
    sizes = np.linalg.norm(usual, axis=1)
    # The peak may be R or S.
    for shift in np.unique(np.rint(np.linspace(-0.04, 0.04, 15) * rate).astype(int)):
        moved = windows_around(smooth, beats.peaks + shift, reach, shapes.shape[1] - reach)
        scale = np.maximum(np.linalg.norm(moved, axis=1) * sizes, np.finfo(float).tiny)
        correlation = np.maximum(correlation, np.einsum("ij,ij->i", moved, usual) / scale)
    # Noise lowers every beat's likeness, so the limit falls with the usual beat's.
    limit = min(_ODD, 1 - 4 * (1 - np.quantile(correlation[beats.is_readable], 0.6)))
    is_odd = (correlation < limit) | (np.linalg.norm(shapes, axis=1) > 2.2 * sizes)
    is_odd[(beats.peaks < reach) | (beats.peaks > len(x) - reach)] = False  # cut off by an end
    return _Kinds(is_early, beats.rr > _LATE * local, is_odd, correlation)


def _variability(nn: np.ndarray, times: np.ndarray, pace: float) -> dict[str, float]:
    """From each beat's normal-to-normal interval in ms, or NaN. `pace` is 1 for humans."""
    present = nn[~np.isnan(nn)]
    changes = np.diff(nn)
    pairs = (nn[1:] + nn[:-1])[~np.isnan(changes)]
    changes = changes[~np.isnan(changes)]
    found = {"nn_mean_ms": present.mean(), "sdnn_ms": present.std(ddof=1)} if len(present) > 2 else {}
    if len(changes) > 2:
        found |= {"nn_rmssd_ms": np.sqrt(np.mean(changes**2)), "nn_pnn50": np.mean(np.abs(changes) > 50)}
        found |= {"sd1_ms": changes.std(ddof=1) / np.sqrt(2), "sd2_ms": pairs.std(ddof=1) / np.sqrt(2)}
    return found | _band_powers(present, times[~np.isnan(nn)] * pace)


def _band_powers(nn: np.ndarray, times: np.ndarray) -> dict[str, float]:
    """Averaged over the stretches in which no more than a few beats in a row are missing."""
    parts = np.split(np.arange(len(nn)), np.flatnonzero(np.diff(times) > 6) + 1)
    powers: dict[str, list[tuple[float, float]]] = {"lf_ms2": [], "hf_ms2": []}
    for part in (part for part in parts if len(part) > 20 and np.ptp(times[part]) >= _HF_S):
        grid = np.arange(times[part[0]], times[part[-1]], 0.25)
        even = interpolate.CubicSpline(times[part], nn[part])(grid)
        even = np.clip(even, nn[part].min() - nn[part].std(), nn[part].max() + nn[part].std())
        hz, density = signal.welch(even, 4, nperseg=min(len(even), 480), nfft=4096, detrend="linear")
        for name, (low, high), shortest in (("lf_ms2", _LF, _LF_S), ("hf_ms2", _HF, _HF_S)):
            if np.ptp(times[part]) >= shortest:
                powers[name].append((density[(hz >= low) & (hz < high)].sum() * hz[1], len(grid)))
    found = {
        name: float(np.average(np.array(one)[:, 0], weights=np.array(one)[:, 1]))
        for name, one in powers.items()
        if one
    }
    return found | (
        {"lf_hf_ratio": found["lf_ms2"] / found["hf_ms2"]} if len(found) == 2 and found["hf_ms2"] else {}
    )


def _irregularity(rr: np.ndarray) -> dict[str, float]:
    """From all intervals in ms, normal or not."""
    present = rr[~np.isnan(rr)]
    changes = np.abs(np.diff(rr))
    changes = changes[~np.isnan(changes)]
    middle = np.median(present)
    found = {
        "longest_pause_ms": present.max(),
        "shortest_rr_ratio": present.min() / middle,
        "longest_rr_ratio": present.max() / middle,
    }
    if len(changes) > 2:
        shares = np.unique(np.rint(np.log(present / middle) / 0.04), return_counts=True)[1] / len(present)
        steady = 60_000 / ndimage.median_filter(present, 5, mode="reflect")
        pairs = np.array([rr[:-1], rr[1:]])[:, ~np.isnan(np.diff(rr))]
        steps = pairs[1] / pairs[0]
        (earlier, later) = pairs - pairs.mean(axis=1, keepdims=True)
        found |= {
            "rr_autocorrelation": earlier @ later / (np.linalg.norm(earlier) * np.linalg.norm(later) + 1e-6),
            "largest_rr_fall": steps.min(),
            "largest_rr_rise": steps.max(),
            "n_rr_jumps": np.sum(steps > 1.25),
            "irregularity": np.median(changes) / middle,
            "rr_spread": np.subtract(*np.quantile(present, [0.75, 0.25])) / middle,
            "rr_entropy": -shares @ np.log2(shares),
            "steady_share": np.mean(changes < 0.04 * middle),
            "slowest_bpm": steady.min(),
            "fastest_bpm": steady.max(),
        }
    return found


def describe_rhythm(x: np.ndarray, fs: float, rate: float, beats: UsableBeats) -> np.ndarray:
    """The values of `RHYTHM_NAMES` for one lead, which is sampled at `rate` by a human heart's clock."""
    found = {"n_beats": float(beats.is_readable.sum()), "readable_share": beats.readable_share}
    if len(beats.quality):
        found |= {"mean_quality": beats.quality.mean(), "low_quality": np.quantile(beats.quality, 0.1)}
    if beats.is_enough:
        kinds = _sort_beats(x, rate, beats)
        rr = 1000 * beats.rr
        is_abnormal = kinds.is_early | kinds.is_odd
        follows_abnormal = np.append(False, is_abnormal[:-1])
        nn = np.where(is_abnormal | follows_abnormal | kinds.is_late, np.nan, rr)
        is_timed = ~np.isnan(rr)
        found |= _variability(nn, beats.peaks / fs, fs / rate) | _irregularity(rr)
        found |= describe_sameness(x, rate, beats)
        found |= {
            "early_share": kinds.is_early[is_timed].mean(),
            "late_share": (kinds.is_late & ~follows_abnormal)[is_timed].mean(),
            "odd_share": kinds.is_odd[beats.is_readable].mean(),
            "odd_early_share": (kinds.is_odd & kinds.is_early)[is_timed].mean(),
            "beat_likeness": np.median(kinds.correlation[beats.is_readable]),
        }
    return np.array([found.get(name, np.nan) for name in RHYTHM_NAMES], dtype=float)


class RhythmFeatures(RecordFeatures):
    """Describe each record's rhythm: its variability, its irregularity, and its early and odd beats.

    Only readable beats count, and no interval spans a gap, a dropout or an unreadable second. A
    normal-to-normal (NN) interval lies between two beats that are neither early nor odd, and is not itself
    late. In atrial fibrillation no beat is normal, so read `irregularity` before the NN features.

    ================================================  =======================================================
    ``nn_mean_ms``, ``sdnn_ms``                       the mean and standard deviation of NN
    ``nn_rmssd_ms``, ``nn_pnn50``                     successive changes of NN: RMS, and share above 50 ms
    ``lf_ms2``, ``hf_ms2``, ``lf_hf_ratio``           NN power at 0.04 to 0.15 Hz, which needs 2 minutes, and
                                                      at 0.15 to 0.4 Hz, which needs 1
    ``sd1_ms``, ``sd2_ms``                            the width and length of NN's Poincaré plot
    ``irregularity``, ``rr_spread``                   RR's median change and its quartiles' distance, over
                                                      its median
    ``rr_entropy``, ``steady_share``                  bits in a histogram of RR in steps of 4%; the share of
                                                      changes below 4%
    ``shortest_rr_ratio``, ``longest_rr_ratio``       over the median RR
    ``largest_rr_fall``, ``largest_rr_rise``          the extremes of RR over the RR before it
    ``n_rr_jumps``, ``rr_autocorrelation``            rises by over a quarter; RR's likeness to the next
    ``slowest_bpm``, ``fastest_bpm``                  from the median of five intervals
    ``early_share``, ``late_share``                   of beats, against the intervals around them
    ``odd_share``, ``odd_early_share``                of beats unlike the usual one, and of those also early
    ``beat_likeness``                                 the median correlation with the usual beat
    ``p_likeness``, ``least_p_likeness``              the same where the P wave goes, and its least
    ``p_size``, ``atrial_unrest``                     the usual wave there, and the rest, over the QRS
    ``shape_change``, ``largest_shape_change``        a beat's distance from the usual one, over its size
    ``earliest_p_likeness``                           for the beat after the largest fall in RR
    ``earliest_shape_change``                         likewise
    ``longest_pause_ms``                              the longest RR
    ``n_beats``, ``readable_share``                   readable beats, and readable seconds; never NaN
    ``mean_quality``, ``low_quality``                 the quality score's mean, and its lowest tenth
    ================================================  =======================================================

    If no record in `fit` is long enough for LF or HF power, those columns are left out, because classifiers
    refuse a column that is all NaN. With several leads, names start with ``lead0_``, ``lead1_`` and so on.

    Parameters
    ----------
    fs : float
        The sampling rate, in Hz.
    n_jobs : int, optional
        Threads across records.
    typical_bpm : float, optional
        For animals, as in :func:`find_r_peaks`. It moves the bands of LF and HF too.

    Examples
    --------
    >>> from sklecg.datasets import make_ecg
    >>> from sklecg.features import RhythmFeatures
    >>> X = make_ecg(fs=250, duration=60, heart_rate=60, variability=0, ectopic_rate=0.2, random_state=0).data
    >>> table = RhythmFeatures(fs=250).set_output(transform="pandas").fit_transform(X)
    >>> table[["nn_mean_ms", "sdnn_ms"]].round(-1).values.tolist()
    [[1000.0, 0.0]]
    """

    def _fit(self, X: Batch) -> None:
        super()._fit(X)
        rows = with_channel_axis(X)
        rate = human_rate(self.fs, self.typical_bpm)

        def holds(row: np.ndarray, name: str, seconds: float) -> bool:
            """Only a record that is barely long enough needs a look."""
            if not seconds < row.shape[1] / rate < 2 * seconds:
                return row.shape[1] / rate > seconds
            described = (self._describe_fully(lead.astype(np.float64), rate)[0] for lead in row)
            return all(np.isfinite(values[RHYTHM_NAMES.index(name)]) for values in described)

        needs = {"lf_ms2": _LF_S, "hf_ms2": _HF_S, "lf_hf_ratio": _LF_S}
        self._names = tuple(
            name
            for name in RHYTHM_NAMES
            if name not in needs or any(holds(row, name, needs[name]) for row in rows)
        )

    def _describe(self, x: np.ndarray, rate: float) -> tuple[np.ndarray, bool]:
        values, is_read = self._describe_fully(x, rate)
        return values[np.isin(RHYTHM_NAMES, self._names)], is_read

    def _describe_fully(self, x: np.ndarray, rate: float) -> tuple[np.ndarray, bool]:
        beats = usable_beats(x, self.fs, self.typical_bpm)
        return describe_rhythm(x, self.fs, rate, beats), beats.is_enough
