"""Load the recordings that train and validate the denoiser."""

from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy import signal

from sklecg._network import NETWORK_FS as FS
from sklecg.datasets import fetch_ludb, fetch_mitdb, fetch_nstdb, fetch_qtdb

from . import splits
from .augment import Corpus


def at_network_rate(leads: np.ndarray, fs: float) -> np.ndarray:
    ratio = Fraction(FS / fs).limit_denominator(1000)
    leads = leads[:, ~np.isnan(leads).any(axis=0)]
    return signal.resample_poly(leads, ratio.numerator, ratio.denominator, axis=1, padtype="line")


def as_truth(leads: np.ndarray, fs: float) -> np.ndarray:
    """What the network learns to return: the recording, high-passed at 0.5 Hz."""
    high_pass = signal.butter(2, 0.5, "highpass", fs=FS, output="sos")
    leads = at_network_rate(leads, fs)
    padding = min(3 * FS, leads.shape[1] - 1)
    return signal.sosfiltfilt(high_pass, leads, padtype="even", padlen=padding).astype(np.float32)


def training_noise(names: list[str], validation: bool = False) -> dict[str, list[np.ndarray]]:
    start, stop = (splits.NOISE_TRAIN_S, splits.NOISE_HALF_S) if validation else (0, splits.NOISE_TRAIN_S)
    noise = fetch_nstdb(names, start=start, stop=stop).data.astype(np.float32)
    return {name: list(channels) for name, channels in zip(names, noise, strict=True)}


def public_corpus(validation: bool, noise_names: list[str]) -> Corpus:
    mitdb = fetch_mitdb(splits.MITDB_VALIDATION if validation else splits.MITDB_TRAIN)
    qtdb = fetch_qtdb(splits.QTDB_VALIDATION if validation else splits.QTDB_TRAIN, annotator=None)
    ludb = fetch_ludb(splits.LUDB_VALIDATION if validation else splits.LUDB_TRAIN)
    groups = [[as_truth(leads, bunch.fs) for leads in bunch.data] for bunch in (mitdb, qtdb, ludb)]

    ventricular = []
    for leads, marks in zip(groups[0], mitdb.annotations, strict=True):
        beats = marks["sample"][marks["symbol"] == "V"].to_numpy()
        after = marks["sample"].diff().shift(-1)[marks["symbol"] == "V"].to_numpy()
        beats = beats[(beats > FS) & (after > 0.6 * FS)]
        for at in beats[:: max(1, len(beats) // 40)]:
            ventricular += list(leads[:, at - int(0.13 * FS) : at + int(0.45 * FS)])

    return Corpus(groups, [0.42, 0.38, 0.2], training_noise(noise_names, validation), ventricular)


def own_corpus(clean: list[Path], noise: list[Path], fs: float | None) -> Corpus:
    """A corpus of the user's files, with NSTDB's noise unless they bring their own."""
    from sklecg.io import read_record

    records = [read_record(path, fs=fs) for path in clean]
    if noise:
        recorded = {str(path): read_record(path, fs=fs) for path in noise}
        noises = {name: list(at_network_rate(r.signal, r.fs)) for name, r in recorded.items()}
    else:
        noises = training_noise(["bw", "em", "ma"])
    return Corpus([[as_truth(record.signal, record.fs) for record in records]], [1.0], noises)
