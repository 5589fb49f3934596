"""Random strips with their beats marked, for the detector."""

from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
from scipy import fft

from sklecg._training_api import NETWORK_FS as FS
from sklecg.datasets import fetch_ludb, fetch_mitdb, fetch_qtdb, make_ecg
from sklecg.features import find_r_peaks
from sklecg.metrics import match_beats

from . import recordings, splits
from .augment import (
    VENTRICULAR_LEAD_IN,
    Corpus,
    Rng,
    as_device_would,
    excerpt,
    log_uniform,
    pick,
    random_tilt,
    shape_spectrum,
    stretch_mask,
    wobble,
)
from .corpus import at_network_rate
from .hearts import simulated_fibrillation, tachycardia
from .miscounted import miscounted_leads
from .noises import heartless_window, noise_window


class Strip(NamedTuple):
    """Leads at the networks' rate, their beats, and the span in which every beat is marked."""

    leads: np.ndarray
    beats: np.ndarray
    marked: tuple[float, float] = (-np.inf, np.inf)
    #: In a wave with no obvious upright side, the beats if it is seen upside down.
    inverted_beats: np.ndarray | None = None


_SHARES = {
    "mitdb": 0.3,
    "flutter": 0.012,
    "qtdb": 0.14,
    "ludb": 0.08,
    "screened": 0.27,
    "miscounted": 0.07,
    "wrist": 0.07,
    "simulated": 0.04,
}


