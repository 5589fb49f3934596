"""The intervals, axes, amplitudes and rhythm of a dominant beat with its points."""

import numpy as np
from scipy import ndimage, signal

from ..._ecg.beats import may_hide_a_beat
from ..._ecg.leads import frontal_axis
from ..._utils.arrays import TINY, fill_gaps, zero_phase
from .dominant import BEFORE_S, DominantBeat
from .points import Points, p_correlation

HEART_NAMES = (
    *("heart_rate_bpm", "p_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_ms", "qtc_fridericia_ms"),
    *("p_axis_deg", "qrs_axis_deg", "t_axis_deg", "qrs_t_angle_deg"),
    *("irregularity", "rr_variation", "shortest_rr_ratio", "longest_rr_ratio"),
    *("odd_share", "least_correlation"),
    *("p_correlation", "atrial_mv", "atrial_hz", "atrial_regularity"),
    *("sokolow_lyon_mv", "lowest_st_mv", "lowest_t_to_r"),
)
WAVE_NAMES = ("p_mv", "q_mv", "r_mv", "s_mv", "st_mv", "t_mv")
_ST_AFTER_S = 0.06
#: IEC 60601-2-25's least wave stands so many mV from the baseline for so many seconds.
_LEAST_WAVE_MV = 0.03
_LEAST_WAVE_S = 0.006
_ATRIAL_HZ = (3, 10)
#: The leads whose T wave is upright in health.
_UPRIGHT_LEADS = ("I", "II", "V3", "V4", "V5", "V6")


def measure(beat: DominantBeat, points: Points, names: list[str], fs: float) -> dict[str, float]:
    """Those of `HEART_NAMES`, and of each lead's `WAVE_NAMES`, that the record supports."""
    if np.isnan(points.qrs_onset):
        return {}
    is_unseen = may_hide_a_beat(np.isnan(beat.level).all(axis=0), beat.peaks, fs)
    rr = np.where(is_unseen[1:], np.nan, np.diff(beat.peaks) / fs)
    found = _rhythm(beat, rr) | _durations(points, rr, fs) | _atrial_activity(beat, points, names, fs)
    at = Points(*np.rint(np.array(points) + round(BEFORE_S * fs)))
    areas: dict[str, dict[str, float]] = {"p": {}, "qrs": {}, "t": {}}
    least_wave = _least_wave(beat.median)
    for name, lead in zip(names, beat.median, strict=True):
        if np.isnan(lead[int(at.qrs_onset)]):
            continue
        waves = _waves(fill_gaps(lead), at, fs)
        found |= {f"{name}_{wave}": value for wave, value in _amplitudes(waves, least_wave, fs).items()}
        for wave in areas.keys() & waves.keys():
            areas[wave][name] = waves[wave].sum()
    found |= {f"{wave}_axis_deg": frontal_axis(own) for wave, own in areas.items()}
    found["qrs_t_angle_deg"] = abs((found["qrs_axis_deg"] - found["t_axis_deg"] + 180) % 360 - 180)
    return found | _criteria(found)


def _rhythm(beat: DominantBeat, rr: np.ndarray) -> dict[str, float]:
    found = {"odd_share": 1 - beat.is_dominant.mean(), "least_correlation": beat.correlations.min()}
    present = rr[~np.isnan(rr)]
    changes = np.abs(np.diff(rr))
    if len(present):
        found |= {"heart_rate_bpm": 60 / present.mean(), "rr_variation": present.std() / present.mean()}
        found["shortest_rr_ratio"] = present.min() / np.median(present)
        found["longest_rr_ratio"] = present.max() / np.median(present)
    if not np.isnan(changes).all():
        found["irregularity"] = np.nanmedian(changes) / np.median(present)
    return found


def _durations(points: Points, rr: np.ndarray, fs: float) -> dict[str, float]:
    ms = Points(*np.array(points) * 1000 / fs)
    qt = ms.t_offset - ms.qrs_onset
    mean_rr = np.nan if np.isnan(rr).all() else np.nanmean(rr)
    return {
        "p_ms": ms.p_offset - ms.p_onset,
        "pr_ms": ms.qrs_onset - ms.p_onset,
        "qrs_ms": ms.qrs_offset - ms.qrs_onset,
        "qt_ms": qt,
        "qtc_ms": qt / np.sqrt(mean_rr),
        "qtc_fridericia_ms": qt / np.cbrt(mean_rr),
    }


