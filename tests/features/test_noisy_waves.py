"""A wave that the noise cannot support is left out, and one that is merely unusual is not."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from benchmarks import noisy_waves as benchmark
from sklecg._utils.arrays import zero_phase
from sklecg.cli import app
from sklecg.cli._summary import summary
from sklecg.datasets import make_ecg
from sklecg.features import measure_beats
from sklecg.io import Record, write_record
from sklecg.workflows import measure_file

FS = 250
WAVES = ["pr_ms", "qt_ms", "st_level"]
HEART = make_ecg(fs=FS, duration=60, heart_rate=60, random_state=0).data


def recording(folder, noisy_seconds):
    """The noise is as slow as P and T waves, so the beats stand clear of it."""
    noise = zero_phase(np.random.default_rng(0).normal(size=HEART.shape), FS, 2, 8)
    noise[:, noisy_seconds * FS :] = 0
    write_record(
        folder / "a.edf", Record(HEART + 0.26 * noise / noise[:, : 10 * FS].std(), FS, ["II"], ["mV"])
    )
    return folder / "a.edf"


@pytest.mark.parametrize("denoise", [False, True])
def test_noisy_beats_keep_their_time_and_lose_their_waves(tmp_path, denoise):
    table = measure_file(recording(tmp_path, 30), per_beat=True, denoise=denoise)
    assert len(table) == pytest.approx(60, abs=1)
    assert table["qrs_ms"].notna().mean() > 0.9
    assert table[table["time_s"].between(34, 58)][WAVES].notna().all(axis=None)
    assert table[table["time_s"] < 28]["st_level"].notna().mean() < 0.3
    for name, (n_left_out, n_marked) in zip(WAVES, table.attrs["waves_left_out"]["II"].values(), strict=True):
        assert n_marked - n_left_out == table[name].count()


def test_a_median_rests_on_the_quiet_beats_if_there_are_enough(tmp_path):
    windows = measure_file(recording(tmp_path, 35), window=30)
    assert windows[WAVES].notna().to_numpy().tolist() == [[False] * 3, [True] * 3]
    assert windows["heart_rate_bpm"].tolist() == pytest.approx([60, 60], abs=2)
    whole = measure_file(tmp_path / "a.edf")
    assert whole["qt_ms"].item() == pytest.approx(measure_beats(HEART[0], FS)["qt_ms"].median(), abs=8)


def test_the_command_says_how_many_it_left_out(tmp_path):
    table = measure_file(recording(tmp_path, 30))
    words = "{} of {} ST levels left out".format(*table.attrs["waves_left_out"]["II"]["st"])
    assert words in summary(table)
    assert words in " ".join(CliRunner().invoke(app, ["features", str(tmp_path / "a.edf")]).output.split())
    table.to_parquet(tmp_path / "a.parquet")
    assert pd.read_parquet(tmp_path / "a.parquet").attrs["waves_left_out"]["II"].keys() == {"p", "qt", "st"}


@pytest.mark.filterwarnings("ignore:.*are irregular")
@pytest.mark.parametrize("ectopic_rate", [0.05, 0.2, 0.4])
def test_ectopic_beats_in_a_clean_lead_are_no_noise(tmp_path, ectopic_rate):
    x = make_ecg(fs=FS, duration=60, ectopic_rate=ectopic_rate, random_state=0).data
    write_record(tmp_path / "a.edf", Record(x, FS, ["II"], ["mV"]))
    counts = measure_file(tmp_path / "a.edf").attrs["waves_left_out"]["II"]
    assert max(n_left_out for n_left_out, _ in counts.values()) <= 1  # a last beat has few beside it


real_noise = pytest.mark.data("chapman", "ludb", "nstdb", "wrist", "shirt")


@cache
def shares(route):
    return benchmark.shares(benchmark.ROUTES[route])


def misses(reason):
    return pytest.mark.xfail(reason=reason)


@pytest.mark.slow
@real_noise
@pytest.mark.parametrize(
    ("route", "wave", "most_wrong"),
    [
        ("denoised", "qt_ms", 7),
        ("denoised", "st_level", 13),
        ("as recorded", "qt_ms", 7),
        pytest.param("as recorded", "st_level", 13, marks=misses("20%: two of the ten that are still given")),
    ],
)
def test_under_worn_noise_few_values_are_wrong(route, wave, most_wrong):
    assert shares(route).loc[-3, f"{wave} wrong"] <= most_wrong


@pytest.mark.slow
@real_noise
@pytest.mark.parametrize("route", ["as recorded", "denoised"])
def test_under_worn_noise_most_values_are_given_and_few_prs_are_false(route):
    table = shares(route)
    given = table.filter(like="given")
    assert given.loc[np.inf].min() >= 98
    assert given.loc[12].min() >= 93
    assert given.loc[3, ["pr_ms given", "qt_ms given"]].min() >= 60
    assert table["false PR"].max() <= 8


@pytest.mark.slow
@real_noise
@pytest.mark.parametrize(
    "route",
    [
        "denoised",
        pytest.param("as recorded", marks=misses("24%: without denoising, the rest are too often wrong")),
    ],
)
def test_most_st_levels_are_given_at_3_db(route):
    assert shares(route).loc[3, "st_level given"] >= 60


@pytest.mark.slow
@real_noise
def test_a_table_behind_the_denoiser_seldom_has_a_false_pr():
    table = shares("pipeline")
    assert table["false PR"].max() <= 15
    assert table.loc[12, "pr_ms given"] >= 93
