"""The denoiser's tests on equipment and hearts that it never saw. `benchmarks.denoiser` prints them."""

from functools import cache

import numpy as np
import pandas as pd
from scipy import signal, stats

from sklecg._utils.arrays import rate_ratio, resample
from sklecg.datasets import fetch_chapman, fetch_nstdb
from sklecg.features import delineate, find_r_peaks
from sklecg.metrics import snr_improvement
from sklecg.noise import extract_noise, predict_ecg
from training import recordings, splits
from training.noises import LEADS_OF_ELECTRODES
from training.screen import MOST_NOISE, noise_share

FS = 500
WINDOW = 5000


@cache
def chapman(part="test"):
    """Twelve high-passed leads of each patient, and whether each is in atrial fibrillation."""
    bunch = fetch_chapman(high_pass=0.5)
    chosen = np.array([splits.part_of(name) == part for name in bunch.record_ids]) & (
        np.ptp(bunch.data, axis=2) > 0
    ).all(axis=1)
    return bunch.data[chosen], np.array(["AFIB" in labels for labels in bunch.labels])[chosen]


def excerpts(sources, count, length, seed):
    """From each source in turn, with no mean."""
    rng = np.random.default_rng(seed)
    pieces = [
        x[rng.integers(len(x) - length + 1) :][:length]
        for x in (sources[n % len(sources)] for n in range(count))
    ]
    return np.array(pieces) - np.mean(pieces, axis=1, keepdims=True)


def mixed(truth, noise, snr_db):
    return truth + noise * truth.std(axis=-1, keepdims=True) / noise.std(axis=-1, keepdims=True) * 10 ** (
        -snr_db / 20
    )


@cache
def nstdb_noise(name, fs, channel=1):
    return resample(fetch_nstdb(name, channel=channel).data[0, 325_000:], *rate_ratio(360, fs))


@cache
def wrist_noise(part="test"):
    return [
        resample(extract_noise(r.leads[0], r.fs, r_peaks=r.beats), *rate_ratio(r.fs, FS))
        for r in recordings.wrist(part)
    ]


def only_clean(windows, fs, most_noise=MOST_NOISE):
    """Those that pass the training's screen: by default, their own noise is 16 dB or more below them."""
    at_360 = resample(windows, *rate_ratio(fs, 360))
    return windows[[noise_share(x, find_r_peaks(x, 360)) <= most_noise for x in at_360]]


def mixed_gain(denoise, sources, truth):
    gains = []
    for snr_db in (0, 6, 12):
        noisy = mixed(truth, excerpts(sources, *truth.shape, snr_db), snr_db)
        gains.append(snr_improvement(truth, denoise(noisy, FS), noisy=noisy, remove_mean=True))
    return np.mean(gains)


def mixed_wrist_gain(denoise, part="test", is_screened=False):
    """The exercise recordings' noise in lead II of other patients, at 0, 6 and 12 dB."""
    truth = chapman(part)[0][:, 1]
    return mixed_gain(denoise, wrist_noise(part), only_clean(truth, FS) if is_screened else truth)


def mixed_patch_gain(denoise, is_screened=False):
    """Likewise with the noise of a skin patch, a device that training never saw."""
    _, (lead,), fs, _ = recordings.strain()
    truth = chapman()[0][:, 1]
    noise = resample(extract_noise(lead, fs), *rate_ratio(fs, FS))
    return mixed_gain(denoise, [noise], only_clean(truth, FS) if is_screened else truth)


