"""ECGDenoiser beside its peers, and on sick hearts: python -m benchmarks.denoiser [MODEL.onnx]"""

from functools import cache

import numpy as np
from scipy import signal

from sklecg._utils.arrays import resample, windows_around
from sklecg.datasets import fetch_mitdb, fetch_qtdb
from sklecg.features import find_r_peaks
from sklecg.metrics import BeatMatch, match_beats, snr, snr_improvement
from sklecg.metrics._clinical import interval_errors
from sklecg.noise import extract_noise
from training import recordings, splits

from . import wearables
from ._released import parser_with_revision
from .methods import CLASSICAL, neurokit, ours, released, show
from .own_noise import shirt_leads, very_clean_leads

FS = 360
WINDOW = 3600
NOISES = ("bw", "em", "ma")
SNRS = (0, 6, 12)
STARTS = [minute * 60 * FS for minute in (5, 10, 15, 20, 25)]


def high_pass(X, fs):
    return signal.sosfiltfilt(signal.butter(2, 0.5, "highpass", fs=fs, output="sos"), X)


@cache
def ds2():
    bunch = fetch_mitdb("DS2", channel=0)
    bunch.data = high_pass(bunch.data, FS)
    return bunch


def truth_windows():
    return np.array([x[start : start + WINDOW] for x in ds2().data for start in STARTS])


def window_beats():
    return [
        beats[(beats >= start) & (beats < start + WINDOW)] - start
        for beats in ds2().beats
        for start in STARTS
    ]


def unseen_windows():
    """At 250 Hz, from QT Database patients that took no part in training or validation."""
    whole = high_pass(fetch_qtdb(splits.QTDB_TEST, annotator=None, channel=0).data[:, :220_000], 250)
    return np.array([x[start : start + 2500] for x in whole for start in range(30_000, 200_000, 37_500)])


def add_noise(truth, name, snr_db, fs=FS):
    source = wearables.nstdb_noise(name, fs)
    rng = np.random.default_rng([NOISES.index(name), snr_db])
    noise = windows_around(
        source, rng.integers(len(source) - truth.shape[1], size=len(truth)), 0, truth.shape[1]
    )
    noise -= noise.mean(axis=1, keepdims=True)
    return truth + noise * (truth.std(axis=1) / noise.std(axis=1) * 10 ** (-snr_db / 20))[:, None]


def snr_scores(denoise, truth, fs):
    def gain(noisy):
        return snr_improvement(truth, denoise(noisy, fs), noisy=noisy, remove_mean=True)

    scores = {name: np.mean([gain(add_noise(truth, name, snr_db, fs)) for snr_db in SNRS]) for name in NOISES}
    return scores | {
        "mean": np.mean([*scores.values()]),
        "clean input": snr(truth, denoise(truth, fs), remove_mean=True),
    }


def ventricular_windows(every=1):
    """A window around each ventricular beat, and where in it the beat is."""
    windows = []
    places = []
    rng = np.random.default_rng(0)
    for x, marks in zip(ds2().data, ds2().annotations, strict=True):
        for beat in marks["sample"][marks["symbol"] == "V"][::every]:
            start = int(np.clip(beat - rng.integers(FS, WINDOW - FS), 0, len(x) - WINDOW))
            windows.append(x[start : start + WINDOW])
            places.append(beat - start)
    return np.array(windows), places


def keeps_shape(true, denoised, place):
    before, after = (x[max(place - 36, 0) : place + 108] for x in (true, denoised))
    return np.corrcoef(before, after)[0, 1] >= 0.9 and abs(np.ptp(after) / np.ptp(before) - 1) <= 0.25


def ventricular_beats_kept(denoise, every=1):
    truth, places = ventricular_windows(every)
    return 100 * np.mean(list(map(keeps_shape, truth, denoise(add_noise(truth, "em", 0)), places)))


