"""Every second of a recording is either ordinary beats or in an episode."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from sklearn.pipeline import make_union

from benchmarks import episodes as benchmark
from benchmarks.beats import DATABASES, gross_match
from benchmarks.episodes import lengths_of, with_pause
from benchmarks.unusual_hearts import sinus_leads
from sklecg.datasets import make_ecg
from sklecg.features import (
    IntervalFeatures,
    RhythmFeatures,
    find_episodes,
    find_r_peaks,
    hrv,
    measure_beats,
    summarize_lead,
)
from tests.hearts import FS, eventful_lead, fibrillation, irregular_beats, lead_of, sinus_lead
from training import splits


def assert_episodes(found, expected, seconds=0.01):
    assert found["kind"].tolist() == [kind for *_, kind in expected]
    spans = np.reshape([row[:2] for row in expected], (-1, 2))
    np.testing.assert_allclose(found[["start_s", "end_s"]].to_numpy(), spans, atol=seconds)


def test_ordinary_beats_have_no_episodes():
    x = make_ecg(fs=FS, duration=90, ectopic_rate=0.2, random_state=0).data[0]
    found = find_episodes(x, FS)
    assert found.empty
    assert list(found) == ["start_s", "end_s", "kind"]


def test_each_kind_is_found_where_it_was_put():
    x, expected = eventful_lead()
    found = find_episodes(x, FS)
    assert_episodes(found[:4], expected[:4], seconds=1)
    assert_episodes(found[4:], expected[4:], seconds=8)  # irregularity shows only over many beats


def test_scale_offset_polarity_and_species_change_nothing():
    x, _ = eventful_lead()
    found = find_episodes(x, FS)
    pd.testing.assert_frame_equal(find_episodes(2000 - 1000 * x, FS), found, atol=0.02)
    rabbit = find_episodes(x, 3 * FS, typical_bpm=225)
    assert_episodes(rabbit, [(start / 3, end / 3, kind) for start, end, kind in found.to_numpy()], seconds=1)


@pytest.mark.parametrize("p_waves", benchmark.P_WAVES)
@pytest.mark.parametrize("seconds", [2.2, 7, 45])
def test_a_pause_of_any_length_is_measured_and_counts_in_the_rate(seconds, p_waves):
    x, beats = sinus_lead(60)
    x, start = with_pause(x, beats, FS, seconds, p_waves)
    assert_episodes(find_episodes(x, FS), [(start, start + seconds, "pause")])
    assert len(find_r_peaks(x, FS)) == len(beats)
    found = summarize_lead(x, FS)
    assert found["longest_pause_ms"] == pytest.approx(1000 * seconds, abs=10)
    assert found["heart_rate_bpm"] == pytest.approx(60 * len(beats) / (len(x) / FS), rel=0.02)
    assert found["readable_share"] == 1


def test_a_heart_that_stops_for_good_has_a_pause_to_the_end():
    x, beats = sinus_lead(60)
    x, start = with_pause(x, beats, FS, 40)
    x = x[: 60 * FS]
    assert_episodes(find_episodes(x, FS), [(start, 60, "pause")])
    found = summarize_lead(x, FS)
    assert found["longest_pause_ms"] == pytest.approx(1000 * (60 - start), abs=10)
    assert found["heart_rate_bpm"] == pytest.approx(np.sum(beats / FS <= start), abs=1)


def test_a_gap_splits_a_pause_but_a_moment_at_one_value_does_not():
    x, start = with_pause(*sinus_lead(60), FS, 20)
    x[35 * FS : 35 * FS + 100] = x[35 * FS]
    assert_episodes(find_episodes(x, FS), [(start, start + 20, "pause")])
    x[40 * FS : 40 * FS + 100] = x[45 * FS : 45 * FS + 100] = np.nan
    edges = [start, 40, 40.4, 45, 45.4, start + 20]
    assert_episodes(find_episodes(x, FS), list(zip(edges, edges[1:], ["pause", "gap"] * 3, strict=False)))


@given(st.floats(20, 21), st.floats(0.3, 3), st.booleans())
def test_a_dropout_that_hides_beats_is_a_gap_and_no_more(start, seconds, is_held):
    x, _ = sinus_lead(40, bpm=55)
    x[round(start * FS) : round((start + seconds) * FS) + 1] = x[round(start * FS)] if is_held else np.nan
    assert find_episodes(x, FS)["kind"].tolist() == ["gap"]


def test_a_heart_at_25_reads_25():
    x, beats = sinus_lead(60, bpm=25)
    assert_episodes(find_episodes(x, FS), [(*pair / FS, "pause") for pair in np.c_[beats[:-1], beats[1:]]])
    assert summarize_lead(x, FS)["heart_rate_bpm"] == pytest.approx(25, abs=0.1)


@pytest.mark.parametrize("fault", ["noise", "overload", "pops"])
def test_a_baseline_that_cannot_be_read_is_no_pause(fault, rng):
    x, beats = sinus_lead(60)
    x, start = with_pause(x, beats, FS, 9)
    hole = x[round((start + 0.5) * FS) :][: 8 * FS]
    if fault == "noise":
        hole += rng.normal(0, 0.3, len(hole))
    elif fault == "overload":
        hole += 3 * np.exp(-np.arange(len(hole)) / (2 * FS))
    else:
        hole[:FS] += 3 * np.sin(np.linspace(0, 3 * np.pi, FS))
        hole[-FS:] += 3 * np.sin(np.linspace(0, 3 * np.pi, FS))
    assert set(find_episodes(x, FS)["kind"]) == {"unreadable"}
    assert summarize_lead(x, FS)["longest_pause_ms"] < 2000


@pytest.mark.parametrize("fault", ["gap", "off", "noise", "tremor"])
def test_one_lead_with_beats_is_enough(fault, rng):
    x, _ = sinus_lead(60)
    others = {"gap": np.nan, "off": rng.normal(0, 0.01, 20 * FS), "noise": rng.normal(0, 1, 20 * FS)}
    leads = np.array([x, -0.6 * x])
    leads[0, 20 * FS : 40 * FS] = others.get(fault, fibrillation(20))
    assert find_episodes(leads, FS).empty


def test_nothing_is_measured_where_there_are_no_complexes_and_tables_stay_quiet():
    x, _ = sinus_lead(60)
    x[20 * FS :] = fibrillation(40)
    with pytest.warns(UserWarning, match="no complexes") as caught:
        found = summarize_lead(x, FS)
    assert len(caught) == 1
    assert found[["heart_rate_bpm", "fastest_bpm"]].tolist() == pytest.approx([70, 70], abs=1)
    assert measure_beats(x, FS).query("time_s > 21").drop(columns="time_s").isna().all(axis=None)
    tables = make_union(IntervalFeatures(FS), RhythmFeatures(FS))
    rates = tables.fit_transform([x, fibrillation(60), lead_of(irregular_beats(60), 60)])[:, 0]
    assert np.isnan(rates).tolist() == [False, True, False]


@pytest.mark.parametrize(("seconds", "is_found"), [(25, False), (30, True), (90, True)])
def test_irregular_beats_need_30_s(seconds, is_found):
    found = find_episodes(lead_of(irregular_beats(seconds), seconds), FS)
    assert_episodes(found, [(0, seconds, "irregular")] * is_found)


def test_variability_says_that_it_is_of_irregular_beats():
    beats = irregular_beats(90)
    with pytest.warns(UserWarning, match="irregular"):
        hrv(beats, 1)
    with pytest.warns(UserWarning, match="irregular"):
        summarize_lead(lead_of(beats, 90), FS)
    assert hrv(beats, 1, is_normal=True)["n_left_out"] == 0


@pytest.mark.parametrize(
    "intervals",
    [
        [0.55, 1.05],
        [0.8, 0.8, 0.5, 1.1],
        [0.9, 0.82, 0.78, 1.4],
        0.9 + 0.2 * np.sin(np.arange(7) * np.pi / 3.5),
    ],
    ids=["bigeminy", "quadrigeminy", "wenckebach", "breathing"],
)
def test_a_rhythm_with_a_pattern_is_not_irregular(intervals, rng):
    beats = np.cumsum(np.resize(intervals, 100) + rng.normal(0, 0.01, 100))
    assert find_episodes(lead_of(beats, int(beats[-1])), FS).empty


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 3), st.floats(0, 55), st.floats(0.02, 12)), max_size=6))
def test_episodes_never_overlap_and_the_rest_has_beats(faults):
    x, _ = sinus_lead(60)
    hiss = np.random.default_rng(0).normal(size=len(x))
    for kind, start, seconds in faults:
        span = slice(round(start * FS), round((start + seconds) * FS))
        x[span] = [np.nan * hiss, hiss, 0.01 * hiss, fibrillation(60)][kind][span]
    found = find_episodes(x, FS)
    edges = np.r_[0, found[["start_s", "end_s"]].to_numpy().ravel(), 60]
    assert (np.diff(edges) >= 0).all()
    marks = np.union1d(edges, find_r_peaks(x, FS) / FS)
    is_ordinary = np.searchsorted(edges, marks[:-1], "right") % 2 == 1
    assert np.diff(marks)[is_ordinary].max(initial=0) < 2


def test_leads_with_no_heart_and_bad_input(rng):
    assert_episodes(find_episodes(np.zeros((2, 2500)), FS), [(0, 10, "gap")])
    assert_episodes(
        find_episodes([np.full(2500, np.nan), rng.normal(size=2500)], FS), [(0, 10, "unreadable")]
    )
    with pytest.raises(ValueError, match=r"x\.T"):
        find_episodes(np.zeros((2500, 2)), FS)
    with pytest.raises(ValueError, match="no samples"):
        find_episodes([], FS)


@pytest.mark.data("ludb")
@pytest.mark.parametrize("seconds", [7, 16, 45])
def test_a_pause_in_a_short_hospital_lead(seconds):
    leads = [x for x, _ in sinus_leads(splits.LUDB_VALIDATION)]
    paused = [with_pause(x, find_r_peaks(x, 500), 500, seconds, after_s=4)[0] for x in leads]
    found = [summarize_lead(x, 500)["longest_pause_ms"] for x in paused]
    assert found == pytest.approx([1000 * seconds] * max(len(leads), 1), abs=20)


@pytest.mark.data("cudb", "mitdb")
def test_real_fibrillation_and_flutter_have_no_complexes():
    assert (benchmark.fibrillation_covered() >= 0.9).sum() >= 9
    assert benchmark.flutter_covered() >= 0.8


@pytest.mark.data("shirt")
def test_clipped_footsteps_are_no_readable_beats():
    x = benchmark.shirt_lead("s001")[120 * 256 : 240 * 256]
    assert measure_beats(x, 256).query("55 < time_s < 70")["rr_ms"].isna().all()
    assert benchmark.is_in(find_episodes(x, 256), "unreadable", np.arange(55, 70)).mean() > 0.8


@pytest.mark.slow
@pytest.mark.data("wrist", "shirt")
@pytest.mark.parametrize("database", ["wrist", "shirt"])
def test_motion_is_seldom_taken_for_fibrillation(database):
    assert benchmark.motion_with_no_complexes(database) <= 0.02


@pytest.mark.slow
@pytest.mark.data("mitdb", "svdb")
def test_the_episodes_of_holter_records_are_those_of_the_experts():
    assert sum(map(benchmark.seconds_with_no_complexes, ["DS2", "svdb"])) <= 60
    assert benchmark.false_pauses("DS2") == benchmark.false_pauses("svdb") == []
    in_fibrillation, elsewhere = benchmark.irregular_shares("DS2")
    assert in_fibrillation >= 0.85
    assert elsewhere <= 0.08
    fs, _, beats, _, sick_sinus = benchmark.holter("DS2")["232"]
    true = np.diff(beats) / fs
    pauses = lengths_of(sick_sinus, "pause")
    assert pauses[pauses > 3].tolist() == pytest.approx(true[true > 3], abs=0.05)


@pytest.mark.slow
@pytest.mark.data("mitdb")
def test_pauses_that_are_put_into_holter_leads():
    found = benchmark.pauses_found("DS2", lengths=(3, 16, 120))
    assert found.pivot_table("is_found", "P waves", "seconds").min(axis=None) >= 0.9


@pytest.mark.slow
@pytest.mark.data("mitdb")
@pytest.mark.xfail(reason="It finds 86%, as some of these leads have P waves as tall as their complexes.")
def test_pauses_that_are_put_into_the_weaker_leads():
    assert benchmark.pauses_found("DS2", 1, lengths=(6.5,))["is_found"].mean() >= 0.9


@pytest.mark.slow
@pytest.mark.data("nstdb")
@pytest.mark.xfail(reason="The F1 is 96.29%, since the network also learned standstill and oscillations.")
def test_beats_under_electrode_motion_are_found_as_well_as_in_version_0_2():
    assert gross_match(find_r_peaks, DATABASES["NSTDB 118e"]()).f1 >= 0.966
