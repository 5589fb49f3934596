"""For each rule that no benchmark shows the need for, the case that goes wrong without it."""

import numpy as np
import pytest

from benchmarks import denoiser, unusual_hearts, wearables
from sklecg._analysis.beats.matching import matched_intervals
from sklecg._utils.arrays import zero_phase
from sklecg.datasets import fetch_mitdb, get_data_home, make_ecg
from sklecg.denoise import ECGDenoiser
from sklecg.features import RhythmFeatures, delineate, delineate_leads, find_r_peaks, hrv, measure_beats
from sklecg.io import read_record
from training import splits


def waves(centres, height, seconds, fs=500, duration=10):
    phases = (np.arange(duration * fs) / fs - np.reshape(centres, (-1, 1))) / seconds
    return height * np.sum(np.cos(np.pi * phases) ** 2 * (np.abs(phases) < 0.5), axis=0)


def complexes(beats):
    hiss = np.random.default_rng(0).normal(0, 0.003, 5000)
    return waves(beats - 0.005, 1, 0.05) + waves(beats + 0.035, -0.2, 0.05) + hiss


@pytest.mark.data("nstdb", "emg_action")
def test_leads_of_noise_alone_do_not_vote_beats_into_being():
    records = [X[at : at + 3] for X in wearables.heartless_windows().values() for at in range(0, 30, 3)]
    assert np.mean([len(find_r_peaks(leads, 500)) for leads in records]) < 1


@pytest.mark.data("chapman")
def test_marks_that_hop_between_lobes_do_not_make_beats_of_flutter_waves():
    leads = read_record(next((get_data_home() / "chapman").rglob("JS00403.hea"))).signal
    assert len(find_r_peaks(leads[1], 500)) == pytest.approx(len(find_r_peaks(leads, 500)), abs=2)


def test_a_mark_that_did_not_hop_stays_on_the_tip_of_its_wave(rng):
    beats = np.arange(0.5, 9.6, 0.45)
    x = waves(beats - 0.018, 1, 0.04) + waves(beats + 0.018, 0.93, 0.04) + waves(beats + 0.2, 0.3, 0.15)
    x += rng.normal(0, 0.05, 5000)
    peaks = find_r_peaks(x, 500)
    assert np.mean(x[peaks] >= np.maximum(x[peaks - 1], x[peaks + 1])) > 0.7


def test_a_beat_of_the_usual_shape_at_three_times_the_size_is_odd():
    beats = np.arange(0.5, 9.6, 0.7)
    x = complexes(beats) + 2 * complexes(beats[[6]]) + waves(beats + 0.25, 0.3, 0.2)
    assert hrv(500 * beats, 500, x=x)["n_left_out"] == 2


def test_the_limits_do_not_widen_until_no_beat_is_early():
    intervals = [1010, 765, 730, 790, 825, 615, 955, 820, 1005, 1010]
    assert hrv(np.cumsum([0, *intervals]), 1000)["n_left_out"] == 2


def test_a_noisy_lead_does_not_blur_the_timing_of_a_clean_one(rng):
    x = make_ecg(fs=250, duration=60, heart_rate=75, variability=0, random_state=0).data[0]
    leads = [x + rng.normal(0, 0.01, 15_000), x + zero_phase(rng.normal(0, 0.4, 15_000), 250, 2, 40)]
    table = RhythmFeatures(250).set_output(transform="pandas").fit_transform(np.array([leads]))
    assert table["lead0_nn_rmssd_ms"].item() < 0.3


def test_a_lead_that_is_flat_at_most_beats_does_not_time_them():
    x = make_ecg(fs=250, duration=20, heart_rate=70, variability=0, random_state=0).data[0]
    peaks = find_r_peaks(x, 250)
    railed = np.where(np.arange(5000) < 1200, 100 * x, 0)
    np.testing.assert_allclose(matched_intervals([x, railed], peaks, 250), matched_intervals([x], peaks, 250))


def test_beats_are_still_timed_finely_after_their_shape_has_changed(rng):
    beats = np.arange(0.5, 399, 0.8037)
    x = waves(beats[:165], 1, 0.07, 128, 400) + waves(beats[165:], -0.8, 0.16, 128, 400)
    rr = measure_beats(x + rng.normal(0, 0.005, len(x)), 128)["rr_ms"]
    assert max(rr[:90].std(), rr[200:].std()) < 1  # a sample is 7.8 ms


