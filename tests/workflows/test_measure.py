import numpy as np
import pandas as pd
import pytest
import wfdb
from typer.testing import CliRunner

from sklecg.cli._app import app
from sklecg.cli._options import METHODS_HELP
from sklecg.cli._summary import summary
from sklecg.datasets import make_ecg
from sklecg.denoise import PowerlineRemover
from sklecg.features import LeadReading
from sklecg.io import Record, open_record, write_record
from sklecg.metrics import beat_confusion
from sklecg.tuning import make_denoiser
from sklecg.workflows import denoise_file, measure_file


@pytest.fixture(scope="module")
def heart():
    return make_ecg(fs=250, duration=60, heart_rate=60, random_state=0)


@pytest.fixture
def noisy_file(heart, tmp_path):
    """Noise alone from 20 to 40 s."""
    x = heart.data[0].copy()
    x[5000:10_000] = np.random.default_rng(0).normal(0, 0.3, 5000)
    write_record(tmp_path / "noisy.edf", Record(x[None], 250, ["Ableitung Ⅱ"], ["mV"]))
    return tmp_path / "noisy.edf"


def test_denoising_changes_neither_quality_nor_rhythm(noisy_file):
    columns = ["readable_share", "n_beats", "longest_pause_ms", "sdnn_ms", "heart_rate_bpm"]
    raw = measure_file(noisy_file)[columns]
    pd.testing.assert_frame_equal(measure_file(noisy_file, denoise=True)[columns], raw)
    assert raw["readable_share"].item() == pytest.approx(2 / 3, abs=0.05)


@pytest.mark.parametrize("name", ["clean.edf", "clean.hea", "clean.parquet"])
def test_a_denoised_file_carries_its_unreadable_seconds(noisy_file, name):
    clean = noisy_file.with_name(name)
    denoise_file(noisy_file, clean)
    spans = open_record(clean).unreadable()["Ableitung Ⅱ"]
    np.testing.assert_allclose(spans, [[20, 40]], atol=1)
    again = clean.with_stem("again")
    denoise_file(clean, again, keep_annotations=name != "clean.parquet")
    assert len(open_record(again).unreadable()["Ableitung Ⅱ"]) == 1


def test_marked_seconds_are_not_measured(heart, tmp_path):
    write_record(tmp_path / "plain.hea", Record(heart.data, 250, ["II"], ["mV"]))
    source = open_record(tmp_path / "plain.hea")
    source.unreadable = lambda: {"II": [(30, 45)]}
    write_record(tmp_path / "marked.hea", source)
    assert measure_file(tmp_path / "marked.hea", window=30)["readable_share"].tolist() == [1, 0.5]


def test_windows_and_beats_through_the_command(heart, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_record("a.hea", Record(heart.data, 250, ["II"], ["mV"]))
    result = CliRunner().invoke(app, "features a.hea --window 25 -o trend.csv --plot --beats a.qrs")
    assert result.exit_code == 0, result.output
    table = pd.read_csv("trend.csv")
    assert table[["start_s", "duration_s"]].to_numpy().tolist() == [[0, 25], [25, 25], [50, 10]]
    assert (tmp_path / "trend.png").stat().st_size > 10_000
    marks = wfdb.rdann("a", "qrs")
    assert marks.fs == 250
    np.testing.assert_allclose(marks.sample, heart.beats[0], atol=1)
    measure_file("a.hea", beats="beats.csv")
    assert pd.read_csv("beats.csv")["sample"].tolist() == marks.sample.tolist()
    with pytest.raises(FileExistsError):
        measure_file("a.hea", beats="beats.csv")


def test_the_summary_is_in_words(noisy_file):
    text = summary(measure_file(noisy_file))
    assert "Heart rate   60 a minute" in text
    assert "intervals left out" in text


def test_plot_start_alone_draws(noisy_file):
    out = noisy_file.with_name("clean.csv")
    CliRunner().invoke(app, ["denoise", str(noisy_file), "-o", str(out), "--plot-start", "5"])
    assert out.with_suffix(".png").exists()


def test_the_methods_in_the_help_exist():
    listed = METHODS_HELP.partition(": ")[2].replace(". Or a canceller:", ",").partition(" and ")[0]
    assert len({type(make_denoiser(name, 360)) for name in listed.split(", ")}) == 13


def test_a_readable_lead_with_one_beat_lacks_beats(heart):
    assert LeadReading(heart.data[0], 250, r_peaks=heart.beats[0][:1]).count().lacks_beats
    assert not LeadReading(heart.data[0], 250).count().lacks_beats


@pytest.mark.parametrize(("fs", "remedy"), [(120, "BandPass"), (115, "frequency=55")])
def test_hum_that_the_rate_cannot_hold_is_named(fs, remedy):
    x = make_ecg(fs=fs, random_state=0).data
    with pytest.warns(UserWarning, match=remedy):
        PowerlineRemover(fs).fit_transform(x + 0.3 * np.cos(2 * np.pi * 60 * np.arange(x.shape[1]) / fs))
    PowerlineRemover(fs).fit_transform(x)


def test_nothing_counts_during_ventricular_flutter():
    true = pd.DataFrame({"sample": [100, 300, 400, 900, 1000], "symbol": ["N", "[", "!", "]", "N"]})
    found = pd.DataFrame({"sample": [100, 400, 600, 1000, 1200], "label": ["N", "V", "V", "N", "V"]})
    confusion = beat_confusion(true, found, 360)
    assert confusion.loc["false", "V"] == 1
    assert confusion.loc["N", "N"] == 2