def _waves(lead: np.ndarray, at: Points, fs: float) -> dict[str, np.ndarray]:
    """One lead's samples of each wave, above the level at the QRS onset; the P wave above its own chord."""
    smooth = ndimage.uniform_filter1d(lead, int(0.016 * fs) | 1)
    level = smooth[max(int(at.qrs_onset - 0.008 * fs), 0)]
    waves = {"qrs": lead[int(at.qrs_onset) : int(at.qrs_offset) + 1] - level}
    waves["st"] = smooth[int(at.qrs_offset + _ST_AFTER_S * fs) :][:1] - level
    if at.t_onset < at.t_offset:
        waves["t"] = smooth[int(at.t_onset) : int(at.t_offset) + 1] - level
    if 0 <= at.p_onset < at.p_offset:
        p_wave = smooth[int(at.p_onset) : int(at.p_offset) + 1]
        waves["p"] = p_wave - np.linspace(p_wave[0], p_wave[-1], len(p_wave))
    return {name: samples for name, samples in waves.items() if len(samples)}


def _least_wave(median: np.ndarray) -> float:
    """The tallest lead has 0.3 to 10 mV, which tells volts, mV and µV apart, but not a converter's counts."""
    units_per_mv = 1000.0 ** round(np.log10(np.nanmax(np.abs(median)) / 2) / 3)
    return min(_LEAST_WAVE_MV * units_per_mv, 0.02 * (np.nanmax(median) - np.nanmin(median)))


def _amplitudes(waves: dict[str, np.ndarray], least_wave: float, fs: float) -> dict[str, float]:
    """Q comes before the first upward wave and S after it. A complex with none is all Q."""
    qrs = waves["qrs"]
    lasting = ndimage.minimum_filter1d(qrs, max(round(_LEAST_WAVE_S * fs), 1), mode="constant")
    is_upward = lasting >= least_wave
    first = int(is_upward.argmax()) if is_upward.any() else len(qrs)
    found = {
        "q_mv": qrs[:first].min(initial=0),
        "r_mv": qrs.max(initial=0),
        "s_mv": qrs[first:].min(initial=0),
    }
    others = {name: waves[name] for name in ("p", "st", "t") if name in waves}
    return found | {f"{name}_mv": wave[np.abs(wave).argmax()] for name, wave in others.items()}


def _criteria(found: dict[str, float]) -> dict[str, float]:
    def values(wave: str, leads: tuple[str, ...]) -> np.ndarray:
        return np.array([found.get(f"{lead}_{wave}_mv", np.nan) for lead in leads])

    depth = -np.minimum(values("q", ("V1",)), values("s", ("V1",)))[0]
    heights = values("r", _UPRIGHT_LEADS) - values("s", _UPRIGHT_LEADS) + TINY
    return {
        "sokolow_lyon_mv": depth + np.fmax.reduce(values("r", ("V5", "V6"))),
        "lowest_st_mv": np.fmin.reduce(values("st", _UPRIGHT_LEADS)),
        "lowest_t_to_r": np.fmin.reduce(np.clip(values("t", _UPRIGHT_LEADS), -heights, heights) / heights),
    }


def _atrial_activity(beat: DominantBeat, points: Points, names: list[str], fs: float) -> dict[str, float]:
    """What the median beat leaves, in the leads that show fibrillation and flutter best."""
    live = [at for at, lead in enumerate(beat.level) if not np.isnan(lead).all()]
    chosen = [at for at in live if names[at] in ("II", "V1")] or live[:1]
    level = np.array([fill_gaps(lead) for lead in beat.level[chosen]])
    middle = round(BEFORE_S * fs)
    start = int(points.qrs_onset)
    stop = int(np.fmin(points.t_offset, 0.5 * fs))
    median = np.nan_to_num(beat.median[chosen])
    rest = level.copy()
    for peak, is_dominant in zip(beat.peaks, beat.is_dominant, strict=True):
        lags = np.arange(max(start, -peak), min(stop, level.shape[1] - peak))
        rest[:, peak + lags] -= median[:, middle + lags] if is_dominant else np.nan
        rest[:, peak + lags[lags <= points.qrs_offset]] = np.nan
    rest = zero_phase(np.array([fill_gaps(lead) for lead in rest]), fs, *_ATRIAL_HZ)
    hz, density = signal.welch(rest, fs, nperseg=min(rest.shape[1], round(5 * fs)))
    power = density.sum(axis=0) + TINY
    strongest = hz[power.argmax()]

    return {
        "atrial_mv": np.sqrt(np.mean(rest**2)),
        "atrial_hz": strongest,
        "atrial_regularity": power[np.abs(hz - strongest) < 0.3].sum() / power.sum(),
        "p_correlation": p_correlation(beat, points.qrs_onset, fs),
    }
