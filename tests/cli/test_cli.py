import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sklecg.adaptive import NLMS
from sklecg.cli import app
from sklecg.datasets import make_ecg
from sklecg.denoise import ECGDenoiser, WaveletDenoiser
from sklecg.io import Record, read_record, write_record
from sklecg.noise import NoiseMixer
from sklecg.tuning import load_settings
from sklecg.workflows import _passes


def run(command):
    return CliRunner().invoke(app, command.split(), catch_exceptions=False)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("in") / "rec.csv"
    clean = make_ecg(fs=250, duration=150, heart_rate=70, random_state=0).data
    signal = NoiseMixer("muscle", 3, fs=250, reference="noise", random_state=0).fit_transform(clean)[0]
    write_record(path, Record(signal, 250, ["II", "AccZ"], ["mV", "g"]))
    return path, read_record(path)


@pytest.fixture
def record(recording, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path, record = recording
    shutil.copytree(path.parent, "in")
    return record


def test_denoise_in_chunks_equals_python_and_passes_other_channels(record, monkeypatch):
    monkeypatch.setattr(_passes, "_CHUNK_VALUES", 1)
    result = run("denoise in/rec.csv -o out.csv --plot")
    assert result.exit_code == 0
    assert "denoised II; kept AccZ; readable: 100%" in result.stderr
    expected = np.vstack([ECGDenoiser(250).fit_transform(record.signal[:1]), record.signal[1]])
    np.testing.assert_allclose(read_record("out.csv").signal, expected, atol=1e-6)
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")


def test_denoise_with_a_method_a_reference_or_tuned_settings(record):
    assert "SNRi" in run("tune --fs 250 -o lms.json").stdout
    assert Path("lms.png").exists()
    for options, expected in [
        (
            "--method wavelet -p level=4 -p mode=hard",
            WaveletDenoiser(level=4, mode="hard").fit_transform(record.signal),
        ),
        ("--reference accz", NLMS(remove_offset=2500).fit_transform(record.signal[None])),
        (
            "--reference AccZ --settings lms.json",
            load_settings("lms.json").set_params(remove_offset=2500).fit_transform(record.signal[None]),
        ),
    ]:
        assert run(f"denoise in/rec.csv -o out.csv --force {options}").exit_code == 0
        np.testing.assert_allclose(read_record("out.csv").signal[0], expected[0], atol=1e-8)


def test_a_folder_carries_on_past_a_bad_file(record):
    Path("in/bad.edf").write_bytes(b"\0" * 999)
    write_record("in/deeper/two.hea", record)
    result = run("denoise in -o out --method baseline")
    assert result.exit_code == 1
    assert "bad.edf" in result.stderr
    assert result.stderr.endswith("2 done, 1 failed.\n")
    assert sorted(path.name for path in Path("out").rglob("*.*")) == ["rec.csv", "two.dat", "two.hea"]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("denoise in/rec.csv -o in/rec.csv --force", "is an input"),
        ("denoise in -o in --force", "is an input"),
        ("denoise missing.csv -o out.csv", "missing.csv is missing"),
        ("denoise in/rec.csv -o out.pdf", "Use .csv"),
        ("denoise in/rec.csv -o out.csv --method magic", "Choose from"),
        ("denoise in/rec.csv -o out.csv --method lms", "--reference"),
        ("denoise in/rec.csv -o out.csv -p power=2", "no parameter 'power'"),
        ("denoise in/rec.csv -o out.csv -p strength=2", "at most 1"),
        ("denoise in/rec.csv -o out.csv --settings in/rec.csv", "valid settings"),
        ("denoise in/rec.csv -o out.csv --reference AccZ -p step_size=50", "is stable"),
        ("denoise in/rec.csv -o out.csv --fs 500", "250 Hz"),
        ("features in -o in/rec.csv --force", "is an input"),
        ("tune --noise purple", "'white'"),
        ("tune in --noisy --method lms", "--reference"),
        ("denoise in/rec.csv -o out.csv --keep-annotations", "EDF or WFDB"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(command, message, record):
    result = run(command)
    assert result.exit_code == 1
    assert message in result.stderr.splitlines()[0]
    assert [path.name for path in Path().rglob("*.*")] == ["rec.csv"]


@pytest.mark.slow
def test_a_killed_run_leaves_nothing(record):
    kill = "import os, sklecg.io._formats.edf.write as e, sklecg.cli as c\n"
    kill += "e._record_notes = lambda *_: os._exit(9); c.main()"
    assert subprocess.run([sys.executable, "-c", kill, "denoise", "in", "-o", "out/rec.edf"]).returncode == 9
    assert list(Path("out").iterdir()) == []


def test_features_per_record_and_per_beat(record):
    table = pd.read_csv(io.StringIO(run("features in --denoise").stdout))
    assert table["channel"].tolist() == ["II"]
    assert table["heart_rate_bpm"][0] == pytest.approx(70, abs=1)
    assert run("features in --per-beat -o beats.csv").exit_code == 0
    assert len(pd.read_csv("beats.csv")) == pytest.approx(175, abs=2)


def test_tune_on_own_recordings_and_noise(record):
    write_record(
        "in/rec.csv", Record(make_ecg(fs=250, duration=30, random_state=0).data, 250), overwrite=True
    )
    write_record("noise.edf", Record(np.random.default_rng(0).normal(size=(1, 20_000)), 500))
    assert run("tune in --noise noise.edf --method savitzky-golay --trials 4 -p polyorder=2").exit_code == 0
    assert load_settings("sklecg-tune.json").polyorder == 2


@pytest.mark.slow
def test_piped_output_survives_any_file_name_under_a_windows_code_page(record):
    Path("in/rec.csv").rename("in/心电图.csv")
    command = [sys.executable, "-m", "sklecg", "features", "in"]
    result = subprocess.run(
        command, capture_output=True, check=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert "心电图" in result.stdout.decode()
    assert "心电图.csv: readable" in result.stderr.decode()


@pytest.mark.data("mitdb")
def test_reproduce_prints_and_saves(tmp_path):
    result = run(f"reproduce impulse --record 100 -o {tmp_path}")
    assert "ORACLE" in result.stdout
    assert "9.74" in result.stdout
    assert (tmp_path / "impulse-learning.png").exists()


@pytest.mark.parametrize("command", ["", "denoise", "features", "tune", "reproduce"])
def test_help_shows_examples(command):
    assert f"  sklecg {command}" in run(f"{command} --help").stdout.partition("Examples:")[2]


def test_tuning_a_canceller_on_a_plain_file_says_that_the_sensor_was_simulated(record):
    write_record("strip.csv", Record(make_ecg(fs=250, duration=20, random_state=0).data, 250))
    said = run("tune strip.csv").stdout
    assert "simulated sensor" in said
    assert "--method wavelet" in said
    assert (
        "leave out --method and --settings"
        in run("denoise strip.csv -o o.csv --settings sklecg-tune.json").stderr
    )


@pytest.mark.parametrize("command", ["denoise", "features", "tune"])
def test_help_names_the_inputs_and_no_python_list(command):
    text = run(f"{command} --help").stdout
    assert "Each INPUT is" in text
    assert "list[" not in text
