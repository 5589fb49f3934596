"""The recordings with marked beats that the detector learns from."""

from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np

from sklecg._training_api import NETWORK_FS as FS
from sklecg.datasets import fetch_ludb, fetch_mitdb, fetch_qtdb, make_ecg
from sklecg.features import find_r_peaks
from sklecg.metrics import match_beats

from . import recordings, splits
from .corpus import at_network_rate
from .miscounted import miscounted_leads
from .sources import Corpus

EVERYWHERE = (-np.inf, np.inf)
NOWHERE = (0.0, 0.0)


class Strip(NamedTuple):
    """Leads at the networks' rate, their beats, and the span in which every beat is marked."""

    leads: np.ndarray
    beats: np.ndarray
    marked: tuple[float, float] = EVERYWHERE
    #: In a wave with no obvious upright side, the beats if it is seen upside down.
    inverted_beats: np.ndarray | None = None
    #: The span of a fast oscillation with no complexes; None if the strip could be called either.
    oscillation: tuple[float, float] | None = NOWHERE
    #: Its height beside that of the beats in the minutes around it.
    height: float = 1.0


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
    groups["oscillation"] = []
    for name, leads, fs, _ in recordings.oscillations():
        # The cycles of an orderly flutter may also be counted as beats, so there the beats are left open.
        marked = NOWHERE if name in splits.CUDB_FLUTTER else EVERYWHERE
        groups["oscillation"].append(Strip(at_network_rate(leads, fs), np.empty(0), marked))
    return groups


def labelled_groups(corpus: Corpus, cache: Path = Path("runs")) -> dict[str, list[Strip]]:
    if not (cache / "labelled.joblib").exists():
        joblib.dump(_gather(corpus), cache / "labelled.joblib")
    return joblib.load(cache / "labelled.joblib")
