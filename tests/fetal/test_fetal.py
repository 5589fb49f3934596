import numpy as np
import pytest

from sklecg._utils.arrays import windows_around, zero_phase
from sklecg.datasets import fetch_cinc2013, fetch_mitdb, load_daisy, make_fetal_ecg
from sklecg.features import find_r_peaks
from sklecg.fetal import MaternalCanceller, fetal_rhythm, find_fetal_peaks
from sklecg.metrics import match_beats


def abdomen(fs, duration, rng, fetus=1.0):
    ecg = make_fetal_ecg(fs=fs, duration=duration, random_state=0)
    X = np.outer([1, -0.6, 0.3], ecg.maternal) + fetus * np.outer([0.5, 1, -0.8], ecg.fetal)
    return X + rng.normal(0, 0.01, X.shape), ecg.fetal_beats[0]


@pytest.mark.parametrize(("fs", "duration"), [(250, 20), (1000, 130)])
def test_fetal_beats_are_found_around_gaps(fs, duration, rng):
    X, true = abdomen(fs, duration, rng)
    X[:, 5 * fs : 8 * fs] = X[0, 10 * fs : 12 * fs] = np.nan
    rhythm = fetal_rhythm(X, fs)
    assert match_beats(true[~np.isnan(X[1, true])], rhythm.peaks, fs, tolerance=0.05).f1 > 0.97
    assert rhythm.heart_rate == pytest.approx(139, abs=2)
    assert rhythm.quality > 0.7


@pytest.mark.data("cinc2013")
@pytest.mark.filterwarnings("ignore:The fetal beats are unclear")
@pytest.mark.parametrize("name", ["a29", "a41", "a69"])
def test_noise_that_all_leads_share_does_not_make_the_mother_the_fetus(name, rng):
    record = fetch_cinc2013(name)
    shared = np.outer(rng.uniform(0.8, 1.2, 4), zero_phase(rng.normal(0, 0.05, 60_000), 1000, 5, 90))
    peaks = fetal_rhythm(record.data[0] + shared, 1000).peaks
    assert match_beats(record.beats[0], peaks, 1000, tolerance=0.05).f1 > 0.9


def test_a_fetus_that_is_slower_than_its_mother_is_reported_so(rng):
    ecg = make_fetal_ecg(fs=500, duration=30, maternal_rate=105, fetal_rate=85, random_state=0)
    assert fetal_rhythm(ecg.data[0, :1], 500).heart_rate == pytest.approx(85, abs=2)


@pytest.mark.parametrize("bpm", [50, 58, 65, 75, 235, 255, 280])
def test_a_slow_fetus_is_not_doubled_nor_a_fast_one_halved(bpm):
    ecg = make_fetal_ecg(fs=500, duration=30, fetal_rate=bpm, random_state=0)
    assert fetal_rhythm(ecg.data[0, :1], 500).heart_rate == pytest.approx(bpm, rel=0.02)


def test_a_deceleration_is_followed(rng):
    beats = [0.3]
    while beats[-1] < 59:
        beats.append(beats[-1] + 60 / (140 - 80 * np.exp(-(((beats[-1] - 30) / 9) ** 2))))
    lags = (np.arange(30_000)[:, None] / 500 - beats) / 0.006
    fetus = 0.2 * np.sum((1 - lags**2) * np.exp(-0.5 * lags**2), axis=1)
    X = abdomen(500, 60, rng, fetus=0)[0] + np.outer([0.5, 1, -0.8], fetus)
    assert match_beats(500 * np.array(beats), find_fetal_peaks(X, 500), 500, tolerance=0.05).f1 > 0.98


@pytest.mark.data("mitdb")
def test_a_mans_ecg_has_no_fetal_rate():
    with pytest.warns(UserWarning, match="unclear.*abdominal"):
        assert np.isnan(fetal_rhythm(fetch_mitdb(100, stop=60).data[0], 360).heart_rate)


def test_without_a_fetus_the_result_is_not_trusted(rng):
    with pytest.warns(UserWarning, match="unclear"):
        find_fetal_peaks(abdomen(500, 30, rng, fetus=0)[0], 500)
    for X in (np.zeros((2, 5000)), np.full((2, 5000), np.nan), rng.normal(size=(2, 100))):
        assert fetal_rhythm(X, 500).quality == 0 == len(find_fetal_peaks(X, 500))


@pytest.mark.parametrize("reference", [None, 1])
def test_cancelling_leaves_the_fetus(reference):
    ecg = make_fetal_ecg(fs=1000, duration=30, snr_db=50, random_state=0)
    X = ecg.data if reference else ecg.data[:, 0]
    assert np.corrcoef(MaternalCanceller(1000, reference).fit_transform(X)[0], ecg.fetal[0])[0, 1] > 0.85


@pytest.mark.data("daisy")
@pytest.mark.parametrize("reference", [None, [5, 6, 7]])
def test_on_daisy_the_fetus_stands_clear_of_the_mother(reference):
    X = load_daisy().data
    fetal = find_fetal_peaks(X[0, :5], 250)
    maternal = find_r_peaks(X[0, 7], 250)
    alone = maternal[np.abs(maternal[:, None] - fetal).min(axis=1) > 15]
    lead = MaternalCanceller(250, reference).fit_transform(X if reference else X[:, :5])[0, 0]
    fetus, mother = (np.median(np.ptp(windows_around(lead, at, 6, 7), axis=1)) for at in (fetal, alone))
    assert len(fetal) == 22
    assert fetus > 2 * mother
