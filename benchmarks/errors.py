"""Whether ECGDenoiser's error bars are true: python -m benchmarks.errors [--part validation]"""

import argparse
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

from sklecg.denoise import ECGDenoiser
from training.corpus import nstdb_noise

from . import wearables
from .denoiser import NOISES, shirt_noise
from .wearables import FS, excerpts, mixed, only_clean


@cache
def clean_leads(part="test"):
    """Leads II and V2 of hospital patients, with the little noise that they came with."""
    return only_clean(wearables.chapman(part)[0][:, [1, 7]].reshape(-1, wearables.WINDOW), FS)


@cache
def noises(part="test"):
    """The recordings of each kind. The shirts only test."""
    if part == "test":
        sources = {name: [wearables.nstdb_noise(name, FS)] for name in NOISES}
        return sources | {"wrist": wearables.wrist_noise(), "shirt": shirt_noise()}
    sources = {
        name: list(wearables.resample(np.array(own), 25, 18)) for name, own in nstdb_noise(part).items()
    }
    return sources | {"wrist": wearables.wrist_noise(part)}


def coverage(truth, noisy, **options):
    """The percentage of the samples whose error lies within 1.96 SD."""
    denoiser = ECGDenoiser(FS, **options).fit(noisy)
    errors = np.abs(denoiser.transform(noisy) - truth) / denoiser.estimate_error(noisy)
    return 100 * np.mean(errors[~np.isnan(noisy)] <= 1.96)


def coverages(part="test", truth=None, **options):
    """A row for each level, in dB, and a column for each noise."""
    truth = clean_leads(part) if truth is None else truth
    table = pd.DataFrame()
    for name, sources in noises(part).items():
        for snr_db in (0, 6, 12):
            noisy = mixed(truth, excerpts(sources, *truth.shape, snr_db), snr_db)
            table.loc[snr_db, name] = coverage(truth, noisy, **options)
    return table


def rank_correlations(part="test", count=20):
    """For each noise, in the median record: of the seconds' true and estimated errors, as noise swells."""
    truth = np.tile(clean_leads(part)[:count], 3)
    seconds = np.arange(truth.shape[1]) / FS
    levels = 10 ** (np.sin(2 * np.pi * seconds / 13 + np.arange(len(truth))[:, None]) / 2 - 0.5)
    found = {}
    for name, sources in noises(part).items():
        noisy = truth + levels * (mixed(truth, excerpts(sources, *truth.shape, 0), 0) - truth)
        denoiser = ECGDenoiser(FS).fit(noisy)
        errors = np.array([denoiser.transform(noisy) - truth, denoiser.estimate_error(noisy)])
        true, estimated = (errors**2).reshape(2, len(truth), -1, FS).mean(axis=3)
        found[name] = np.median([stats.spearmanr(*pair)[0] for pair in zip(true, estimated, strict=True)])
    return pd.Series(found)


def clean_errors(part="test"):
    """For each clean lead, the estimate's root mean square as a percentage of the lead's range."""
    truth = clean_leads(part)
    errors = ECGDenoiser(FS).fit(truth).estimate_error(truth)
    return 100 * np.sqrt(np.mean(errors**2, axis=1)) / np.ptp(truth, axis=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=["validation", "test"], default="test")
    part = parser.parse_args().part
    print(f"Covered by 1.96 SD in {len(clean_leads(part))} leads, %\n{coverages(part).round(1)}")
    print(f"\nAt a strength of 0.7\n{coverages(part, strength=0.7).round(1)}")
    print(f"\nAcross twelve leads: {coverage(*wearables.electrode_noise(part), across_leads=True):.1f}")
    print(f"\nRank correlation of the seconds\n{rank_correlations(part).round(2).to_string()}")
    median, largest = np.quantile(clean_errors(part), [0.5, 1])
    print(f"\nIn clean leads, % of the range: {median:.1f} in the median, and at most {largest:.1f}")