@pytest.mark.data("mitdb")
def test_an_ectopic_beat_is_not_matched_to_the_normal_ones():
    bigeminy = fetch_mitdb(119, channel=0, stop=300)
    rr = measure_beats(bigeminy.data[0], 360, r_peaks=bigeminy.beats[0])["rr_ms"][1:]
    assert np.nanquantile(np.abs(rr - np.diff(bigeminy.beats[0]) / 0.36), 0.9) < 2


def test_two_blocked_beats_in_a_row_are_both_left_out():
    found = hrv(np.cumsum([0, *[790, 810] * 20, 1600, 1600, *[790, 810] * 20]), 1000)
    assert found["sdnn_ms"] == pytest.approx(10, abs=0.2)


@pytest.mark.data("cudb")
def test_ventricular_fibrillation_is_no_pause():
    records = map(read_record, sorted((get_data_home() / "cudb").glob("*.hea"))[:5])
    assert max(measure_beats(record.signal[0], record.fs)["rr_ms"].max() for record in records) < 2000


def test_a_wave_far_from_a_complex_is_not_its_own():
    beats = np.arange(0.5, 9.5, 1.2)
    blocked_p_waves = waves(beats + 0.55, 0.12, 0.1)
    assert (
        delineate(complexes(beats) + waves(beats + 0.25, 0.3, 0.2) + blocked_p_waves, 500)["p_peak"]
        .isna()
        .all()
    )
    beats = np.arange(0.5, 9.5, 1.8)
    assert delineate(complexes(beats) + waves(beats + 0.9, 0.3, 0.2), 500)["t_peak"].isna().all()


@pytest.mark.data("ludb")
def test_a_bend_of_the_baseline_is_no_overlooked_p_wave():
    assert unusual_hearts.leads_with_a_pr(splits.LUDB_TRAIN[::2], "v1")["no P waves"] < 45


def test_in_bigeminy_the_dominant_beat_is_the_one_that_is_not_early():
    sinus = np.arange(1.4, 9.5, 1.6)
    ectopic = np.arange(0.3, 9.6, 1.6)
    x = (
        complexes(sinus)
        + waves(sinus + 0.25, 0.3, 0.2)
        + waves(ectopic, -1.2, 0.16)
        + waves(ectopic + 0.25, 0.4, 0.25)
    )
    dominant = delineate_leads([x, 0.7 * x], 500).dropna(subset="qrs_onset")
    np.testing.assert_allclose(dominant["r_peak"] / 500, sinus, atol=0.03)


def test_noise_does_not_put_normal_beats_out_of_the_median(rng):
    x = make_ecg(fs=500, duration=20, random_state=0).data
    leads = x + zero_phase(rng.normal(0, 0.85, (2, 10_000)), 500, 3, 25)
    assert delineate_leads(leads, 500)["qrs_onset"].notna().mean() > 0.85


def test_hum_goes_where_no_heart_can_be_read(rng):
    noise = rng.normal(0, 0.1, (1, 5000))
    hum = 0.3 * np.sin(2 * np.pi * 50 * np.arange(5000) / 500)
    assert np.std(ECGDenoiser(500).fit_transform(noise + hum) - noise) < 0.2 * hum.std()


@pytest.mark.data("mitdb", "nstdb")
def test_muscle_noise_that_hides_the_heart_is_seldom_drawn_as_asystole():
    X = denoiser.truth_windows()[::4]
    X[:, 700:2900] = 3 * wearables.excerpts([wearables.nstdb_noise("ma", 360)], len(X), 2200, 0)
    drawn, recorded = (
        x[:, 1000:2600].std(axis=1)
        for x in (ECGDenoiser(360).fit_transform(X), zero_phase(X, 360, 0.5, None))
    )
    assert np.sum(drawn < 0.25 * recorded) <= 2


@pytest.mark.data("mitdb")
def test_a_quiet_lead_takes_no_quick_movement_from_the_other():
    leads = fetch_mitdb(116, start=1341, stop=1387).data
    alone, joint = (
        ECGDenoiser(360, across_leads=choice).fit_transform(leads)[0, 0] for choice in (False, True)
    )
    assert joint[6795] == pytest.approx(alone[6795], abs=0.02)