def paused_windows():
    """Each window with 3 s of level line after its fourth beat's T wave, and where that starts."""
    starts = [int(beats[3:5] @ [0.35, 0.65]) for beats in window_beats()]
    windows = [
        np.insert(x, at, np.full(3 * FS, x[at]))[:WINDOW]
        for x, at in zip(truth_windows(), starts, strict=True)
    ]
    return np.array(windows), starts


def beats_in_pause(x, start):
    peaks = find_r_peaks(x, FS)
    return peaks[(peaks > start + 0.1 * FS) & (peaks < start + 2.9 * FS)]


def pauses_with_a_beat(denoise, snr_db=0):
    """Of 110 pauses under each noise."""
    truth, starts = paused_windows()
    outputs = [denoise(add_noise(truth, name, snr_db)) for name in NOISES]
    return sum(len(beats_in_pause(x, at)) > 0 for X in outputs for x, at in zip(X, starts, strict=True))


def st_errors(denoise, snr_db=0):
    """For each sign, noise and window, the error in mV of a 0.2 mV shift of the mean beat's ST level."""
    truth = truth_windows()
    beats = [at[(at > 40) & (at < WINDOW - 120)] for at in window_beats()]
    shape = np.interp(np.arange(120) / FS, [0.04, 0.06, 0.2, 0.3], [0, 1, 1, 0])
    shifts = np.array([np.convolve(np.bincount(at, minlength=WINDOW), shape)[:WINDOW] for at in beats])

    def levels(X):
        cut = [windows_around(x, at, 30, 48).mean(axis=0) for x, at in zip(X, beats, strict=True)]
        return np.array([beat[-10:].mean() - beat[:8].mean() for beat in cut])

    shifted = [truth + height * shifts for height in (0.2, -0.2)]
    return np.abs(
        [levels(denoise(add_noise(X, name, snr_db))) - levels(X) for X in shifted for name in NOISES]
    )


@cache
def fibrillation_windows():
    windows = []
    for x, marks in zip(ds2().data, ds2().annotations, strict=True):
        rhythms = marks[marks["symbol"] == "+"]
        for note, start, stop in zip(
            rhythms["note"], rhythms["sample"], [*rhythms["sample"][1:], len(x)], strict=True
        ):
            windows += [
                x[at : at + WINDOW] for at in range(start, stop - WINDOW, 6 * WINDOW) if note == "(AFIB"
            ]
    return np.array(windows)


def added_p_heights(denoise):
    """For each noise and window in fibrillation, the mV that the mean beat gains where a P wave goes."""
    truth = fibrillation_windows()
    beats = [peaks[peaks > 90] for peaks in (find_r_peaks(x, FS) for x in truth)]

    def heights(X):
        means = [windows_around(x, at, 90, -25).mean(axis=0) for x, at in zip(X, beats, strict=True)]
        return np.ptp(signal.detrend(means), axis=1)

    return np.array([heights(denoise(add_noise(truth, name, 0))) - heights(truth) for name in NOISES])


def measurements(denoise):
    """Beats against the labels, and intervals against the truth's, over each noise at 0 and 6 dB."""
    truth = truth_windows()
    matches = []
    errors = []
    for X in (denoise(add_noise(truth, name, snr_db)) for name in NOISES for snr_db in (0, 6)):
        matches += [
            match_beats(beats, find_r_peaks(x, FS), FS) for x, beats in zip(X, window_beats(), strict=True)
        ]
        errors += [interval_errors(true, x, FS) for true, x in zip(truth, X, strict=True)]
    intervals = dict(
        zip(["PR error, ms", "QRS error, ms", "QT error, ms"], np.nanmean(errors, axis=0), strict=True)
    )
    return {"beat F1, %": 100 * BeatMatch(*np.sum(matches, axis=0)).f1, **intervals}


