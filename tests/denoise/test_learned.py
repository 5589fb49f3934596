import tracemalloc

import numpy as np
import pytest

from benchmarks import denoiser as benchmark, own_noise, wearables
from sklecg._nn.network import HOP_S, WINDOW_S
from sklecg.datasets import fetch_mitdb, make_ecg
from sklecg.denoise import ECGDenoiser
from sklecg.metrics import snr, snr_improvement
from sklecg.noise import NoiseMixer
from sklecg.quality import READABLE, signal_quality
from training import recordings


def noisy_ecg(fs, duration=10):
    clean = make_ecg(2, fs=fs, duration=duration, random_state=0).data
    return clean, NoiseMixer(["muscle", "wander", "white"], 3, fs=fs, random_state=0).fit_transform(clean)


@pytest.mark.parametrize(
    ("fs", "duration"), [(100, 10), (130, 10), (360, 1), (360, 33.3), (512.25, 12), (2000, 10)]
)
def test_any_rate_and_length(fs, duration):
    clean, noisy = noisy_ecg(fs, duration)
    assert snr_improvement(clean, ECGDenoiser(fs).fit_transform(noisy), noisy=noisy, remove_mean=True) > 7


def test_scale_offset_and_polarity_do_not_matter():
    _, noisy = noisy_ecg(250)
    usual = ECGDenoiser(250).fit_transform(noisy)
    np.testing.assert_allclose(ECGDenoiser(250).fit_transform(-700 * noisy + 2**20) / -700, usual, atol=1e-4)


@pytest.mark.parametrize(("height", "hz"), [(30, 0.19), (10, 50), (10, 60)])
def test_drift_and_hum_that_dwarf_the_ecg(height, hz):
    clean = noisy_ecg(500)[0]
    noisy = clean + height * np.sin(2 * np.pi * hz * np.arange(5000) / 500)
    assert snr(clean, ECGDenoiser(500).fit_transform(noisy), remove_mean=True) > 10


def test_a_flat_line_stays_flat():
    assert np.ptp(ECGDenoiser(500).fit_transform(np.full((1, 20_000), 3.3))) == 0


def test_strength_runs_from_no_change_to_full():
    _, noisy = noisy_ecg(360)
    none, half, full = (ECGDenoiser(360, strength).fit_transform(noisy) for strength in (0, 0.5, 1))
    np.testing.assert_array_equal(none, noisy)
    np.testing.assert_allclose(half, (noisy + full) / 2, atol=1e-12)


def test_windows_join_without_seams():
    clean = make_ecg(fs=360, duration=120, random_state=0).data
    error = (ECGDenoiser(360).fit_transform(clean + np.sin(np.arange(clean.size) / 360)) - clean)[0]
    jumps = np.abs(np.diff(error))
    borders = np.concatenate(
        [np.arange(360 * edge - 1, len(jumps), 360 * HOP_S) for edge in (HOP_S, WINDOW_S)]
    )
    assert jumps[borders].max() <= np.quantile(jumps, 0.999)


