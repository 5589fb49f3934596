"""One analysis, whose stages run once and whose views agree."""

import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from sklecg._analysis import analysis
from sklecg._analysis.analysis import Analysis
from sklecg.datasets import make_ecg
from sklecg.features import (
    LeadReading,
    RhythmFeatures,
    delineate,
    describe_beats,
    find_pacing_spikes,
    find_r_peaks,
    measure_beats,
    summarize_lead,
)
from sklecg.io import Record, write_record
from sklecg.workflows import measure_file, report_file

FOR_EACH_LEAD = [
    "locate_spikes",
    "locate_dropouts",
    "score_lead",
    "time_beats",
    "trace_episodes",
    "sort_beats",
    "measure_waves",
]


@pytest.fixture(scope="module")
def leads():
    x = make_ecg(fs=250, duration=60, ectopic_rate=0.1, random_state=0).data
    leads = [[1], [-0.5]] * x + np.random.default_rng(0).normal(0, 0.005, (2, 15_000))
    leads[:, [2000, 9000]] += 2
    leads[1, 5000:7000] = 0
    return leads


@pytest.fixture(scope="module")
def whole(leads):
    return Analysis(leads, 250).results("kinds", "sameness", "waves")[1]


@pytest.fixture
def calls(monkeypatch):
    counts = Counter()

    def counted(name, stage):
        def run(*arguments):
            counts[name] += 1
            return stage(*arguments)

        return run

    for name in [*FOR_EACH_LEAD, "detect_beats"]:
        monkeypatch.setattr(analysis, name, counted(name, getattr(analysis, name)))
    return counts


def test_each_stage_runs_once_for_a_file(leads, calls, tmp_path):
    write_record(tmp_path / "a.hea", Record(leads, 250))
    measure_file(tmp_path / "a.hea", window=10, beats=tmp_path / "beats.csv")
    assert calls == dict.fromkeys(FOR_EACH_LEAD, 2) | {"detect_beats": 1}


def test_a_stage_runs_only_if_a_view_needs_it(leads, calls, tmp_path):
    find_r_peaks(leads, 250)
    assert set(calls) == {"locate_spikes", "detect_beats"}
    write_record(tmp_path / "a.hea", Record(leads, 250))
    report_file(tmp_path / "a.hea", tmp_path / "a.html")
    assert "score_lead" not in calls  # the denoiser has given the scores
    calls.clear()
    RhythmFeatures(250).fit_transform(leads[None, :, :5000])
    assert "measure_waves" not in calls


def test_the_results_hold_no_samples(leads, whole):
    assert len(pickle.dumps(whole)) < leads[1].nbytes / 5


@given(st.sets(st.integers(1, 14_999), max_size=4))
def test_results_that_are_cut_and_joined_are_the_same(whole, cuts):
    edges = [0, *sorted(cuts), whole.stop]
    spans = zip(edges, edges[1:], strict=False)
    first, *others = (whole.moved(-start).between(0, stop - start).moved(start) for start, stop in spans)
    joined = first.followed_by(others)
    pd.testing.assert_series_equal(joined.summary(), whole.summary())
    pd.testing.assert_frame_equal(joined.per_beat(), whole.per_beat())
    assert {2000, 9000} <= set(joined.spikes.samples) == set(whole.spikes.samples)
    assert joined.dropouts.lengths.sum() == pytest.approx(2000, abs=2)


@given(st.sampled_from([250, 360, 500, 1000]), st.floats(0.03, 0.05), st.sampled_from([-3, 1.5, 3]))
def test_a_spike_just_before_each_r_wave_is_not_marked_in_its_place(fs, delay, height):
    ecg = make_ecg(fs=fs, heart_rate=60, random_state=0)
    x = ecg.data[0] + np.random.default_rng(0).normal(0, 0.005, 10 * fs)
    x[ecg.beats[0] - round(delay * fs)] += height
    views = [
        find_r_peaks(x, fs),
        delineate(x, fs)["r_peak"],
        describe_beats(x, fs).index,
        measure_beats(x, fs)["time_s"] * fs,
    ]
    np.testing.assert_allclose(views, [ecg.beats[0]] * 4, atol=0.005 * fs)


@pytest.mark.parametrize(("fs", "is_paced"), [(1000, False), (2000, False), (2000, True)])
def test_an_animals_spikes_are_sought_at_its_own_speed(fs, is_paced, tmp_path):
    ecg = make_ecg(fs=fs / 7, duration=70, heart_rate=75, variability=0, random_state=0)
    x = ecg.data[0] + np.random.default_rng(0).normal(0, 0.005, 10 * fs)
    x[ecg.beats[0][1:] - round(0.2 * fs / 7)] += 2 * is_paced
    write_record(tmp_path / "mouse.hea", Record(x[None], fs))
    table = measure_file(tmp_path / "mouse.hea", typical_bpm=525)
    assert table.attrs["is_paced"] == is_paced
    assert table["heart_rate_bpm"].item() == pytest.approx(525, abs=1)
    if fs == 1000:
        with pytest.raises(ValueError, match="needs 1400 Hz"):
            find_pacing_spikes(x, fs, typical_bpm=525)
    else:
        assert len(find_pacing_spikes(x, fs, typical_bpm=525)) == is_paced * (len(ecg.beats[0]) - 1)


def test_lead_readings_are_views_of_the_same(leads, whole):
    scores = Analysis(leads, 250).scores
    first, second = LeadReading.of_leads(leads, 250, None, scores, None)
    np.testing.assert_array_equal(first.beats.peaks, find_r_peaks(leads, 250))
    pd.testing.assert_series_equal(second.summary(), whole.summary())
    assert second.beat_kinds().tolist() == whole.beat_kinds().tolist()
    halved = LeadReading(leads[0], 250, denoised=leads[0] / 2, quality=scores[0])
    assert 2 * halved.per_beat()["r_amplitude"].median() == summarize_lead(leads[0], 250)["r_amplitude"]