def safety(denoise):
    errors = st_errors(denoise)
    return {
        "ventricular beats kept, %": ventricular_beats_kept(denoise),
        "least ventricular fibrillation left, %": 100 * wearables.fibrillation_kept(denoise).min(),
        "noise-only windows with beats, %": np.mean([*wearables.heartless_with_beats(denoise).values()]),
        "pauses with a beat, of 330": pauses_with_a_beat(denoise),
        "the same at 6 dB": pauses_with_a_beat(denoise, 6),
        "mean ST error, mV": errors.mean(),
        "ST errors within 0.05 mV, %": 100 * np.mean(errors <= 0.05),
        "P waves in fibrillation, %": wearables.p_waves_in_fibrillation(denoise),
        "windows in fibrillation that gain 0.05 mV of P, %": 100 * np.mean(added_p_heights(denoise) > 0.05),
    }


@cache
def shirt_noise():
    """What is left of the noisier half of the shirts' windows once their beats are taken out."""
    windows = [x for x in shirt_leads()[::2] if len(find_r_peaks(x, 256)) > 8]
    noises = sorted((extract_noise(x, 256) for x in windows), key=np.std)
    return [resample(np.concatenate(noises[len(noises) // 2 :]), 125, 64)]


def gains_on_clean_truth(denoise):
    truth = wearables.only_clean(wearables.chapman()[0][:, 1], 500)
    muscles = [x for one in recordings.emg("test") for x in resample(one.leads, 1, 2) if len(x) >= 4700]
    on_ds2 = snr_scores(denoise, wearables.only_clean(truth_windows(), FS), FS)
    return {name: on_ds2[name] for name in NOISES} | {
        "exercise": wearables.mixed_wrist_gain(denoise, is_screened=True),
        "shirt": wearables.mixed_gain(denoise, shirt_noise(), truth),
        "EMG": wearables.mixed_gain(denoise, muscles, truth[:, :4700]),
        "skin patch": wearables.mixed_patch_gain(denoise, is_screened=True),
    }


def gains_on_very_clean_truth(denoise):
    """The same noises in leads that hold next to none of their own."""
    truth = very_clean_leads()[0]
    muscles = [x for one in recordings.emg("test") for x in resample(one.leads, 1, 2) if len(x) >= 4700]
    sources = {name: [wearables.nstdb_noise(name, 500)] for name in NOISES}
    sources |= {"exercise": wearables.wrist_noise(), "shirt": shirt_noise(), "EMG": muscles}
    return {name: wearables.mixed_gain(denoise, own, truth[:, :4700]) for name, own in sources.items()}


def gains_as_recorded(denoise):
    return {"exercise": wearables.real_wrist_gain(denoise), "skin patch": wearables.real_patch_gain(denoise)}


if __name__ == "__main__":
    parser = parser_with_revision(__doc__)
    parser.add_argument("model", nargs="?")
    args = parser.parse_args()
    networks = {"ECGDenoiser": ours(args.model), **released(args.against)}
    peers = {"NeuroKit2": neurokit("neurokit"), "biosppy": neurokit("biosppy")}
    show("SNR improvement in clean leads, dB", gains_on_clean_truth, networks | CLASSICAL | peers)
    show("The same in very clean leads", gains_on_very_clean_truth, networks)
    show("SNR improvement against the average beat, dB", gains_as_recorded, networks | CLASSICAL | peers)
    leads = {"each alone": networks["ECGDenoiser"], "across_leads": ours(args.model, across_leads=True)}
    show("Twelve leads", wearables.across_leads_scores, leads)
    leads_alone = {"ECGDenoiser": networks["ECGDenoiser"]}
    others = {"NeuroKit2": peers["NeuroKit2"], "none": lambda X, fs=FS: X}
    show("Sick hearts", lambda method: safety(method) | measurements(method), leads_alone | others)
    print(f"P waves in fibrillation before any noise: {wearables.p_waves_in_fibrillation(None):.1f}%")
    print(f"Noise-only windows with beats, %: {wearables.heartless_with_beats(networks['ECGDenoiser'])}")