def test_memory_beyond_the_output_does_not_grow():
    def overhead(minutes):
        X = np.tile(noisy_ecg(360, 60)[1][:1], minutes)
        fitted = ECGDenoiser(360).fit(X)
        tracemalloc.start()
        fitted.transform(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - X.nbytes

    assert overhead(20) < 1.5 * overhead(2)


def test_the_noise_estimate_finds_a_burst(rng):
    X = make_ecg(fs=250, duration=20.5, random_state=0).data
    X[0, 2000:2500] += rng.normal(0, 0.3, 500)
    X[0, 4000:4250] = np.nan
    noise = ECGDenoiser(250).fit(X).estimate_noise(X)[0]
    assert noise.shape == (21,)
    assert np.isnan(noise[16])
    np.testing.assert_allclose(noise[8:10], 0.3, rtol=0.2)
    assert np.nanmax(np.delete(noise, [8, 9])) < 0.06


def test_a_wrong_model_is_refused(tmp_path, clean):
    (tmp_path / "model.onnx").write_text("not a model")
    with pytest.raises(ValueError, match="is not a denoiser"):
        ECGDenoiser(360, model=tmp_path / "model.onnx").fit(clean)


def test_no_heart_is_left_as_a_high_pass_leaves_it(rng):
    x = make_ecg(fs=360, duration=60, random_state=0).data[0]
    x[5400:16_200] = rng.normal(0, 0.3, 10_800)  # next to a heart, a few seconds may be read as its pause
    result = ECGDenoiser(360).fit_transform([x])[0]
    plain = benchmark.high_pass(x, 360)
    assert snr(plain[8000:13_600], result[8000:13_600]) > 20


def test_a_loose_electrode_between_beats_is_not_drawn_as_asystole(rng):
    x = make_ecg(fs=250, random_state=0).data[0] + rng.normal(0, 0.08, 2500)
    x[600:1900] = rng.normal(0, 0.3, 1300)
    assert ECGDenoiser(250).fit_transform([x])[0, 750:1750].std() > 0.25


def test_leads_correct_each_other_in_any_order_and_keep_their_identities(rng):
    beats = make_ecg(fs=250, duration=25, high_pass=0.5, random_state=0).data[0]
    truth = (
        wearables.LEADS_OF_ELECTRODES @ rng.normal(size=(9, 3)) @ [np.roll(beats, lag) for lag in (0, 3, 7)]
    )
    noisy = (truth + wearables.LEADS_OF_ELECTRODES @ rng.normal(0, 0.15, (9, 6250)))[None]
    noisy[0, 8, 1000:4000] = np.nan
    alone, joint = (ECGDenoiser(250, across_leads=choice).fit_transform(noisy)[0] for choice in (False, True))
    assert snr(truth, joint) > snr(truth, alone) + 0.5
    assert np.abs(joint[1] - joint[0] - joint[2]).max() < 1e-5
    order = rng.permutation(12)
    units = 10.0 ** rng.integers(-3, 4, (12, 1))
    other = ECGDenoiser(250, across_leads=True).fit_transform(noisy[:, order] * units)[0]
    np.testing.assert_allclose(other / units, joint[order], atol=1e-3)


def test_a_loose_electrode_does_not_spoil_the_other_leads(rng):
    truth = np.array([[0.6], [1.0], [0.4]]) * make_ecg(fs=250, high_pass=0.5, random_state=0).data
    noisy = truth + np.array([[1], [0], [-1]]) * rng.normal(0, 3, 2500)
    assert snr(truth[1], ECGDenoiser(250, across_leads=True).fit_transform(noisy[None])[0, 1]) > 20


@pytest.mark.data("ecgid")
def test_a_recordings_own_hum_and_muscle_noise_go():
    X = np.array([recordings.read("ecgid", name).leads[0] for name in recordings.names_in("ecgid")])
    denoised = benchmark.ours()(X, 500)
    is_noisy = own_noise.has_muscle_noise(X, 500)
    shares_left = own_noise.muscle_noise(denoised, 500) / own_noise.muscle_noise(X, 500)
    assert np.mean(shares_left[is_noisy] < 0.5) >= 0.9
    before, after = (own_noise.power_near(leads[[6]], 500, np.array([50.0])) for leads in (X, denoised))
    assert 10 * np.log10(before / after) > 15


@pytest.mark.data("chapman", "ptbxl")
def test_clean_leads_keep_their_qrs_height():
    _, share_kept, snr_db = own_noise.clean_lead_scores(benchmark.ours(), "validation").values()
    assert share_kept >= 95
    assert snr_db >= 30


@pytest.mark.data("mitdb")
@pytest.mark.parametrize(("record", "second"), [("202", 736.2), ("203", 208.1)])
def test_a_plain_beat_is_not_erased(record, second):
    start = second // HOP_S * HOP_S - 2 * HOP_S  # windows fall as they do in the whole record
    x = fetch_mitdb(record, channel=0, start=start, stop=start + 46).data
    beat = np.array([round((second - start) * 360)])
    before, after = (own_noise.beat_heights(lead[0], 360, beat) for lead in (x, benchmark.ours()(x)))
    assert after / before > 0.5


def test_periodic_artefact_goes_or_is_unreadable(shared_folder):
    noisy, truth = np.load(shared_folder("inputs") / "lab" / "periodic_artefact.npy").astype(float)
    denoised = ECGDenoiser(1000).fit_transform(noisy[None])[0]
    gain = snr_improvement(truth, denoised, noisy=noisy, remove_mean=True)
    assert gain >= 10 or (signal_quality(noisy, 1000) < READABLE).all()


def test_a_glitch_does_not_ring(shared_folder):
    noisy, truth = np.load(shared_folder("inputs") / "lab" / "glitches.npy").astype(float)
    errors = np.subtract(*ECGDenoiser(1000).fit_transform([noisy, truth]))
    is_glitch = np.abs(noisy - truth) > 0.2
    assert np.abs(errors[~is_glitch]).max() < 0.15


@pytest.mark.slow
@pytest.mark.data("chapman", "ptbxl", "nstdb", "wrist", "shirt", "emg_action")
def test_keeping_disease_costs_at_most_1_db_under_each_noise():
    """Beside a network that was trained for SNR alone. Truth that is less clean rewards keeping noise."""
    for_snr_alone = {"bw": 18.8, "em": 16.1, "ma": 16.5, "exercise": 13.2, "shirt": 12.0, "EMG": 15.5}
    gains = benchmark.gains_on_very_clean_truth(benchmark.ours())
    assert {name: gain for name, gain in gains.items() if gain < for_snr_alone[name] - 1} == {}


@pytest.mark.slow
@pytest.mark.data("nstdb", "qtdb")
def test_patients_of_the_qt_database_that_took_no_part_in_training():
    denoise = benchmark.ours()
    unseen = benchmark.snr_scores(denoise, benchmark.unseen_windows(), 250)
    assert unseen["mean"] >= 13


@pytest.mark.slow
@pytest.mark.data("wrist", "chapman")
def test_the_noise_of_exercise_as_recorded_and_mixed_in():
    denoise = benchmark.ours()
    assert wearables.real_wrist_gain(denoise) >= 9.54
    assert wearables.mixed_wrist_gain(denoise, is_screened=True) >= 9.9


@pytest.mark.data("mitdb", "nstdb", "cudb", "wrist")
def test_a_sick_heart_stays_sick():
    denoise = benchmark.ours()
    assert benchmark.pauses_with_a_beat(denoise, snr_db=6) == 0
    assert benchmark.st_errors(denoise).mean() <= 0.05
    assert benchmark.added_p_heights(denoise).max() <= 0.05
    assert wearables.fibrillation_kept(denoise).min() >= 0.8


@pytest.mark.data("mitdb", "nstdb")
def test_st_readings_reach_their_target_at_0_db():
    assert np.mean(benchmark.st_errors(benchmark.ours()) <= 0.05) >= 0.95


@pytest.mark.data("mitdb", "nstdb")
def test_no_pause_gains_a_beat_at_0_db():
    assert benchmark.pauses_with_a_beat(benchmark.ours()) == 0


@pytest.mark.data("mitdb", "nstdb")
def test_ventricular_beats_keep_their_shape_better_than_with_no_filter():
    kept = [benchmark.ventricular_beats_kept(one, every=8) for one in (benchmark.ours(), lambda X: X)]
    assert kept[0] >= kept[1] + 4


@pytest.mark.data("mitdb", "nstdb")
def test_ventricular_beats_keep_their_shape_at_0_db():
    assert benchmark.ventricular_beats_kept(benchmark.ours()) >= 97


@pytest.mark.filterwarnings("ignore:The heart beats")
@pytest.mark.data("chapman", "nstdb", "emg_action")
def test_neither_beats_nor_p_waves_are_invented():
    denoise = benchmark.ours()
    assert np.mean([*wearables.heartless_with_beats(denoise).values()]) <= 5
    assert wearables.p_waves_in_fibrillation(denoise) <= wearables.p_waves_in_fibrillation(None) + 5


@pytest.mark.data("chapman", "nstdb", "wrist")
def test_twelve_leads_with_noise_at_each_electrode():
    alone, joint = (
        wearables.across_leads_scores(benchmark.ours(across_leads=choice), count=24)
        for choice in (False, True)
    )
    assert joint["SNR improvement, dB"] >= alone["SNR improvement, dB"] + 0.5
    assert joint["II - I - III, µV"] < 2
