"""What denoisers keep of disease: python -m benchmarks.findings [MODEL.onnx] [--part validation]"""

import argparse
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy import signal

from sklecg._utils.arrays import resample, windows_around, zero_phase
from sklecg.datasets import fetch_ludb
from sklecg.denoise import BandPass, ECGDenoiser, FunctionDenoiser
from sklecg.features import find_r_peaks
from sklecg.metrics import findings_kept
from training import recordings

from . import wearables
from .methods import ours, show
from .own_noise import very_clean_leads

FS = 500
#: No figure on these was looked at until the model and the steps around it were fixed.
UNSEEN = [
    *("retrograde P", "J wave", "U waves", "inverted T"),
    *("passing ST elevation", "burst of flutter", "notched QRS"),
]


@cache
def sinus_leads(part="test"):
    """Lead II of hospital patients with a regular rhythm, with the little noise that it came with."""
    records, is_fibrillation = wearables.chapman(part)
    leads = wearables.only_clean(records[~is_fibrillation, 1], FS)
    intervals = [np.diff(find_r_peaks(x, FS)) for x in leads]
    return leads[[rr.std() < 0.1 * rr.mean() for rr in intervals]][:43]


def kept(denoiser, noise=None, snr_db=None, part="test", channel=1):
    """A row for each lead, and a column for each finding."""
    source = noise and wearables.nstdb_noise(noise, FS, channel)
    table = findings_kept(denoiser, sinus_leads(part), FS, noise=source, snr_db=snr_db)
    table = table.pivot(index="record", columns="finding", values="kept")[table["finding"].unique()]
    return table if part == "test" else table.drop(columns=UNSEEN)


def heart_block_kept(denoise):
    """For each lead of a real complete block, the share kept of what departs from its median beat.

    That is its P waves. The QRS complexes are left out, and so is what is faster or slower than a P wave.
    """
    leads = fetch_ludb(111).data[0]
    peaks = find_r_peaks(leads, FS)
    peaks = peaks[(peaks > 0.4 * FS) & (peaks < leads.shape[1] - 0.7 * FS)]

    def departures(X):
        beats = windows_around(zero_phase(X, FS, 1.5, 20), peaks, 200, 350)
        return np.delete(beats - np.median(beats, axis=1, keepdims=True), np.s_[150:270], axis=2)

    before, after = departures(leads), departures(denoise(leads[None], FS)[0])
    return (before * after).sum(axis=(1, 2)) / (before**2).sum(axis=(1, 2))


def muscle_noise_left(denoise, part="test"):
    """Of EMG at 12 dB, the share above 40 Hz that comes through, inside the QRS complexes and outside."""
    truth, peaks = very_clean_leads(part)
    truth = truth[:, :4700]
    muscles = [x for one in recordings.emg(part) for x in resample(one.leads, 1, 2) if len(x) >= 4700]
    noisy = wearables.mixed(truth, wearables.excerpts(muscles, *truth.shape, 0), 12)
    given = zero_phase(noisy - truth, FS, 40, None, order=4)
    left = zero_phase(denoise(noisy, FS) - denoise(truth, FS), FS, 40, None, order=4)
    shares = []
    for before, after, at in zip(given, left, peaks, strict=True):
        is_inside = signal.convolve(np.bincount(at, minlength=5000)[:4700], np.ones(51), "same") > 0.5
        shares.append([after[span].std() / before[span].std() for span in (is_inside, ~is_inside)])
    return dict(zip(("inside the QRS", "outside"), np.median(shares, axis=0), strict=True))


def gains_of_flat_stretches(model=None):
    """For each real lead that is flat for 2 s while others beat, the mV that it gains from them there."""
    gains = []
    for record in recordings.cinc2011("test", "unacceptable") + recordings.cinc2011("train", "unacceptable"):
        is_flat = np.ptp(record.leads.reshape(12, -1, 2 * FS), axis=2) < 0.05
        if is_flat.any() and not is_flat.all():
            alone, joint = (
                ours(model, across_leads=choice)(record.leads[None], FS) for choice in (False, True)
            )
            added = np.ptp((joint - alone).reshape(12, -1, 2 * FS), axis=2) * is_flat
            gains += added.max(axis=1)[is_flat.any(axis=1)].tolist()
    return np.array(gains)


def summary(denoiser, part="test"):
    clean = kept(denoiser, part=part)
    noisy = kept(denoiser, "ma", 18, part)
    halved = 100 * (clean < 0.5).sum() / clean.count()
    return pd.DataFrame({"no noise": clean.median(), "halved, %": halved, "ma at 18 dB": noisy.median()})


def lone_p_wave(denoiser, part="test"):
    """The median share kept of a blocked early P wave: by level, and by each channel of each noise."""
    table = pd.DataFrame()
    for noise, channel, snr_db in product(("ma", "em"), (0, 1), (18, 12, 6)):
        shares = kept(denoiser, noise, snr_db, part, channel)["blocked early P"]
        table.loc[snr_db, f"{noise} {channel}"] = shares.median()
    return table


if __name__ == "__main__":
    import neurokit2 as nk

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?")
    parser.add_argument("--part", choices=["validation", "test"], default="test")
    args = parser.parse_args()
    network = ECGDenoiser(FS, model=args.model, n_jobs=2)
    denoisers = {"ECGDenoiser": network, "BandPass": BandPass(FS)}
    for method in ("neurokit", "biosppy"):
        denoisers[method] = FunctionDenoiser(nk.ecg_clean, kw_args={"sampling_rate": FS, "method": method})
    for name, denoiser in denoisers.items():
        print(f"\n{name}, in {len(sinus_leads(args.part))} leads\n{summary(denoiser, args.part).round(2)}")
    print(f"\nA lone P wave, by the SNR in dB\n{lone_p_wave(network, args.part).round(2)}")
    both = {"each alone": ours(args.model), "across_leads": ours(args.model, across_leads=True)}
    show("LUDB 111, a complete block, in each lead", heart_block_kept, both)
    gains = gains_of_flat_stretches(args.model)
    print(f"\nFlat stretches of {len(gains)} leads gain at most {gains.max():.3f} mV from the other leads.")
    print(f"\nEMG left: {muscle_noise_left(ours(args.model), args.part)}")
