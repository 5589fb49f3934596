"""Each command shows the episodes, and they are those of the array."""

import pickle
import re

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from benchmarks.episodes import with_pause
from sklecg.cli import app
from sklecg.cli._summary import summary
from sklecg.datasets import get_data_home
from sklecg.denoise import BandPass
from sklecg.features import find_episodes
from sklecg.io import Record, open_record, read_record, write_record
from sklecg.workflows import denoise_file, measure_file, report_file
from tests.hearts import FS, eventful_lead, sinus_lead

KINDS = ["no complexes", "pause", "irregular", "unreadable", "gap"]
expects_caveats = pytest.mark.filterwarnings("ignore:.*(no complexes|is a pause|are irregular)")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("episodes") / "a.hea"
    write_record(path, Record([[1], [-0.5]] * eventful_lead()[0], FS))
    return path


@pytest.fixture(scope="module")
def episodes(path):
    return find_episodes(read_record(path).signal, FS)


def test_a_file_warns_once_of_each_and_its_longest_pause_agrees(path, episodes):
    with pytest.warns(UserWarning) as caught:
        table = measure_file(path)
    named = [[kind for kind in KINDS if kind in str(one.message)] for one in caught]
    assert named == [["no complexes"], ["pause"], ["irregular"]]
    pd.testing.assert_frame_equal(table.attrs["episodes"], episodes)
    assert table["longest_pause_ms"].tolist() == pytest.approx([80_000] * 2, abs=10)
    assert re.search(r"Episodes +no complexes \d+\.\d s, pause 80\.0 s, .*gap 10\.0 s in 2", summary(table))


@expects_caveats
@pytest.mark.parametrize("options", [{"window": 20}, {"n_jobs": 2}, {"per_beat": True}, {"denoise": True}])
def test_in_pieces_and_windows_they_are_the_same(path, episodes, options, monkeypatch):
    monkeypatch.setattr("sklecg._analysis.pieces._PIECE_VALUES", 1)
    table = measure_file(path, **options)
    pd.testing.assert_frame_equal(table.attrs["episodes"], find_episodes(read_record(path).signal, FS))
    pd.testing.assert_frame_equal(table.attrs["episodes"], episodes, atol=0.6)
    assert table.filter(regex="longest_pause_ms|^rr_ms").max(axis=None) == pytest.approx(80_000, abs=10)


def test_a_calm_line_that_a_denoised_file_calls_unreadable_is_no_pause(tmp_path):
    x, start = with_pause(*sinus_lead(60), FS, 6)
    write_record(tmp_path / "a.hea", Record([x], FS, ["II"]))
    source = open_record(tmp_path / "a.hea")
    source.unreadable = lambda: {"II": [(int(start) + 1, int(start) + 6)]}
    write_record(tmp_path / "marked.hea", source)
    assert measure_file(tmp_path / "marked.hea").attrs["episodes"]["kind"].tolist() == ["unreadable"]


def test_tables_with_episodes_are_still_joined_and_saved(tmp_path):
    x, _ = sinus_lead(20)
    x[2000:2500] = np.nan
    write_record(tmp_path / "a.hea", Record([x], FS))
    table = measure_file(tmp_path / "a.hea")
    assert len(pd.concat([table, measure_file(tmp_path / "a.hea"), table.copy()])) == 3
    table.to_parquet(tmp_path / "a.parquet")
    for copy in (pd.read_parquet(tmp_path / "a.parquet"), pickle.loads(pickle.dumps(table))):
        assert pd.DataFrame(copy.attrs["episodes"]).to_numpy().tolist() == [[8, 10, "gap"]]


@expects_caveats
def test_the_command_prints_the_totals_and_saves_the_table(path, episodes, tmp_path):
    saved = tmp_path / "episodes.csv"
    result = CliRunner().invoke(app, ["features", str(path), "--episodes", str(saved)])
    assert result.exit_code == 0, result.output
    assert "pause 80.0 s" in result.stderr
    table = pd.read_csv(saved)
    assert set(table.pop("record")) == {str(path)}
    pd.testing.assert_frame_equal(table, episodes, atol=1e-4)
    refusals = {"exists": [saved], ".csv": [tmp_path / "a.txt"], "same file": [saved, "-o", saved, "--force"]}
    for message, words in refusals.items():
        result = CliRunner().invoke(app, ["features", str(path), "--episodes", *map(str, words)])
        assert result.exit_code == 1
        assert message in result.stderr


def test_the_report_opens_with_them(path, tmp_path):
    with pytest.warns(UserWarning) as caught:
        page = report_file(path, tmp_path / "a.html").read_text("utf-8")
    assert len(caught) == 3
    opening = page.partition("<body>")[2].partition("mean rate")[0]
    assert re.findall(r"■</span> ([a-z ]+)</td>", opening) == KINDS
    assert sum(map(float, re.findall(r"<td>([\d.]+)%", opening))) == pytest.approx(100, abs=0.3)


def test_the_picture_shows_them(path, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(matplotlib.figure.Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    denoise_file(path, tmp_path / "b.hea", BandPass(FS), picture=tmp_path / "b.png")
    denoise_file(path, tmp_path / "c.hea", BandPass(FS), picture=tmp_path / "c.png", picture_start=66)
    overview, strip = (figure.axes[0].get_legend_handles_labels()[1] for figure in figures)
    assert overview == KINDS
    assert set(strip) & set(KINDS) == {"pause"}


@pytest.mark.data("cudb")
def test_more_than_half_of_a_real_record_has_no_complexes():
    with pytest.warns(UserWarning, match=r"For 29\d s there are no complexes"):
        table = measure_file(get_data_home() / "cudb" / "cu01.hea")
    assert table["fastest_bpm"].item() < 80
