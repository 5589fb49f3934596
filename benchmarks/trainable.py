"""What TrainableDenoiser gains, and what it forgets: python -m benchmarks.trainable [NOISE ...] [--random]

It is fitted with its defaults to two minutes of each of 12 patients of MIT-BIH's DS1, and scored on half a
minute of each of DS2's 22. With --random, it runs DeepFilter's benchmark from random weights.
"""

import argparse
import time
from functools import cache

import numpy as np
import pandas as pd

from sklecg._utils.arrays import resample
from sklecg.datasets import DS2, fetch_mitdb, fetch_nstdb
from sklecg.denoise import ECGDenoiser, TrainableDenoiser
from sklecg.io import read_record
from sklecg.metrics import fidelity_scorer, snr
from sklecg.noise import NoiseMixer, extract_noise
from sklecg.studies import deepfilter_study
from training import recordings, splits

FS = 360
SCORED_DB = 6
KNOWN = ("em", "ma", "bw")
STEPS_FROM_RANDOM = 2000


def ringing(seed, hz=9, decay_s=0.2):
    """Ten minutes of a cable that is knocked about once a second, and swings out."""
    rng = np.random.default_rng(seed)
    knocks = rng.normal(size=600 * FS) * (rng.random(600 * FS) < 1 / FS)
    seconds = np.arange(2 * FS) / FS
    return np.convolve(knocks, np.exp(-seconds / decay_s) * np.sin(2 * np.pi * hz * seconds))


def shirt_noise(name):
    lead = read_record(recordings.folder_of("shirt") / f"{name}.hea", channels=["ECG"]).signal[0]
    return resample(extract_noise(lead, 256), 45, 32)


@cache
def noise_of(kind, is_test):
    if kind == "ringing":
        return ringing(int(is_test))
    if kind == "shirt":
        return np.concatenate([*map(shirt_noise, ("s012", "s013") if is_test else ("s001", "s011"))])
    start, stop = (splits.NOISE_HALF_S + 3, None) if is_test else (0, splits.NOISE_HALF_S)
    return fetch_nstdb(kind, channel=0, start=start, stop=stop).data[0]


def windows_of(records, seconds):
    leads = fetch_mitdb(records, channel=0, start=60, stop=60 + seconds, high_pass=0.5).data
    return leads.reshape(-1, 10 * FS), np.repeat(records, seconds // 10)


def fit_to(kind):
    clean, patients = windows_of(splits.MITDB_TRAIN[:12], 120)
    mixer = NoiseMixer(noise_of(kind, False), (0, 12), fs=FS, remove_mean=True)
    return TrainableDenoiser(FS, noise=mixer, random_state=0).fit(clean, groups=patients)


def scores_of(denoiser, kind):
    """The output's SNR under that noise and the known ones, its fidelity, and its error bars' coverage."""
    clean = windows_of(DS2, 30)[0]

    def noisy(name):
        mixer = NoiseMixer(noise_of(name, True), SCORED_DB, fs=FS, remove_mean=True, random_state=0)
        return mixer.fit_transform(clean)

    output = denoiser.transform(noisy(kind))
    return {
        "own noise": snr(clean, output),
        **{name: snr(clean, denoiser.transform(noisy(name))) for name in KNOWN},
        "fidelity, clean": fidelity_scorer(denoiser, clean[::3]),
        "fidelity, noisy": fidelity_scorer(denoiser, noisy(kind)[::3], clean[::3]),
        "coverage": np.mean(abs(output - clean) < 1.96 * denoiser.estimate_error(noisy(kind))),
    }


def compare(kind):
    began = time.perf_counter()
    fitted = fit_to(kind)
    seconds = time.perf_counter() - began
    shipped = ECGDenoiser(FS).fit(np.zeros((1, FS)))
    rows = {"shipped": scores_of(shipped, kind), "fitted": scores_of(fitted, kind) | {"fit (s)": seconds}}
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("noises", nargs="*", default=["ringing", "em", "shirt"])
    parser.add_argument("--random", action="store_true")
    args = parser.parse_args()
    if args.random:
        denoiser = TrainableDenoiser(FS, pretrained=False, max_iter=STEPS_FROM_RANDOM)
        table = deepfilter_study(estimators={"from random weights": denoiser}, n_jobs=-1).tables["runs"]
        print(table.round(3).to_string(), table.groupby("method").mean().round(3), sep="\n")
    else:
        print(pd.concat({kind: compare(kind) for kind in args.noises}).round(2).to_string())
