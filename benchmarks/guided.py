"""GuidedCanceller beside a tuned LMS, and on real sensors: python -m benchmarks.guided [DS1]"""

import sys
import time

import numpy as np
import pandas as pd
from scipy import signal

from sklecg.adaptive import LMS, NLMS, GuidedCanceller
from sklecg.datasets import fetch_mitdb, fetch_nstdb
from sklecg.denoise import ECGDenoiser
from sklecg.io import read_record
from sklecg.metrics import rmse, snr_improvement
from sklecg.noise import predict_ecg
from sklecg.tuning import error_surface
from training import recordings

from .wearables import excerpts, mixed

FS = 360
REFERENCES = ("the noise itself", "a sensor", "a sensor whose path drifts", "unrelated")


def with_reference(truth, name, kind):
    """The truth at 0 dB of one of NSTDB's noises, with one kind of reference as its second channel."""
    rng = np.random.default_rng(0)
    channels = fetch_nstdb(name, start=900).data[0]
    source = excerpts(channels[:1], *truth.shape, seed=0)
    noise = (
        source if kind in ("the noise itself", "unrelated") else signal.lfilter([0.7, 0.25, -0.1], 1, source)
    )
    if kind == "a sensor whose path drifts":
        periods = rng.uniform(10, 30, (len(truth), 1))
        noise = noise * (1 + 0.5 * np.sin(2 * np.pi * (np.arange(truth.shape[1]) / FS / periods + periods)))
    if kind == "unrelated":
        source = excerpts(channels[1:], *truth.shape, seed=1)
    elif kind != "the noise itself":
        source = source + 0.1 * source.std(axis=1, keepdims=True) * rng.normal(size=source.shape)
    return np.stack([mixed(truth, noise, 0), source / source.std(axis=1, keepdims=True)], axis=1)


def gains(kind, records="DS2", seconds=60):
    """In dB, over `em` and `ma`. The LMS gets the step and length that suit these very records best."""
    truth = fetch_mitdb(records, channel=0, start=300, stop=300 + seconds, high_pass=0.5).data
    X = np.concatenate([with_reference(truth, name, kind) for name in ("em", "ma")])
    truth = np.tile(truth, (2, 1))
    errors = error_surface(LMS(), X, truth, step_sizes=np.geomspace(1e-5, 0.3, 32), n_taps=range(1, 9))
    before = rmse(truth, X[:, 0], average=False)[:, None, None]
    with np.errstate(divide="ignore"):
        tuned = (20 * np.log10(before / errors)).mean(axis=0).max()
    return {
        "tuned LMS": tuned,
        "GuidedCanceller": snr_improvement(truth, GuidedCanceller(FS).fit_transform(X), noisy=X[:, 0]),
        "ECGDenoiser": snr_improvement(truth, ECGDenoiser(FS).fit_transform(X[:, 0]), noisy=X[:, 0]),
    }


def time_over_guides():
    X = with_reference(fetch_mitdb([100], channel=0, stop=600, high_pass=0.5).data, "em", "a sensor")

    def seconds(step, X):
        began = time.process_time()
        step.fit_transform(X)
        return time.process_time() - began

    times = [[seconds(GuidedCanceller(FS), X), seconds(ECGDenoiser(FS), X[:, 0])] for _ in range(4)]
    return np.divide(*np.min(times, axis=0))


def real_sensors():
    """Each recording's lead with its references, and its rate."""
    lead, drift, strain = np.loadtxt(recordings.folder_of("strain") / "ecg_drift_strain.txt").T
    yield "strain, reconstructed drift", np.array([lead, drift]), 250
    yield "strain, raw strain", np.array([lead, strain]), 250
    for name in ("s001", "s011", "s012"):
        path = recordings.folder_of("shirt") / f"{name}.hea"
        motion = signal.resample_poly(
            read_record(path, channels=["AccX", "AccY", "AccZ"]).signal, 4, 1, 1, padtype="mean"
        )
        yield (
            f"shirt {name}, accelerometer",
            np.vstack([read_record(path, channels=["ECG"]).signal, motion]),
            256,
        )


def real_gains(x, fs):
    """Against the lead's own averaged beats."""
    references = list(range(1, len(x)))
    outputs = {
        "NLMS": NLMS(reference=references, remove_offset=10 * fs).fit_transform(x[None]),
        "GuidedCanceller": GuidedCanceller(fs, reference=references).fit_transform(x[None]),
        "ECGDenoiser": ECGDenoiser(fs).fit_transform(x[:1]),
    }
    outputs["one after the other"] = ECGDenoiser(fs).fit_transform(outputs["GuidedCanceller"])
    average = predict_ecg(x[0], fs)
    return {
        name: snr_improvement(average, one, noisy=x[0], remove_mean=True) for name, one in outputs.items()
    }


if __name__ == "__main__":
    print(pd.DataFrame({kind: gains(kind, *sys.argv[1:]) for kind in REFERENCES}).T.round(1))
    print(f"It takes {time_over_guides():.1f} times its guide's time.")
    print(pd.DataFrame({name: real_gains(x, fs) for name, x, fs in real_sensors()}).T.round(1).to_string())
