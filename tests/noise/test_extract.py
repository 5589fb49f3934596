import numpy as np
import pytest

from sklecg._utils.arrays import windows_around, zero_phase
from sklecg.datasets import fetch_mitdb, make_ecg
from sklecg.features import find_r_peaks
from sklecg.noise import NoiseMixer, extract_noise, predict_ecg


@pytest.fixture
def ecg():
    return make_ecg(fs=250, duration=120, ectopic_rate=0.15, high_pass=0.5, random_state=0)


@pytest.mark.parametrize("kind", ["muscle", "wander", "white"])
def test_what_is_left_is_the_noise_that_was_added(kind, ecg):
    noisy = NoiseMixer(kind, 3, fs=250, random_state=0).fit_transform(ecg.data)[0]
    added = noisy - ecg.data[0]
    left = noisy - predict_ecg(noisy, 250)
    known = ~np.isnan(left)
    assert known.mean() > 0.9
    assert np.corrcoef(left[known], added[known])[0, 1] > 0.93
    noise = extract_noise(1000 * noisy, 250)
    assert noise.std() == pytest.approx(1000 * added.std(), rel=0.15)
    assert NoiseMixer(noise, 0, fs=250).fit_transform(ecg.data[:, :2500]).shape == (1, 2500)


def test_a_beat_never_predicts_itself(ecg):
    x = ecg.data[0].copy()
    at = ecg.beats[0][50] + 50
    before = predict_ecg(x, 250, r_peaks=ecg.beats[0])[at]
    x[at] += 0.05
    assert predict_ecg(x, 250, r_peaks=ecg.beats[0])[at] == pytest.approx(before, abs=1e-3)


def test_gaps_are_left_out_and_no_heart_is_an_error(ecg, rng):
    x = ecg.data[0] + rng.normal(0, 0.05, 30_000)
    x[5000:10_000] = np.nan
    noise = extract_noise(x, 250)
    assert np.isfinite(noise).all()
    assert 20_000 < len(noise) <= 25_000
    for nothing in (rng.normal(size=5000), np.zeros(5000), []):
        with pytest.raises(ValueError, match="no heart"):
            extract_noise(nothing, 250)


@pytest.mark.data("mitdb", "nstdb")
@pytest.mark.parametrize("record", [101, 106, 119, 208])
def test_no_qrs_remains_in_a_real_records_noise(record):
    ecg = fetch_mitdb(record, channel=0, stop=180)
    noisy = NoiseMixer("ma", 12, fs=360, remove_mean=True, random_state=0).fit_transform(ecg.data)[0]
    assert len(find_r_peaks(extract_noise(noisy, 360), 360)) < 0.05 * len(ecg.beats[0])
    left = zero_phase(np.nan_to_num(noisy - ecg.data.mean() - predict_ecg(noisy, 360)), 360, 5, 30)
    complexes = windows_around(zero_phase(noisy, 360, 5, 30), ecg.beats[0], 20, 20)
    assert np.ptp(windows_around(left, ecg.beats[0], 20, 20).mean(axis=0)) < 0.05 * np.ptp(
        complexes.mean(axis=0)
    )