def real_patch_gain(denoise):
    """Windows of that recording as they are, against their beat averages."""
    _, (lead,), fs, _ = recordings.strain()
    noisy, average = (x[: len(x) // 2500 * 2500].reshape(-1, 2500) for x in (lead, predict_ecg(lead, fs)))
    return snr_improvement(average, denoise(noisy, fs), noisy=noisy, remove_mean=True)


@cache
def wrist_windows(part="test"):
    """Windows of the exercise recordings as they are, and their beat averages, at 256 Hz."""
    pairs = []
    for _, leads, fs, beats in recordings.wrist(part):
        both = np.array([leads[0], predict_ecg(leads[0], fs, r_peaks=beats)])
        pairs += [both[:, at : at + 2560] for at in range(0, both.shape[1] - 2560, 2560)]
    return np.array([pair for pair in pairs if np.isnan(pair).mean() < 0.1]).transpose(1, 0, 2)


def real_wrist_gain(denoise, part="test"):
    noisy, average = wrist_windows(part)
    return snr_improvement(average, denoise(noisy, 256), noisy=noisy, remove_mean=True)


@cache
def heartless_windows():
    rng = np.random.default_rng(0)
    count = 50
    muscles = [x for recording in recordings.emg("test") for x in resample(recording.leads, 1, 2)]
    kinds = {
        "white": rng.normal(size=(count, WINDOW)),
        "brown": rng.normal(size=(count, WINDOW)).cumsum(axis=1),
    }
    kinds["EMG"] = excerpts([x for x in muscles if len(x) >= 4700], count, 4700, 0)
    return kinds | {name: excerpts([nstdb_noise(name, FS)], count, WINDOW, 0) for name in ("bw", "em", "ma")}


def heartless_with_beats(denoise):
    """For each kind of noise alone, the percentage of windows that have 3 or more beats afterwards."""
    return {
        name: 100 * np.mean([len(find_r_peaks(x, FS)) >= 3 for x in denoise(X, FS)])
        for name, X in heartless_windows().items()
    }


def fibrillation_kept(denoise, names=splits.CUDB_TEST):
    """For each window of ventricular fibrillation and each noise at 6 dB, the share that is left."""
    truth = signal.sosfiltfilt(
        signal.butter(2, 0.5, "highpass", fs=250, output="sos"), recordings.fibrillation_windows(names)
    )
    sources = [[nstdb_noise(name, 250)] for name in ("bw", "em", "ma")] + [
        [resample(x, 1, 2) for x in wrist_noise()]
    ]
    outputs = [
        denoise(mixed(truth, excerpts(one, len(truth), 2500, seed), 6), 250)
        for one in sources
        for seed in range(3)
    ]
    return np.array([[stats.linregress(*pair).slope for pair in zip(truth, X, strict=True)] for X in outputs])


def p_waves_in_fibrillation(denoise, part="test"):
    """The percentage of beats in which `delineate` finds a P wave: after 0 dB of noise, or in the truth."""
    records, is_fibrillation = chapman(part)
    truth = records[is_fibrillation, 1]
    noisy = [
        mixed(truth, excerpts([nstdb_noise(name, FS)], len(truth), WINDOW, 0), 0)
        for name in ("bw", "em", "ma")
    ]
    outputs = [denoise(X, FS) for X in noisy] if denoise else [truth]
    return 100 * pd.concat([delineate(x, FS)["p_peak"] for X in outputs for x in X]).notna().mean()


def electrode_noise(part="test", count=60):
    """Twelve-lead records, and the same with separate noise at each of nine electrodes, at 0, 6 and 12 dB."""
    truth = chapman(part)[0][:count]
    rng = np.random.default_rng(0)
    sources = [[nstdb_noise(name, FS)] for name in ("bw", "em", "ma")] + [wrist_noise(part)]
    noisy = []
    for number, record in enumerate(truth):
        electrodes = excerpts(sources[number % 4], 9, WINDOW, rng.integers(2**31))
        noise = LEADS_OF_ELECTRODES @ stats.zscore(electrodes, axis=1)
        noisy.append(record + noise * record.std() / noise.std() * 10 ** (-6 * (number % 3) / 20))
    return truth, np.array(noisy)


def across_leads_scores(denoise, part="test", count=60):
    truth, noisy = electrode_noise(part, count)
    X = denoise(noisy, FS)
    residue = 1000 * (X[:, 1] - X[:, 0] - X[:, 2])
    return {
        "SNR improvement, dB": snr_improvement(truth, X, noisy=noisy, remove_mean=True),
        "II - I - III, µV": np.sqrt(np.mean(residue**2)),
    }
