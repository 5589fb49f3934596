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


def coverages(part="test", **options):
    """A row for each level, in dB, and a column for each noise."""
    truth = clean_leads(part)
    table = pd.DataFrame()
    for name, sources in noises(part).items():
        for snr_db in (0, 6, 12):
            noisy = mixed(truth, excerpts(sources, *truth.shape, snr_db), snr_db)
            table.loc[snr_db, name] = coverage(truth, noisy, **options)
    return table


def rank_correlations(part="test", count=20, is_gradual=False):
    """For each noise, in the median record: of the seconds' true and estimated errors.

    The noise is at 0 dB for half of every 13 s. Or, which is harder, it swells from 20 dB to that and back.
    """
    truth = np.tile(clean_leads(part)[:count], 3)
    seconds = np.arange(truth.shape[1]) / FS
    swell = np.sin(2 * np.pi * seconds / 13 + np.arange(len(truth))[:, None])
    levels = 10 ** (swell / 2 - 0.5) if is_gradual else np.clip(4 * swell + 0.5, 0, 1)
    found = {}
    for name, sources in noises(part).items():
        noisy = truth + levels * (mixed(truth, excerpts(sources, *truth.shape, 0), 0) - truth)
        denoiser = ECGDenoiser(FS).fit(noisy)
        errors = np.array([denoiser.transform(noisy) - truth, denoiser.estimate_error(noisy)])
        true, estimated = (errors**2).reshape(2, len(truth), -1, FS).mean(axis=3)
        found[name] = np.median([stats.spearmanr(*pair)[0] for pair in zip(true, estimated, strict=True)])
    return pd.Series(found)


def coverage_across_leads(part="test"):
    """With noise at each electrode, in the leads whose truth is clean."""
    truth, noisy = wearables.electrode_noise(part)
    denoiser = ECGDenoiser(FS, across_leads=True).fit(noisy)
    is_covered = np.abs(denoiser.transform(noisy) - truth) <= 1.96 * denoiser.estimate_error(noisy)
    return 100 * is_covered[[[len(only_clean(x[None], FS)) > 0 for x in leads] for leads in truth]].mean()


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
    print(f"\nAcross twelve leads: {coverage_across_leads(part):.1f}")
    ranks = {"on and off": rank_correlations(part), "gradual": rank_correlations(part, is_gradual=True)}
    print(f"\nRank correlation of the seconds\n{pd.DataFrame(ranks).round(2)}")
    median, largest = np.quantile(clean_errors(part), [0.5, 1])
    print(f"\nIn clean leads, % of the range: {median:.1f} in the median, and at most {largest:.1f}")
