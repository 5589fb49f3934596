"""Gather the screened ECGs and the noise that train and validate the networks."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

from sklecg import datasets
from sklecg._nn.drawing.diseases import VENTRICULAR_LEAD_IN, simulated_fibrillation
from sklecg._training_api import (
    NETWORK_FS as FS,
    fill_gaps,
    rate_ratio,
    resample,
    runs,
    stretches,
    zero_phase,
)
from sklecg.io import ReadOptions, open_record, read_record
from sklecg.noise import extract_noise, predict_ecg

from . import recordings, splits
from .cleaning import noise_floor, without_fast_noise
from .screen import clean_leads, common_peaks
from .sources import Corpus

HEART_SHARES = {
    "holter": 0.3,
    "twelve leads": 0.32,
    "hand-held": 0.09,
    "atrial fibrillation": 0.15,
    "block and pacing": 0.025,
    "exercise": 0.02,
    "ventricular fibrillation": 0.095,
}
NOISE_SHARES = {
    **{"bw": 0.05, "em": 0.2, "ma": 0.08},
    **{"wrist": 0.44, "macecgdb": 0.1, "cinc2011": 0.05, "cinc2017": 0.14, "emg": 0.08, "resting": 0.06},
}
#: A user's noise is drawn so many times as often as all other noise of motion together.
_OWN_NOISE_WEIGHT = 3
#: Of the twelve, the limb leads I, II, III and aVL, and the six on the chest.
_LEADS = [0, 1, 2, 4, *range(6, 12)]
_FIBRILLATION = {"AFIB", "AF", "AFLT", "A", "(AFIB", "(AFL"}
_BLOCK = {"2AVB", "2AVB1", "2AVB2", "3AVB", "AVB", "PACE", "(BII"}
_ECTOPY = {"VPB", "APB", "VB", "ABI", "PVC", "PAC", "BIGU", "PACE", "ectopy"}
_PIECE = 20 * FS
_SHORTEST = 7 * FS
Labelled = tuple[str, np.ndarray, set[str]]


def at_network_rate(leads: np.ndarray, fs: float) -> np.ndarray:
    """Resample (n_leads, n_times), with any gaps bridged."""
    return resample(np.array([fill_gaps(lead) for lead in leads]), *rate_ratio(fs, FS))


def as_truth(leads: np.ndarray, fs: float) -> np.ndarray:
    """What the network learns to return: the recording, high-passed at 0.5 Hz."""
    return zero_phase(at_network_rate(leads, fs), FS, 0.5, None).astype(np.float32)


def nstdb_noise(part: str) -> dict[str, list[np.ndarray]]:
    names = ["bw", "em", "ma"]
    start, stop = (
        (0, splits.NOISE_TRAIN_S) if part == "train" else (splits.NOISE_TRAIN_S, splits.NOISE_HALF_S)
    )
    noise = datasets.fetch_nstdb(names, start=start, stop=stop).data.astype(np.float32)
    return {name: list(channels) for name, channels in zip(names, noise, strict=True)}


def _pieces(leads: np.ndarray, step: int = _PIECE) -> Iterator[tuple[int, np.ndarray]]:
    for start in range(0, max(leads.shape[1] - _PIECE, 0) + 1, step):
        yield start, leads[:, start : start + _PIECE]


def _rhythm_at(marks: pd.DataFrame, sample: int) -> set[str]:
    return set(marks["note"][(marks["symbol"] == "+") & (marks["sample"] <= sample)].iloc[-1:])


def _labelled_hearts(part: str) -> Iterator[Labelled]:
    """Pieces of high-passed leads, each with its source's group and its diagnoses."""
    is_train = part == "train"
    mitdb = datasets.fetch_mitdb(splits.MITDB_TRAIN if is_train else splits.MITDB_VALIDATION)
    for leads, marks in zip(mitdb.data, mitdb.annotations, strict=True):
        for start, piece in _pieces(as_truth(leads, mitdb.fs), 3 * _PIECE // 2):
            symbols = marks["symbol"][marks["sample"].between(start, start + _PIECE)]
            ectopy = {"ectopy"} if symbols.isin(list("VFAaJS")).sum() > 1 else set()
            yield "holter", piece, _rhythm_at(marks, start) | ectopy
    if is_train:
        for leads in datasets.fetch_mitdb(splits.MITDB_PACED).data:
            pieces = _pieces(as_truth(leads, mitdb.fs), 5 * _PIECE)
            yield from (("block and pacing", piece, {"ectopy"}) for _, piece in pieces)
    qtdb = datasets.fetch_qtdb(splits.QTDB_TRAIN if is_train else splits.QTDB_VALIDATION, annotator=None)
    for leads in qtdb.data:
        yield from (("holter", piece, set()) for _, piece in _pieces(as_truth(leads, qtdb.fs), 3 * _PIECE))
    ludb = datasets.fetch_ludb(splits.LUDB_TRAIN if is_train else splits.LUDB_VALIDATION)
    yield from (("twelve leads", as_truth(leads[_LEADS], ludb.fs), set()) for leads in ludb.data)
    for fetch in (datasets.fetch_chapman, datasets.fetch_ptbxl, datasets.fetch_cinc2017):
        bunch = fetch()
        patients = bunch.get("patient_ids", bunch.record_ids)
        for x, patient, labels in zip(bunch.data, patients, bunch.labels, strict=True):
            if splits.part_of(patient) != part or "~" in labels:
                continue
            if x.ndim == 2:
                yield "twelve leads", as_truth(x[_LEADS], bunch.fs), set(labels)
            else:  # its first seconds hold the fingers' landing
                for _, piece in _pieces(as_truth(x[None], bunch.fs)[:, 3 * FS :], _PIECE // 3):
                    yield "hand-held", piece, {labels}


def _smooth_pieces(lead: np.ndarray, step: int) -> list[np.ndarray]:
    return [without_fast_noise(piece[0])[None].astype(np.float32) for _, piece in _pieces(lead, step)]


def _hearts(part: str) -> dict[str, list[np.ndarray]]:
    hearts = defaultdict(list)
    for group, leads, labels in _labelled_hearts(part):
        group = "atrial fibrillation" if labels & _FIBRILLATION else group
        group = "block and pacing" if labels & _BLOCK and not labels & _FIBRILLATION else group
        passed = clean_leads(leads, bool(labels & (_FIBRILLATION | _BLOCK)), bool(labels & _ECTOPY))
        if len(passed) and passed.shape[1] >= _SHORTEST:
            hearts[group].append(passed)
    for _, leads, fs, beats in recordings.wrist(part):  # never clean, but its mean beats are
        predicted = predict_ecg(leads[0], fs, r_peaks=beats)
        for span in stretches(predicted, int(0.15 * fs)):
            if span.stop - span.start > 15 * fs:
                hearts["exercise"] += _smooth_pieces(as_truth(predicted[None, span], fs), _PIECE)
    for _, leads, fs, _ in recordings.fibrillation_spans(part):  # no beats to screen by
        hearts["ventricular fibrillation"] += _smooth_pieces(as_truth(leads, fs), _PIECE // 2)
    if not hearts["ventricular fibrillation"]:  # without cudb, a network must still not take it for gait
        rng = np.random.default_rng(0)
        hearts["ventricular fibrillation"] = [simulated_fibrillation(rng, _PIECE)[None] for _ in range(200)]
    return {group: hearts[group] for group in HEART_SHARES if hearts[group]}


def _loud_noise(x: np.ndarray, peaks: np.ndarray | None = None) -> list[np.ndarray]:
    """Pieces of a lead's own noise, if it is loud enough for what its beats leave not to matter."""
    with suppress(ValueError):  # no beat fits
        noise = extract_noise(x, FS, r_peaks=peaks)
        ecg_size = np.nanstd(predict_ecg(x, FS, r_peaks=peaks))
        pieces = [piece[0].astype(np.float32) for _, piece in _pieces(noise[None], _PIECE // 2)]
        return [
            p for p in pieces if len(p) >= _SHORTEST and zero_phase(p, FS, 0.5, None).std() > 0.35 * ecg_size
        ]
    return []


def wrist_noise(part: str) -> list[np.ndarray]:
    pieces = []
    for _, leads, fs, beats in recordings.wrist(part):
        pieces += _loud_noise(at_network_rate(leads, fs)[0], np.rint(beats * FS / fs))
    return pieces


def _noise_of_leads(records: list[recordings.Recording]) -> list[np.ndarray]:
    pieces = []
    for _, leads, fs, _ in records:
        leads = at_network_rate(leads, fs)
        peaks = common_peaks(leads)
        pieces += [piece for lead in leads for piece in _loud_noise(lead, peaks)]
    return pieces


def _hand_held_noise(part: str) -> list[np.ndarray]:
    bunch = datasets.fetch_cinc2017()
    pieces = []
    for x, name, label in zip(bunch.data, bunch.record_ids, bunch.labels, strict=True):
        if splits.part_of(name) == part and label in "N~":  # other rhythms would leave their waves behind
            x = at_network_rate(x[None], bunch.fs)[0]
            pieces += _loud_noise(x)
            if label == "~":
                beatless = runs(np.isnan(predict_ecg(x, FS)))
                pieces += [
                    x[start:stop].astype(np.float32) for start, stop in beatless if stop - start > _SHORTEST
                ]
    return pieces


def _resting_noise(part: str) -> list[np.ndarray]:
    """The muscle noise and hum of hospital leads in which they are plain to see."""
    pieces = []
    for fetch in (datasets.fetch_chapman, datasets.fetch_ptbxl):
        bunch = fetch()
        patients = bunch.get("patient_ids", bunch.record_ids)
        for x, patient, labels in zip(bunch.data, patients, bunch.labels, strict=True):
            if splits.part_of(patient) != part or set(labels) & (_FIBRILLATION | _BLOCK):
                continue
            leads = as_truth(x[_LEADS], bunch.fs)
            sizes = np.median(np.abs(zero_phase(leads, FS, 30, None)), axis=1) / (leads.std(axis=1) + 1e-9)
            if sizes.max() < 0.05:
                continue
            lead = leads[sizes.argmax()]
            unexplained = lead - predict_ecg(lead, FS, r_peaks=common_peaks(leads))
            if np.isnan(unexplained).mean() < 0.12:  # the floor holds nothing of the QRS complexes
                pieces.append(noise_floor(unexplained, (5, 14, 28, 56)).astype(np.float32))
    return pieces


def _noises(part: str) -> dict[str, list[np.ndarray]]:
    noises = nstdb_noise(part) | {"wrist": wrist_noise(part), "cinc2017": _hand_held_noise(part)}
    noises["resting"] = _resting_noise(part)
    noises["cinc2011"] = _noise_of_leads(
        recordings.cinc2011(part, "acceptable") + recordings.cinc2011(part, "unacceptable")
    )
    if part == "train":  # of one subject, so it cannot be split
        names = recordings.names_in("macecgdb")
        noises["macecgdb"] = _noise_of_leads([recordings.read("macecgdb", name) for name in names])
    muscles = [at_network_rate(leads, fs).astype(np.float32) for _, leads, fs, _ in recordings.emg(part)]
    noises["emg"] = [channel for channels in muscles for channel in channels if channel.std() > 0]
    return {name: pieces for name, pieces in noises.items() if pieces}


def _ventricular_beats(part: str) -> list[np.ndarray]:
    mitdb = datasets.fetch_mitdb(splits.MITDB_TRAIN if part == "train" else splits.MITDB_VALIDATION)
    bank = []
    for leads, marks in zip(mitdb.data, mitdb.annotations, strict=True):
        leads = as_truth(leads, mitdb.fs)
        beats = marks["sample"][marks["symbol"] == "V"].to_numpy()
        after = marks["sample"].diff().shift(-1)[marks["symbol"] == "V"].to_numpy()
        beats = beats[(beats > FS) & (after > 0.6 * FS)]
        for at in beats[:: max(1, len(beats) // 40)]:
            bank += list(leads[:, at - VENTRICULAR_LEAD_IN : at + int(0.45 * FS)].copy())
    quiet = [beat for beat in bank if np.median(np.abs(np.diff(beat, 2))) < 0.012 * np.ptp(beat)]
    return [without_fast_noise(beat) for beat in quiet]


def _with_shares(
    hearts: dict[str, list[np.ndarray]], noises: dict[str, list[np.ndarray]], ventricular: list[np.ndarray]
) -> Corpus:
    heart_shares = {name: HEART_SHARES.get(name, 1.0) for name in hearts}
    return Corpus(
        hearts, heart_shares, noises, {name: NOISE_SHARES.get(name, 1.0) for name in noises}, ventricular
    )


def public_corpus(part: str, cache: Path = Path("runs")) -> Corpus:
    """The "train" or "validation" corpus. Screening takes minutes, so its result is kept in `cache`."""
    path = cache / f"corpus-{part}.joblib"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        jobs = (joblib.delayed(gather)(part) for gather in (_hearts, _noises, _ventricular_beats))
        joblib.dump(joblib.Parallel(2)(jobs), path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
    return _with_shares(*joblib.load(path))


def joined(train: Corpus, validation: Corpus) -> Corpus:
    """NSTDB's channels are drawn equally often, so validation's few seconds of them stay out."""
    hearts = {name: group + validation.hearts.get(name, []) for name, group in train.hearts.items()}
    noises = {name: group + validation.noises.get(name, []) for name, group in train.noises.items()}
    return _with_shares(hearts, noises | nstdb_noise("train"), train.ventricular + validation.ventricular)


def with_noise_of(corpus: Corpus, paths: list[Path], fs: float | None) -> Corpus:
    """Add what is left of the ECG leads of noisy recordings once their beats are taken out."""
    pieces = []
    for path in paths:
        source = open_record(path, ReadOptions(fs=fs))
        for group, channel in source.find_channels():
            own = source.by_rate()[group]
            lead = at_network_rate(own.read(0, own.n_times)[[channel]], own.fs)[0]
            pieces += _loud_noise(lead)
    if not pieces:
        raise ValueError("The recordings have no loud noise around readable beats. Record some in motion.")
    print(f"{sum(map(len, pieces)) / FS / 60:.0f} minutes of noise were taken from the recordings.")
    shares = corpus.noise_shares | {"own": _OWN_NOISE_WEIGHT * sum(corpus.noise_shares.values())}
    return replace(corpus, noises=corpus.noises | {"own": pieces}, noise_shares=shares)


def _gapless_pieces(paths: list[Path], fs: float | None) -> Iterator[tuple[np.ndarray, float]]:
    """Each lead's stretches between gaps, as (1, n_times), so that a gap is never taught as signal."""
    for path in paths:
        record = read_record(path, fs=fs)
        spans = [(lead, span) for lead in record.signal for span in stretches(lead, int(0.02 * record.fs))]
        pieces = [
            lead[None, span] for lead, span in spans if span.stop - span.start >= _SHORTEST * record.fs / FS
        ]
        if not any(np.nanstd(piece) > 0 for piece in pieces):
            raise ValueError(f"{path} has no {_SHORTEST // FS} s of signal without a gap. Leave it out.")
        yield from ((piece, record.fs) for piece in pieces if np.nanstd(piece) > 0)


def own_corpus(clean: list[Path], noise: list[Path], fs: float | None) -> Corpus:
    """A corpus of the user's files, with NSTDB's noise unless they bring their own."""
    hearts = {"own": [as_truth(*piece) for piece in _gapless_pieces(clean, fs)]}
    if not noise:
        return _with_shares(hearts, nstdb_noise("train"), [])
    return _with_shares(
        hearts, {"own": [at_network_rate(*piece)[0] for piece in _gapless_pieces(noise, fs)]}, []
    )
