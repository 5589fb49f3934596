import json

import edfio
import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from sklecg.adaptive import LMS, MainsReference
from sklecg.datasets import fetch_mitdb, make_ecg
from sklecg.denoise import BandPass, ECGDenoiser, SavitzkyGolay
from sklecg.io import Record, read_record, write_record
from sklecg.metrics import snr, snr_improvement
from sklecg.noise import NoiseMixer
from sklecg.quality import signal_quality
from sklecg.tuning import load_settings, read_settings, save_settings
from sklecg.workflows import _passes, denoise_file, measure_file, tune_on_files, tune_on_noisy_files

CLEAN = make_ecg(fs=250, duration=200, heart_rate=70, high_pass=0.5, random_state=0).data
NOISY = NoiseMixer(["muscle", "coloured"], 0, fs=250, reference="sensor", random_state=0).fit_transform(
    CLEAN
)[0]


@pytest.fixture(autouse=True)
def small_chunks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_passes, "_CHUNK_VALUES", 1)


@pytest.mark.slow
def test_a_long_file_in_pieces_equals_one_call_across_its_leads(rng):
    leads = np.array([[1.0], [-0.5]]) * CLEAN + rng.normal(0, 0.1, (2, 50_000))
    leads[0, 20_000:30_000] = rng.normal(size=10_000)
    write_record("in.csv", Record(leads, 250, ["I", "II"], "mV"))
    done = denoise_file("in.csv", "out.csv", n_jobs=2, picture="out.png")
    assert done.readable == {
        name: np.mean(signal_quality(x, 250) >= 0.5) for name, x in zip(["I", "II"], leads, strict=True)
    }
    assert (
        snr(ECGDenoiser(250, across_leads=True).fit_transform(leads[None])[0], read_record("out.csv").signal)
        > 60
    )


def test_a_saved_chain_runs_as_it_does_in_python():
    write_record("in.csv", Record(NOISY, 250, ["II", "Acc"], ["mV", "g"]))
    steps = [SavitzkyGolay(5), LMS(0.01, remove_offset=2500), MainsReference(250), LMS(0.001), BandPass(250)]
    save_settings(
        "chain.json", make_pipeline(NoiseMixer(fs=250, reference="noise", fit_only=True), *steps), fs=250
    )
    denoise_file("in.csv", "out.csv", read_settings("chain.json"), reference="Acc")
    expected = make_pipeline(*steps).fit_transform(NOISY[None])
    np.testing.assert_array_equal(load_settings("chain.json").fit_transform(NOISY[None]), expected)
    np.testing.assert_allclose(read_record("out.csv").signal, [expected[0], NOISY[1]], atol=1e-6)


@pytest.mark.parametrize("offsets", [(5, 1), (-300, 9.8), (0, -2048)])
def test_offsets_cost_a_canceller_nothing(offsets):
    for name, signal in (("level", NOISY), ("offset", NOISY + np.c_[offsets].T)):
        write_record(f"{name}.parquet", Record(signal, 250, ["II", "Acc"], ["mV", "g"]))
        denoise_file(f"{name}.parquet", f"{name}-out.parquet", reference="Acc")
    level, offset = (read_record(f"{name}-out.parquet").signal[0] for name in ("level", "offset"))
    np.testing.assert_allclose(offset, level, atol=1e-4)
    assert snr_improvement(CLEAN[0], offset, noisy=NOISY[0]) > 10


@pytest.mark.data("mitdb")
def test_the_users_file_with_gravity(shared_folder):
    path = shared_folder("inputs") / "more" / "offset_and_gravity.csv"
    truth = fetch_mitdb(100, channel=0, stop=60, high_pass=0.5).data[0]
    denoise_file(path, "out.csv", reference="AccZ")
    assert (
        snr_improvement(
            truth, read_record("out.csv").signal[0], noisy=read_record(path).signal[0], remove_mean=True
        )
        > 16
    )


def test_a_sleep_study_keeps_its_other_channels(rng):
    breath = edfio.EdfSignal(rng.normal(size=5000), 25, label="Resp")
    edfio.Edf([breath, edfio.EdfSignal(NOISY[0], 250, label="ECG", physical_dimension="mV")]).write("in.edf")
    assert denoise_file("in.edf", "out.edf").kept == ["Resp"]
    with pytest.importorskip("pyedflib").EdfReader("out.edf") as edf:
        assert edf.getSampleFrequencies().tolist() == [25, 250]
        assert snr(CLEAN[0], edf.readSignal(1)) > 8
        np.testing.assert_allclose(edf.readSignal(0), breath.data, atol=1e-12)
    assert measure_file("in.edf", denoise=True)["heart_rate_bpm"].tolist() == pytest.approx([70], abs=1)
    with pytest.warns(UserWarning, match="lacks Resp"):
        denoise_file("in.edf", "out.csv")


def test_a_channel_with_no_heart_warns(rng):
    write_record("in.csv", Record(rng.normal(size=(1, 5000)), 250, ["ECG"], "mV"))
    for work in (lambda: denoise_file("in.csv", "out.csv", BandPass(250)), lambda: measure_file("in.csv")):
        with pytest.warns(UserWarning, match="ECG shows no heart"):
            work()


@pytest.mark.slow
def test_tuning_on_a_noisy_file_with_and_without_a_reference():
    write_record("in.csv", Record(NOISY + [[3], [1]], 250, ["II", "Acc"], ["mV", "g"]))
    for options, reference, floor in (
        ({"reference": "Acc"}, "Acc", 13),
        ({"method": "bandpass", "n_trials": 12}, None, 3),
    ):
        tune_on_noisy_files(["in.csv"], "best.json", overwrite=True, **options)
        denoise_file("in.csv", "out.csv", read_settings("best.json"), reference=reference, overwrite=True)
        assert (
            snr_improvement(CLEAN[0], read_record("out.csv").signal[0], noisy=NOISY[0], remove_mean=True)
            > floor
        )
    with pytest.warns(UserWarning, match="--noisy"):
        tune_on_files(["in.csv"], "other.json", "bandpass", n_trials=1)


def test_a_longer_recording_is_led_to_a_smaller_step(tmp_path):
    from sklecg.io import ReadOptions

    short, long = (
        tune_on_files([], f"{seconds}.json", params={"n_taps": 3}, duration=seconds, options=ReadOptions(250))
        for seconds in (5, 200)
    )
    assert long.best_params["step_size"] < short.best_params["step_size"] / 2
    assert json.loads((tmp_path / "5.json").read_text())["duration"] == 5
    write_record("in.csv", Record(NOISY, 250, ["II", "Acc"], ["mV", "g"]))
    denoise_file("in.csv", "long.csv", read_settings("200.json"), reference="Acc")
    with pytest.warns(UserWarning, match="--duration 200"):
        denoise_file("in.csv", "short.csv", read_settings("5.json"), reference="Acc")
