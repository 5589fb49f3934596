"""A name in a file is only ever text, and an output is never replaced unasked."""

from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from sklecg._utils import files
from sklecg.cli import app
from sklecg.cli._summary import summary
from sklecg.datasets import make_ecg
from sklecg.plotting import plot_comparison, plot_ecg, plot_robustness, plot_trend
from sklecg.workflows import measure_file

LEAD = make_ecg(fs=100, duration=20, random_state=0).data[0]
TEX = r"_ECG $\frac$ 5"
NAME = f"{TEX} \x1b]0;title\x07\x1b[2J\x9b"


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in.csv").write_text(
        f"time_s,{NAME} (mV)\n" + "".join(f"{n / 100},{x}\n" for n, x in enumerate(LEAD)), "utf-8"
    )


@pytest.mark.parametrize(
    "command",
    [
        "features in.csv --window 10 -o trend.csv --plot",
        "features in.csv --per-beat",
        "denoise in.csv -o out.edf --plot",
        "denoise in.csv -o out.edf --channel V9",
    ],
)
def test_no_code_reaches_the_terminal_and_no_name_is_tex(command):
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False, color=True)
    assert result.exit_code == ("V9" in command)
    assert not set("\x1b\x07\x9b") & set(result.stdout + result.stderr)
    assert len([*Path().glob("*.png")]) == ("--plot" in command)


def test_the_summary_spells_codes_out():
    assert rf"lead {TEX} \x1b]0;title\x07\x1b[2J\x9b: 100% readable" in summary(measure_file("in.csv"))


def test_every_figure_shows_a_name_as_it_is():
    axes = Figure().subplots(3)
    names = dict.fromkeys(["denoiser", "estimator", "noise", "channel", "record"], TEX)
    table = pd.DataFrame(names | {"snr_db": [0], "snri": 1, "score": 1, "start_s": 0, "duration_s": 1})
    plot_comparison(table, ax=axes[0])
    plot_robustness(table, ax=axes[1])
    plot_ecg(LEAD, 100, unit=TEX, ax=axes[2])
    trend = plot_trend(table, ["score"])
    for figure in (axes[0].figure, trend):
        figure.savefig("figure.png")
    for legend in (axes[0].get_legend(), axes[1].get_legend(), trend.legends[0]):
        assert [text.get_text().replace(r"\$", "$").strip() for text in legend.get_texts()] == [TEX]


@pytest.mark.parametrize(
    ("command", "taken"),
    [
        ("denoise in.csv -o out.csv", "out.csv"),
        ("denoise in.csv -o out.hea", "out.hea"),
        ("denoise in.csv -o out.edf --plot", "out.png"),
        ("features in.csv -o out.csv", "out.csv"),
        ("features in.csv --beats out.csv", "out.csv"),
        ("features in.csv --episodes out.csv", "out.csv"),
        ("report in.csv -o out.html", "out.html"),
    ],
)
def test_an_output_that_another_command_writes_meanwhile_is_kept(command, taken, monkeypatch):
    open_file = files._nameless_file

    def open_as_the_other_finishes(folder):
        Path(taken).write_text("the other's")
        return open_file(folder)

    monkeypatch.setattr(files, "_nameless_file", open_as_the_other_finishes)
    result = CliRunner().invoke(app, command.split(), catch_exceptions=False)
    assert (result.exit_code, Path(taken).read_text()) == (1, "the other's")
    assert f"{taken} exists" in result.stderr
    assert not Path("out.dat").exists()