def _model_labelled(corpus: Corpus) -> list[Strip]:
    """Screened records with the shipped detector's beats, where their leads agree on them."""
    strips = []
    for group in ("twelve leads", "hand-held", "atrial fibrillation"):
        for leads in corpus.hearts[group]:
            found = [find_r_peaks(lead, FS) for lead in leads]
            beats = sorted(found, key=len)[len(found) // 2]
            agrees = [match_beats(beats, own, FS, tolerance=0.1).f1 > 0.94 for own in found]
            if (
                len(beats) > 4
                and np.mean(agrees) > 0.6
                and np.diff(beats).max() < 2.2 * np.median(np.diff(beats))
            ):
                strips.append(Strip(leads, beats.astype(float), (0.15 * FS, leads.shape[1] - 0.15 * FS)))
    return strips


def _gather(corpus: Corpus) -> dict[str, list[Strip]]:
    # NSTDB's noisy test records are made of records 118 and 119, so those stay out.
    mitdb = fetch_mitdb([name for name in splits.DS1 + splits.MITDB_PACED[:3] if name not in ("118", "119")])
    simulated = make_ecg(150, fs=FS, duration=40, heart_rate=(20, 300), ectopic_rate=0.1, random_state=0)
    simulated.data = simulated.data[:, None]
    bunches = {
        "mitdb": mitdb,
        "qtdb": fetch_qtdb(splits.QTDB_TRAIN, annotator="atr"),
        "ludb": fetch_ludb(splits.LUDB_TRAIN),
    }
    groups = {"screened": _model_labelled(corpus)}
    groups["miscounted"] = [
        Strip(leads, beats, (0.15 * FS, leads.shape[1] - 0.15 * FS)) for leads, beats in miscounted_leads()
    ]
    for name, bunch in (bunches | {"simulated": simulated}).items():
        reach = 0.3 * FS if name == "ludb" else np.inf
        records = [
            (x, beats * FS / bunch.fs) for x, beats in zip(bunch.data, bunch.beats, strict=True) if len(beats)
        ]
        groups[name] = [
            Strip(at_network_rate(x, bunch.fs).astype(np.float32), b, (b[0] - reach, b[-1] + reach))
            for x, b in records
        ]
    groups["wrist"] = [
        Strip(at_network_rate(r.leads, r.fs), r.beats * FS / r.fs) for r in recordings.wrist("train")
    ]
    # MIT-BIH's labels count ventricular flutter as no beats, and it is too rare to be met by chance.
    at = list(mitdb.record_ids).index("207")
    (leads, beats, *_) = groups["mitdb"][at]
    marks = mitdb.annotations[at]
    starts = np.maximum(marks["sample"][marks["symbol"] == "!"].to_numpy()[::8] - 7 * FS, 0)
    groups["flutter"] = [Strip(leads[:, start : start + 14 * FS], beats - start) for start in starts]
    return groups


def labelled_groups(corpus: Corpus, cache: Path = Path("runs")) -> dict[str, list[Strip]]:
    if not (cache / "strips.joblib").exists():
        joblib.dump(_gather(corpus), cache / "strips.joblib")
    return joblib.load(cache / "strips.joblib")


def _recorded(rng: Rng, groups: dict[str, list[Strip]], length: int, speed: float) -> Strip:
    group = pick(rng, _SHARES)
    leads, beats, marked, _ = groups[group][rng.integers(len(groups[group]))]
    lead = leads[0 if len(leads) == 2 and rng.random() < 0.65 else rng.integers(len(leads))]
    taken = fft.next_fast_len(int(length * (1 if group in ("flutter", "simulated") else speed)))
    # A short record is played again from one of its beats on, which cuts in at another.
    inner = beats[(beats > marked[0] + 0.1 * FS) & (beats < min(marked[1], len(lead)) - 0.1 * FS)].astype(int)
    if taken > len(lead) and len(inner) > 2:
        first = inner[0]
        last = inner[-1]
        loop = lead[first:last] - np.linspace(0, lead[last] - lead[first], last - first)
        n_loops = taken // (last - first) + 2
        beats = (inner[:-1] - first + (last - first) * np.arange(n_loops)[:, None]).ravel()
        lead = np.tile(loop, n_loops)
        marked = (-np.inf, np.inf)
    taken = min(taken, len(lead))
    start = rng.integers(len(lead) - taken + 1)
    x = fft.idct(fft.dct(lead[start : start + taken].astype(np.float64)), n=length)
    beats, span = ((np.asarray(at) - start) * length / taken for at in (beats, marked))
    return Strip(x - x.mean(), beats[(beats > -FS) & (beats < length + FS)], tuple(span))


def _raise_t_waves(rng: Rng, x: np.ndarray, beats: np.ndarray) -> np.ndarray:
    rr = min(np.median(np.diff(beats)) / FS, 1.2)
    delay = min(rng.uniform(0.2, 0.33) * rr**0.5, 0.6 * rr) * FS
    width = rng.uniform(0.025, 0.06) * rr**0.5 * FS
    height = (
        rng.uniform(-1, 1) * 1.8 * np.ptp(x[: FS * 3] - np.convolve(x[: FS * 3], np.ones(45) / 45, "same"))
    )
    for beat in beats:
        near = np.arange(max(int(beat), 0), min(int(beat + FS), len(x)))
        x[near] += height * np.exp(-0.5 * ((near - beat - delay) / width) ** 2)
    return x


def _splice(rng: Rng, strip: Strip, n_places: int, piece: np.ndarray, piece_beats: np.ndarray) -> Strip:
    """Put a piece, such as a pause or a run of ventricular beats, after some of the T waves."""
    x, beats, marked, _ = strip
    indices = (beats[:-1] + 0.65 * np.diff(beats)).astype(int)
    for at in np.sort(rng.permutation(indices[(indices > 0) & (indices < len(x))])[:n_places])[::-1]:
        x = np.insert(x, at, x[at] + piece - np.linspace(piece[0], piece[-1], len(piece)))
        beats = np.sort(np.r_[beats + len(piece) * (beats > at), at + piece_beats])
        marked = tuple(end + len(piece) * (end > at) for end in marked)
    return Strip(x[: len(strip.leads)], beats, marked)


def _varied(rng: Rng, strip: Strip, corpus: Corpus) -> Strip:
    x, beats, marked, _ = strip
    if len(beats) <= 4:
        return strip
    size = np.ptp(x)
    kind = rng.random()
    if rng.random() < 0.15:
        strip = Strip(_raise_t_waves(rng, x, beats), beats, marked)
    if kind < 0.07:  # asystole, or with many short pauses a very slow heart
        n_places, seconds = (1, rng.uniform(2, 9)) if kind < 0.04 else (99, rng.uniform(0.7, 2.2))
        return _splice(
            rng,
            strip,
            n_places,
            rng.normal(0, size * log_uniform(rng, 0.001, 0.012), int(seconds * FS)),
            beats[:0],
        )
    if kind < 0.2:
        beat = corpus.ventricular[rng.integers(len(corpus.ventricular))]
        piece = beat
        at = np.array([VENTRICULAR_LEAD_IN])
        if kind < 0.1:
            piece, at = tachycardia(rng, beat, 5 * FS, log_uniform(rng, 110, 250))
            first, last = (int(0.4 * at[k] + 0.6 * at[k + 1]) for k in (0, rng.integers(2, len(at) - 1)))
            piece = piece[first:last]
            at = at[(at > first) & (at < last)] - first
        height = rng.choice([-1, 1]) * log_uniform(rng, 0.5, 2) * size / np.ptp(piece)
        return _splice(rng, strip, 1 if kind < 0.1 else rng.integers(1, 5), piece * height, at)
    return strip


def _sine_like_tachycardia(rng: Rng, length: int) -> Strip:
    """Ventricular tachycardia so wide that no QRS complex stands out. Each cycle's peak is its beat."""
    pace = log_uniform(rng, 130, 270) / 60 * (1 + rng.uniform(0.003, 0.025) * wobble(rng, length, 1))
    cycles = np.cumsum(pace) / FS + rng.random()
    turn = np.linspace(0, 1, 129)
    richness = log_uniform(rng, 0.1, 1.3)
    shape = np.sin(2 * np.pi * turn)
    for k in range(2, 8):
        shape += richness * rng.uniform(0, 2) / k**1.8 * np.sin(2 * np.pi * (k * turn + rng.random()))
    x = np.interp(cycles % 1, turn, shape) * (1 + rng.uniform(0, 0.1) * wobble(rng, length, 1.2))
    whole = np.arange(np.ceil(cycles[-1]) + 1)
    peaks, troughs = (
        np.interp(whole + turn[at], cycles, np.arange(length), -FS, length + FS)
        for at in (shape.argmax(), shape.argmin())
    )
    return Strip(x, peaks, inverted_beats=troughs)


def _clean_strip(rng: Rng, groups: dict[str, list[Strip]], corpus: Corpus, length: int) -> Strip:
    kind = rng.random()
    if kind < 0.035:
        return _sine_like_tachycardia(rng, length)
    if kind < 0.065:
        beat = corpus.ventricular[rng.integers(len(corpus.ventricular))]
        return Strip(*tachycardia(rng, beat, length, log_uniform(rng, 110, 280)))
    if kind < 0.075:
        records = corpus.hearts["ventricular fibrillation"]
        is_recorded = rng.random() < 0.3
        x = (
            excerpt(rng, records[rng.integers(len(records))][0], length, 1.2)
            if is_recorded
            else simulated_fibrillation(rng, length, 0.5)
        )
        return Strip(x.astype(np.float64), np.empty(0))
    strip = _recorded(
        rng, groups, length, log_uniform(rng, 0.7, 1.4) if kind < 0.85 else rng.uniform(1.4, 2.9)
    )
    starts = strip.beats[(strip.beats > FS) & (strip.beats < length - FS)].astype(int) - VENTRICULAR_LEAD_IN
    if kind < 0.13 and len(starts):
        beat = strip.leads[rng.choice(starts) :][: int(0.55 * FS)]
        strip = Strip(*tachycardia(rng, beat, length, log_uniform(rng, 120, 300)))
    return _varied(rng, strip, corpus)


def random_strip(rng: Rng, groups: dict[str, list[Strip]], corpus: Corpus, length: int) -> Strip:
    """One lead, with or without noise, and now and then with no heart in it."""
    if rng.random() < 0.14:
        return Strip(heartless_window(rng, corpus, length), np.empty(0))
    strip = _clean_strip(rng, groups, corpus, length)
    x = strip.leads
    is_sine_like = strip.inverted_beats is not None
    if not is_sine_like and rng.random() < 0.45:
        x = random_tilt(rng, x, 0.35) if rng.random() < 0.7 else as_device_would(rng, x)
    size = x.std()
    if not is_sine_like and rng.random() < 0.15:
        x = x * np.exp(0.55 * wobble(rng, length, 2.5))
    if rng.random() < 0.7:
        snr_db = rng.uniform(8, 30) if is_sine_like or not len(strip.beats) else rng.triangular(-14, -3, 20)
        x = x + noise_window(rng, corpus, length) * size * 10 ** (-snr_db / 20)
    if rng.random() < 0.04:  # an electrode comes off
        off = stretch_mask(rng, length, 2, 9)
        x = (1 - off) * x + off * noise_window(rng, corpus, length) * size * log_uniform(rng, 0.02, 5)
        kept = np.interp(strip.beats, np.arange(length), off) < 0.6
        strip = strip if is_sine_like else strip._replace(beats=strip.beats[kept])
    if rng.random() < 0.12:
        x = shape_spectrum(x, np.array([1.0, 0.0]), rng.choice([22, 25, 35, 50]) * np.array([0.8, 1.05]))
    return strip._replace(leads=x)
