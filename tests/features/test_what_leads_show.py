"""Beats, waves and variability where what is usual would be the wrong answer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from benchmarks import unusual_hearts
from sklecg._analysis import pieces
from sklecg._analysis.beats.matching import hidden_beats
from sklecg._utils.arrays import zero_phase
from sklecg.cli._summary import summary
from sklecg.datasets import fetch_chapman, fetch_mitdb, fetch_ptbxl, fetch_qtdb, get_data_home, make_ecg
from sklecg.features import (
    IntervalFeatures,
    TwelveLeadFeatures,
    delineate,
    find_pacing_spikes,
    find_r_peaks,
    hrv,
    summarize_lead,
)
from sklecg.io import Record, Source, open_record, read_record, write_record
from sklecg.metrics import match_beats
from sklecg.workflows import _picture, denoise_file, measure_file, report_file

TIMES = np.arange(5000) / 500
LIMBS = np.array([[1, 0], [0, 1], [-1, 1], [-0.5, -0.5], [1, -0.5], [-0.5, 1]])


def waves(centres, height, seconds):
    phases = (TIMES - np.reshape(centres, (-1, 1))) / seconds
    return height * np.sum(np.cos(np.pi * phases) ** 2 * (np.abs(phases) < 0.5), axis=0)


def heart(beats, pr=0.16, qt=0.4, r=1.0, s=-0.2):
    """QRS lasts from 30 ms before each beat to 60 ms after."""
    complexes = waves(beats - 0.005, r, 0.05) + waves(beats + 0.035, s, 0.05)
    t_waves = waves(beats - 0.03 + 0.75 * qt, 0.3, 0.5 * qt)
    hiss = np.random.default_rng(0).normal(0, 0.003, len(TIMES))
    return waves(beats + 0.02 - pr, 0.12, 0.1) + complexes + t_waves + hiss


def twelve(X, **options):
    table = TwelveLeadFeatures(500, **options).set_output(transform="pandas").fit_transform(np.array([X]))
    return table.iloc[0]


@pytest.mark.data("ludb")
def test_a_pr_needs_p_waves_that_keep_their_distance():
    shares = unusual_hearts.leads_with_a_pr()
    assert shares["sinus"] >= 95
    assert max(shares["no P waves"], shares["dissociated"]) <= 15


def test_wenckebachs_block_keeps_its_lengthening_pr():
    p_waves = np.arange(0.3, 9.5, 0.7)
    prs = np.resize([0.16, 0.24, 0.29, np.nan], len(p_waves))
    is_conducted = ~np.isnan(prs)
    x = heart((p_waves + prs)[is_conducted], prs[is_conducted]) + waves(p_waves[~is_conducted], 0.12, 0.1)
    found = delineate(x, 500)
    errors = (found["qrs_onset"] - found["p_onset"]) / 500 - prs[is_conducted]
    assert np.mean(errors.abs() < 0.03) > 0.9


@pytest.mark.data("qtdb")
def test_a_splintered_qrs_complex_at_a_low_rate_is_no_pacing_spike():
    x = fetch_qtdb("sele0111", channel=0).data[0]
    assert len(find_pacing_spikes(x, 250)) < 0.01 * len(find_r_peaks(x, 250))


@pytest.mark.parametrize("qt", [0.4, 0.6, 0.74, 0.826])
def test_a_long_qt_is_measured(qt):
    x = heart(np.arange(0.5, 9, 1.3), qt=qt)
    assert summarize_lead(x, 500)["qt_ms"] == pytest.approx(1000 * qt, rel=0.07)
    assert twelve([x, 0.8 * x], leads=["I", "II"])["qt_ms"] == pytest.approx(1000 * qt, rel=0.07)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_a_small_r_before_a_deep_s_is_no_q(unit):
    beats = np.arange(0.5, 9.5, 0.9)
    found = twelve(unit * np.array([heart(beats), heart(beats, r=0.1, s=-2.8)]), leads=["II", "V1"])
    np.testing.assert_allclose(found[["V1_q_mv", "V1_r_mv", "V1_s_mv"]] / unit, [0, 0.1, -2.8], atol=0.03)


@pytest.mark.data("ptbxl")
def test_the_small_r_waves_of_a_real_record():
    found = twelve(fetch_ptbxl([105]).data[0])
    assert found[["V1_q_mv", "V2_q_mv"]].min() > -0.05
    assert found[["V1_s_mv", "V2_s_mv"]].max() < -1


def test_limb_leads_in_another_order_are_named():
    beats = np.arange(0.5, 9.5, 0.9)
    limbs = LIMBS @ [0.5 * heart(beats), heart(beats, s=-0.4)]
    names = ["I", "II", "III", "aVR", "aVL", "aVF"]
    with pytest.warns(UserWarning, match="order I, II, III, aVR, aVF, aVL"):
        twelve(limbs[[0, 1, 2, 3, 5, 4]], leads=names)
    twelve(limbs / np.ptp(limbs, axis=1, keepdims=True), leads=names)  # as LUDB scales them


@given(st.sampled_from([250, 360, 500, 1000]), st.floats(0.4, 5), st.sampled_from([-1000, 1]))
def test_spikes_are_found_and_not_measured(fs, height, scale):
    ecg = make_ecg(fs=fs, heart_rate=60, random_state=0)
    spikes = ecg.beats[0][1:] - round(0.2 * fs)
    x = ecg.data[0] + np.random.default_rng(0).normal(0, 0.005, 10 * fs)
    assert not len(find_pacing_spikes(scale * x, fs))
    x[spikes] += height
    np.testing.assert_array_equal(find_pacing_spikes(scale * x, fs), spikes)
    np.testing.assert_allclose(find_r_peaks(scale * x, fs), ecg.beats[0], atol=0.01 * fs)


@pytest.mark.data("paced")
@pytest.mark.parametrize(("name", "n_spikes"), [("atrial", 10), ("dual", 20)])
def test_paced_records(name, n_spikes):
    path = get_data_home() / "paced" / f"{name}.hea"
    X = read_record(path).signal
    assert len(find_pacing_spikes(X, 500)) == pytest.approx(n_spikes, abs=1)
    table = measure_file(path)
    assert "paced" in summary(table).partition("\n")[2]
    assert set(table["heart_rate_bpm"].round()) == {60}
    assert {round(summarize_lead(x, 500)["heart_rate_bpm"]) for x in X} == {60}
    if name == "dual":  # the spikes reach 2.1 mV in V1
        assert 0.45 < twelve(X)["V1_r_mv"] < 0.7
        assert 0.45 < table["r_amplitude"][6] < 0.7
    else:
        assert 160 < twelve(X)["pr_ms"] < 240
        assert table["pr_ms"].between(150, 250).sum() >= 7


@pytest.mark.data("chapman")
def test_unpaced_records_have_no_spikes():
    assert np.mean([len(find_pacing_spikes(X, 500)) >= 3 for X in fetch_chapman().data]) <= 0.02


def test_what_an_end_cuts_is_no_beat():
    beats = np.arange(0.5, 9.9, 0.5)
    x = heart(beats, pr=0.12, qt=0.28, s=-0.8)
    for start in range(240, 280, 4):
        for stop in (4700, 4720, 4735):
            found = summarize_lead(x[start:stop], 500)
            assert found["nn_rmssd_ms"] < 1
            assert found["rmssd_ms"] < 1


def test_a_smooth_tachycardias_beats_are_all_found_from_some():
    beats = np.arange(0.3, 9.8, 0.44)
    x = waves(beats, 1, 0.22) - waves(beats + 0.2, 0.6, 0.2)
    np.testing.assert_allclose(
        hidden_beats(x, np.rint(500 * beats[::2]).astype(int), 500), 500 * beats[1::2], atol=1
    )


def test_marks_do_not_hop_between_two_lobes(rng):
    beats = np.arange(0.5, 9.6, 0.45) + rng.normal(0, 0.002, 21)
    x = waves(beats - 0.018, 1, 0.04) + waves(beats + 0.018, 1, 0.04) + waves(beats + 0.2, 0.3, 0.15)
    x += zero_phase(rng.normal(0, 0.3, 5000), 500, 1, 15)
    true = hrv(beats, 1)["nn_rmssd_ms"]
    assert summarize_lead(x, 500)["nn_rmssd_ms"] == pytest.approx(true, abs=1)
    assert hrv(find_r_peaks(x, 500), 500)["nn_rmssd_ms"] == pytest.approx(true, abs=3)


@pytest.mark.slow
@pytest.mark.data("wrist", "shirt")
@pytest.mark.filterwarnings("ignore:The lead is readable")
@pytest.mark.parametrize("name", ["test", "shirt"])
def test_rmssd_in_exercise(name):
    errors = unusual_hearts.rmssd_errors(unusual_hearts.exercise_strips(name))
    assert len(errors) >= 10
    assert np.mean(np.abs(errors) <= 2.5) >= 0.9
    # Noise makes some seconds unreadable, and so changes which intervals count.
    assert np.abs(errors).max() <= 5


def swinging_beats(interval=0.9, swing=0.08, hz=0.1):
    times = [0.0]
    while times[-1] < 300:
        times.append(times[-1] + interval + swing * np.sin(2 * np.pi * hz * times[-1]))
    return np.array(times) + np.random.default_rng(0).normal(0, 0.003, len(times))


@pytest.mark.parametrize("delay", [None, 0.15, -0.15])
def test_missed_and_misplaced_beats_under_sinus_arrhythmia(delay):
    beats = swinging_beats()
    is_faulty = np.arange(len(beats)) % 29 == 14
    found = hrv(beats[~is_faulty] if delay is None else beats + delay * is_faulty, 1) / hrv(beats, 1)
    assert found["nn_rmssd_ms"] == pytest.approx(1, abs=0.12)
    assert 0.5 < found["hf_ms2"] < 2


def test_a_burst_of_false_beats_is_left_out():
    beats = np.cumsum(np.resize([0.8, 0.82], 60))
    with_false = np.sort(np.append(beats, beats[20:24] + 0.48))
    assert hrv(with_false, 1)["nn_rmssd_ms"] == pytest.approx(20)


def test_a_rats_times_and_an_infants_breathing():
    human = hrv(swinging_beats(), 1)
    assert hrv(swinging_beats() / 5, 1, typical_bpm=375)["lf_ms2"] == pytest.approx(human["lf_ms2"] / 25)
    infant = swinging_beats(0.43, 0.02, 0.7)
    with pytest.warns(UserWarning, match="reaches 0.90 Hz.*hf_upper_hz=0.4"):
        assert hrv(infant, 1)["hf_ms2"] == pytest.approx(20**2 / 2, rel=0.15)
    assert hrv(infant, 1, hf_upper_hz=1)["hf_ms2"] == pytest.approx(20**2 / 2, rel=0.15)
    assert hrv(infant, 1, hf_upper_hz=0.4)["hf_ms2"] < 5


def test_a_file_says_when_hf_has_widened(tmp_path):
    beats = swinging_beats(0.43, 0.02, 0.7)[:300] + 0.5
    lags = np.arange(130 * 250)[:, None] / 250 - beats
    x = np.sum(np.exp(-0.5 * (lags / 0.009) ** 2) + 0.25 * np.exp(-0.5 * ((lags - 0.18) / 0.03) ** 2), axis=1)
    write_record(tmp_path / "a.hea", Record([x + np.random.default_rng(0).normal(0, 0.005, len(x))], 250))
    with pytest.warns(UserWarning, match="HF band reaches 0.90 Hz"):
        measure_file(tmp_path / "a.hea")
    assert "HF is widened" in report_file(tmp_path / "a.hea", tmp_path / "a.html").read_text("utf-8")


@given(st.floats(0.7, 1.1), st.floats(0.04, 0.15), st.sampled_from([-0.15, 0.1, 0.15]))
def test_a_mark_out_of_place_does_not_raise_hf_at_any_depth_of_breathing(interval, swing, delay):
    beats = swinging_beats(interval, swing)[:260]
    moved = beats + delay * (np.arange(len(beats)) % 41 == 14)
    # What is left of it is the spline's bridge, in an HF band that holds next to nothing.
    assert hrv(moved, 1)["hf_ms2"] < 1.7 * hrv(beats, 1)["hf_ms2"]


@pytest.mark.parametrize(("slow", "fast", "n_left_out"), [(1700, 900, 0), (1100, 560, 41)])
def test_a_block_that_lets_up_is_no_tachycardia(slow, fast, n_left_out):
    found = hrv(np.cumsum([0, *[slow] * 40, *[fast] * 40, *[slow] * 40]), 1000)
    assert found["n_left_out"] == pytest.approx(n_left_out, abs=4)


@pytest.mark.data("mitdb")
def test_the_beats_of_a_block_that_comes_and_goes_are_not_early():
    assert summarize_lead(fetch_mitdb(231, channel=0).data[0], 360)["early_share"] < 0.02


@pytest.mark.data("mitdb")
def test_one_leads_sharp_p_waves_are_not_shared_as_beats():
    record = fetch_mitdb(105, start=1380, stop=1450)
    assert match_beats(record.beats[0], find_r_peaks(record.data[0], 360), 360)[1:] == (0, 0)


@given(st.sampled_from([200, 250, 360, 500]), st.floats(0.004, 0.007), st.integers(0, 9))
def test_a_narrow_complex_before_a_tall_t_wave_is_no_spike(fs, width, seed):
    rng = np.random.default_rng(seed)
    beats = np.arange(0.5, 19.5, 0.8) + rng.uniform(0, 0.02, 24)
    lags = np.arange(20 * fs)[:, None] / fs - beats
    parts = [(0.1, -0.15, 0.02), (1, 0, width), (-0.15, 0.02, 0.008), (0.9, 0.24, 0.04)]
    x = sum(height * np.exp(-0.5 * ((lags - delay) / sd) ** 2).sum(axis=1) for height, delay, sd in parts)
    x += rng.normal(0, 0.005, len(x))
    np.testing.assert_allclose(find_r_peaks(x, fs) / fs, beats, atol=0.015)
    assert len(find_pacing_spikes(x, fs)) <= 2


def test_the_narrow_complexes_of_a_slow_recorder(shared_folder):
    path = shared_folder("inputs") / "devices" / "narrow_qrs.csv"
    table = measure_file(path)
    assert (table["n_beats"].item(), round(table["heart_rate_bpm"].item())) == (31, 74)
    assert not table.attrs["is_paced"]
    assert not len(find_pacing_spikes(read_record(path).signal, 200))


@given(st.sampled_from([10, 12, 16, 24]), st.sampled_from([1, 0.005]))
def test_counts_that_wrap_around_are_mended_and_named(bits, gain):
    counts = np.rint(200 * heart(np.arange(0.5, 9.5, 0.8)))
    with pytest.warns(UserWarning, match=f"wraps around.*signed {bits}-bit counts"):
        found = summarize_lead(gain * (counts % 2**bits), 500)
    assert found["heart_rate_bpm"] == pytest.approx(75, abs=0.1)
    assert found["r_amplitude"] == pytest.approx(200 * gain, rel=0.05)


def test_a_marker_for_a_lead_that_is_off_is_no_wrap_around():
    counts = 40 + np.rint(200 * heart(np.arange(0.5, 9.5, 0.8)))
    counts[2000:2600] = 65_535
    assert summarize_lead(counts, 500)["heart_rate_bpm"] == pytest.approx(75, abs=0.1)


def test_a_file_of_signed_counts_that_were_saved_as_unsigned(shared_folder, tmp_path):
    path = shared_folder("inputs") / "devices" / "signed_as_unsigned.csv"
    with pytest.warns(UserWarning, match="wraps around"):
        assert round(measure_file(path)["heart_rate_bpm"].item()) == 74
    for write, name in ((denoise_file, "clean.csv"), (report_file, "a.html")):
        with pytest.raises(ValueError, match="ecg wraps around.*subtract 65536"):
            write(path, tmp_path / name)


@pytest.fixture
def mitdb_file(tmp_path):
    def write(record, stop=None):
        bunch = fetch_mitdb(record, stop=stop)
        write_record(tmp_path / "record.hea", Record(bunch.data[0], 360, bunch.channels[0]))
        return tmp_path / "record.hea"

    return write


@pytest.mark.data("mitdb")
def test_one_heart_has_one_list_of_beats(mitdb_file, tmp_path):
    table = measure_file(mitdb_file(101, 300), beats=tmp_path / "beats.csv")
    assert table["heart_rate_bpm"].tolist() == pytest.approx([68, 68], abs=1)
    assert table["sdnn_ms"].tolist() == pytest.approx([60, 60], rel=0.1)
    first, second = (
        own.tolist() for _, own in pd.read_csv(tmp_path / "beats.csv").groupby("channel")["sample"]
    )
    assert first == second


def test_two_hearts_in_one_record_keep_their_own_beats():
    leads = [make_ecg(fs=250, duration=30, heart_rate=bpm, random_state=bpm).data[0] for bpm in (64, 91)]
    table = IntervalFeatures(250).set_output(transform="pandas").fit_transform(np.array([leads]))
    assert table.filter(like="heart_rate").iloc[0].tolist() == pytest.approx([64, 91], abs=1)


@pytest.mark.data("mitdb")
def test_a_recovering_amplifier_is_no_pause_in_any_window(mitdb_file):
    path = mitdb_file(208)
    whole = measure_file(path, ecg="MLII").iloc[0]
    windows = measure_file(path, ecg="MLII", window=300)
    assert windows["longest_pause_ms"].max() == whole["longest_pause_ms"] < 2000
    assert windows["n_beats"].sum() == whole["n_beats"]


def test_neither_pieces_nor_jobs_change_a_measurement(tmp_path, monkeypatch):
    x = make_ecg(fs=250, duration=300, ectopic_rate=0.05, random_state=0).data
    write_record(tmp_path / "a.hea", Record(np.vstack([x, -x]), 250))
    whole = measure_file(tmp_path / "a.hea", per_beat=True)
    monkeypatch.setattr("sklecg._analysis.pieces._PIECE_VALUES", 1)
    pieces = measure_file(tmp_path / "a.hea", per_beat=True)
    pd.testing.assert_frame_equal(pieces, measure_file(tmp_path / "a.hea", per_beat=True, n_jobs=2))
    pd.testing.assert_frame_equal(pieces[["time_s", "rr_ms"]], whole[["time_s", "rr_ms"]], atol=0.5)
    assert (pieces["qt_ms"] - whole["qt_ms"]).abs().mean() < 0.5


@pytest.mark.data("mitdb")
@pytest.mark.filterwarnings("ignore:.*the beats are irregular")
@pytest.mark.parametrize(("record", "most"), [(100, 5), (222, 25)])
def test_breathing_and_noise_make_no_odd_beats(record, most):
    found = summarize_lead(fetch_mitdb(record, channel=0).data[0], 360)
    assert 0 < found["odd_share"] * found["n_beats"] <= most


@pytest.mark.data("mitdb")
def test_the_pictures_heart_rate_shows_pauses():
    X = fetch_mitdb(232, stop=600)
    source = Source(lambda start, stop: X.data[0][:, start:stop], 600 * 360, 360, ["a", "b"], [None] * 2)
    rates = _picture._heart_rates(pieces.analyse_in_pieces(source, [], None))[1]
    assert rates.mean() == pytest.approx(len(X.beats[0]) / 10, abs=1.5)


@pytest.mark.parametrize("suffix", ["hea", "edf", "parquet"])
def test_channels_of_one_name_keep_their_own_quality(suffix, tmp_path, rng):
    leads = np.repeat(make_ecg(fs=250, duration=40, random_state=0).data, 2, axis=0)
    leads[1, 5000:] = rng.normal(0, 0.3, 5000)
    write_record(tmp_path / "in.hea", Record(leads, 250, ["ECG", "ECG"]))
    done = denoise_file(tmp_path / "in.hea", tmp_path / f"out.{suffix}")
    assert list(done.readable.values()) == pytest.approx([1, 0.5], abs=0.05)
    table = measure_file(tmp_path / f"out.{suffix}")
    assert table["readable_share"].tolist() == pytest.approx([1, 0.5], abs=0.05)
    assert len(open_record(tmp_path / f"out.{suffix}").unreadable()) == 1
    assert "100% readable" in summary(table)
