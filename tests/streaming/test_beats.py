import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from benchmarks.episodes import with_pause
from benchmarks.streaming import live_beats
from sklecg._nn.drawing.diseases import simulated_fibrillation
from sklecg.datasets import make_ecg
from sklecg.metrics import match_beats
from sklecg.streaming import BeatStream
from training import recordings, splits

FS = 250
ECG = make_ecg(fs=FS, duration=20, heart_rate=75, random_state=0)
LEAD = ECG.data[0]


def all_beats(chunks, fs=FS, **options):
    live = BeatStream(fs, **options)
    return np.concatenate([*map(live.push, chunks), live.flush()])


@settings(max_examples=8)
@given(st.lists(st.integers(0, len(LEAD)), max_size=30))
def test_any_chunks_give_the_simulators_beats(cuts):
    beats = all_beats(np.split(LEAD, sorted(cuts)))
    np.testing.assert_array_equal(beats, all_beats([LEAD]))
    np.testing.assert_allclose(beats, ECG.beats[0], atol=1)


def test_a_beat_comes_within_a_second_and_memory_stays_constant():
    live = BeatStream(FS)
    sizes = []
    for count, chunk in enumerate(np.split(np.tile(LEAD, 3), 600), 1):
        beats = live.push(chunk)
        assert count <= 50 or (25 * count - beats <= FS).all()
        sizes.append(len(pickle.dumps(live)))
    assert max(sizes[200:]) < 1.02 * max(sizes[:200])


def test_rate_and_quality_are_unknown_at_the_start_and_while_the_lead_is_off(rng):
    live = BeatStream(FS)
    live.push(LEAD[:FS])
    assert np.isnan([live.heart_rate, live.quality]).all()
    live.push(LEAD[FS:])
    assert live.heart_rate == pytest.approx(75, abs=3)
    assert live.quality > 0.5
    for off in (np.zeros(6 * FS), np.full(6 * FS, np.nan), rng.normal(0, 0.3, 6 * FS)):
        live.push(off)
        assert np.isnan(live.heart_rate)
        assert live.quality < 0.5
    live.push(LEAD)
    assert live.heart_rate == pytest.approx(75, abs=3)


def each_second(x, fs=FS):
    """After each second of a lead: the state, the heart rate and the new beats."""
    live = BeatStream(fs)
    rows = []
    for chunk in np.split(x[: len(x) // fs * fs], len(x) // fs):
        beats = live.push(chunk)
        rows.append((live.state, live.heart_rate, len(beats)))
    return pd.DataFrame(rows, range(1, len(rows) + 1), ["state", "rate", "n_beats"])


@pytest.mark.parametrize("kind", ["gap", "unreadable", "pause", "standstill", "no complexes"])
def test_the_state_follows_a_change_within_6_s(kind, rng):
    x = LEAD + rng.normal(0, 0.01, len(LEAD))
    x, start = with_pause(x, ECG.beats[0], FS, 30, "own" if kind == "standstill" else "none", after_s=8)
    others = {
        "gap": np.nan,
        "unreadable": rng.normal(0, 0.5, 29 * FS),
        "no complexes": 0.3 * simulated_fibrillation(rng, 29 * FS, 0.6),
    }
    if kind in others:
        x[round((start + 0.5) * FS) :][: 29 * FS] = others[kind]
    seen = each_second(x)
    during = seen.loc[start + 6 : start + 29]
    assert set(during["state"]) == {"pause" if kind == "standstill" else kind}
    assert during["rate"].isna().all()
    assert not during["n_beats"].any() or kind == "no complexes"
    ordinary = pd.concat([seen.loc[6:start], seen.loc[start + 36 :]])
    assert set(ordinary["state"]) == {"beats"}
    assert seen["rate"].iloc[-1] == pytest.approx(75, abs=4)


def test_a_slow_hearts_pauses_count_in_its_rate(rng):
    x = make_ecg(fs=FS, duration=30, heart_rate=25, variability=0, random_state=0).data[0]
    seen = each_second(x + rng.normal(0, 0.01, len(x))).loc[8:]
    np.testing.assert_allclose(seen["rate"], 25, atol=0.3)
    assert BeatStream(FS).state == "gap"


@pytest.mark.data("cudb")
def test_real_fibrillation_has_no_heart_rate():
    for x in recordings.fibrillation_windows((*splits.CUDB_TEST, "cu19")):
        seen = each_second(x).loc[6:]
        assert set(seen["state"]) == {"no complexes"}
        assert seen["rate"].isna().all()


def test_one_lead_covers_for_another():
    leads = np.array([LEAD, -0.5 * LEAD])
    leads[0, 8 * FS : 14 * FS] = np.nan
    assert match_beats(ECG.beats[0], all_beats(np.split(leads, 100, axis=1)), FS).f1 == 1


def test_a_mouse_and_a_recording_that_ends_before_the_first_look():
    np.testing.assert_allclose(all_beats([LEAD], 8 * FS, typical_bpm=600), ECG.beats[0], atol=1)
    np.testing.assert_allclose(all_beats([LEAD[: 3 * FS]])[:3], ECG.beats[0][:3], atol=1)
    assert all_beats([]).tolist() == []


def test_bad_chunks_are_refused_by_name():
    live = BeatStream(FS)
    with pytest.raises(ValueError, match=r"chunk\.T"):
        live.push(np.zeros((100, 2)))
    live.push(np.zeros((2, 100)))
    with pytest.raises(ValueError, match="same leads"):
        live.push(np.zeros(100))
    with pytest.raises(ValueError, match="sample 101"):
        live.push([[0, np.inf], [0, 0]])
    live.flush()
    with pytest.raises(ValueError, match="flushed"):
        live.push(np.zeros((2, 100)))


@pytest.mark.slow
@pytest.mark.data("mitdb", "svdb")
@pytest.mark.parametrize("database", ["mitdb", "svdb"])
def test_live_beats_are_those_of_the_whole_record(database):
    scores = live_beats(database, seconds=120)
    assert scores["F1"] >= 99.3
    assert scores["latest, s"] <= 1


@pytest.mark.parametrize("size", [4, 8, 10, 12, 16, 50])
def test_a_column_of_samples_is_never_taken_for_leads(size):
    with pytest.raises(ValueError, match=r"chunk\.T"):
        all_beats(LEAD[: 100 * 12 * 4].reshape(-1, size, 1))


@pytest.mark.parametrize("n_leads", [3, 10, 12])
def test_leads_may_come_one_sample_at_a_time(n_leads):
    leads = np.linspace(1, 0.5, n_leads)[:, None] * LEAD[:1500]
    announcement = [leads[:, :0]] * (n_leads == 10)
    np.testing.assert_array_equal(all_beats(announcement + np.hsplit(leads, 1500)), all_beats([leads]))
