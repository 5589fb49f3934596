"""Which waves are still given under noise, and how many of them are wrong.

python -m benchmarks.noisy_waves [--part validation]
"""

import argparse
from functools import cache

import numpy as np
import pandas as pd

from sklecg._analysis.analysis import Analysis
from sklecg._utils.arrays import zero_phase
from sklecg._utils.quiet import ignoring
from sklecg.denoise import ECGDenoiser
from sklecg.features import IntervalFeatures, delineate
from training import splits

from .errors import noises
from .unusual_hearts import sinus_leads, without_p_waves
from .wearables import FS, chapman, excerpts, mixed, only_clean

LEVELS_DB = (-3, 3, 12)
#: A value is wrong if it is so far from the clean lead's, in ms and mV.
TOLERANCES = {"qt_ms": 30, "st_level": 0.05}


def as_recorded(leads):
    return IntervalFeatures(FS).set_output(transform="pandas").fit_transform(leads)


def denoised(leads):
    """As by ``measure_file(denoise=True)``."""
    rows = []
    for x in leads:
        analysis = Analysis(x[None], FS)
        reading = ECGDenoiser(FS).fit(x[None])._transform_with_errors(np.array(analysis.leads))
        analysis.adopt(reading.quality, reading.denoised, reading.errors)
        rows.append(analysis.results("waves")[0].interval_features())
    return pd.DataFrame(rows, columns=["pr_ms", *TOLERANCES])


def in_a_pipeline(leads):
    return as_recorded(ECGDenoiser(FS).fit_transform(leads))


ROUTES = {"as recorded": as_recorded, "denoised": denoised, "pipeline": in_a_pipeline}


@cache
def truths(part="test"):
    """Clean leads II: with P waves, and with none. Half of the latter are in fibrillation."""
    records, is_fibrillation = chapman(part)
    sinus = only_clean(records[~is_fibrillation, 1], FS)
    marks = [delineate(x, FS) for x in sinus]
    has_p = [one["p_onset"].iloc[1:].notna().all() for one in marks]
    marked = [*sinus_leads(splits.LUDB_TEST if part == "test" else splits.LUDB_VALIDATION)]
    marked += [(x, one) for x, one, is_sinus in zip(sinus, marks, has_p, strict=True) if is_sinus][:30]
    junctional = zero_phase(np.array([without_p_waves(*pair)[0] for pair in marked]), FS, 0.5, None)
    return sinus[has_p], np.vstack([junctional, records[is_fibrillation, 1][: len(junctional) // 2]])


@cache
def worn_noises(part):
    """Only the test has shirts. The validation's noises are mostly wander, so they stand in without that."""
    if part == "test":
        return [noises(part)[name] for name in ("wrist", "shirt")]
    return [[zero_phase(x, FS, 1, None) for x in noises(part)[name]] for name in ("wrist", "em")]


def with_worn_noise(leads, snr_db, part="test"):
    """Each lead with each of the two noises."""
    if np.isinf(snr_db):
        return leads
    sources = worn_noises(part)
    return np.vstack([mixed(leads, excerpts(one, *leads.shape, snr_db + 20), snr_db) for one in sources])


def shares(measure, part="test", levels=(*LEVELS_DB, np.inf)):
    """In percent, with a row for each level."""
    sinus, without_p = truths(part)
    rows = {}
    with ignoring(UserWarning):
        truth = as_recorded(sinus)
        for snr_db in levels:
            found = measure(with_worn_noise(sinus, snr_db, part))
            row = {f"{name} given": found[name].notna().mean() for name in ("pr_ms", *TOLERANCES)}
            for name, tolerance in TOLERANCES.items():
                errors = (found[name] - np.resize(truth[name], len(found))).dropna()
                row[f"{name} wrong"] = (errors.abs() > tolerance).mean()
            row["false PR"] = measure(with_worn_noise(without_p, snr_db, part))["pr_ms"].notna().mean()
            rows[snr_db] = row
    return 100 * pd.DataFrame(rows).T


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=["validation", "test"], default="test")
    part = parser.parse_args().part
    print("{} leads with P waves, and {} with none".format(*map(len, truths(part))))
    for title, measure in ROUTES.items():
        print(f"\n{title}, % at each level in dB\n{shares(measure, part).round(1).to_string()}")
