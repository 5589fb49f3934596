import numpy as np
import pytest
from hypothesis import given, strategies as st

from sklecg.datasets import fetch_svdb, make_ecg
from sklecg.features import IntervalFeatures, delineate, find_r_peaks, hrv, summarize_lead


def beats_with(interval_at, seconds=300):
    """The times of beats whose interval, in seconds, is a function of time."""
    times = [0.0]
    while times[-1] < seconds:
        times.append(times[-1] + interval_at(times[-1]))
    return np.array(times)


def test_two_sines_give_their_closed_forms():
    found = hrv(
        beats_with(lambda t: 0.8 + 0.04 * np.sin(0.2 * np.pi * t) + 0.02 * np.sin(0.5 * np.pi * t)), 1
    )
    assert found["n_left_out"] == 0
    assert found[["lf_ms2", "hf_ms2"]].tolist() == pytest.approx([800, 200], rel=0.07)
    assert found["sdnn_ms"] == pytest.approx(1000**0.5, rel=0.02)


@pytest.mark.parametrize("minute", range(5))
def test_every_minute_counts_alike_in_the_spectrum(minute):
    peaks = beats_with(lambda t: 0.8 + 0.04 * np.sin(0.2 * np.pi * t) * (t // 60 == minute))
    assert hrv(peaks, 1)["lf_ms2"] == pytest.approx(800 / 5, rel=0.1)


def test_a_change_of_exactly_50_ms_is_not_above_it():
    assert hrv(np.cumsum([300, 318] * 50), 360)["nn_pnn50"] == 0
    assert hrv(np.cumsum([300, 319] * 50), 360)["nn_pnn50"] == 1


@given(st.floats(0, 0.22), st.floats(0.08, 0.14))
def test_slow_breathing_of_any_depth_is_kept(depth, hz):
    assert (
        hrv(beats_with(lambda t: 0.9 * (1 + depth * np.sin(2 * np.pi * hz * t)), 120), 1)["n_left_out"] == 0
    )


@pytest.mark.parametrize(
    ("fault", "n_left_out"),
    [([600, 1000], 2), ([1600], 1), ([500] * 3 + [950], 4), ([550, 1050] * 20, 40), ([450] * 30 + [950], 31)],
    ids=["early", "missed", "run", "bigeminy", "tachycardia"],
)
def test_what_is_not_normal_is_left_out_and_counted(fault, n_left_out):
    found = hrv(np.cumsum([0, *[790, 810] * 20, *fault, *[790, 810] * 20]), 1000)
    assert found["n_left_out"] == n_left_out
    assert found["nn_rmssd_ms"] == pytest.approx(20)


def test_a_rate_that_rises_and_falls_with_effort_is_kept():
    assert hrv(beats_with(lambda t: 0.9 - 0.45 * np.exp(-(((t - 150) / 15) ** 2))), 1)["n_left_out"] == 0


def test_against_neurokit(rng):
    nk = pytest.importorskip("neurokit2")
    peaks = np.cumsum(np.rint(800 + rng.normal(0, 25, 400))).astype(int)
    theirs = nk.hrv_time(peaks, 1000).iloc[0][["HRV_MeanNN", "HRV_SDNN", "HRV_RMSSD", "HRV_SDSD"]]
    ours = hrv(peaks, 1000, is_normal=True)[["nn_mean_ms", "sdnn_ms", "nn_rmssd_ms", "sdsd_ms"]]
    np.testing.assert_allclose(ours, theirs)


def test_labels_too_few_beats_and_mistakes():
    assert hrv([0, 800, 1600, 2400, 3200], 1000, is_normal=np.arange(5) != 2)["n_left_out"] == 2
    assert hrv([], 250).dropna().to_dict() == {"n_intervals": 0, "n_left_out": 0}
    with pytest.raises(ValueError, match="cumsum"):
        hrv([800, 820, 790], 1000)
    with pytest.raises(ValueError, match="need fs=1"):
        hrv(np.arange(20) * 0.8, 250)


def test_deep_breathing(shared_folder):
    x = np.load(shared_folder("inputs") / "lab" / "deep_breathing.npy").ravel()
    for found in (summarize_lead(x, 250), hrv(find_r_peaks(x, 250), 250, x=x)):
        assert found[["sdnn_ms", "nn_rmssd_ms"]].tolist() == pytest.approx([141.9, 134.2], rel=0.01)


@pytest.mark.data("svdb")
def test_atrial_ectopy_stays_out_of_sdnn():
    strip = fetch_svdb(825, channel=0, start=300, stop=600)
    marks = strip.annotations[0][strip.annotations[0]["sample"].isin(strip.beats[0])]
    experts = hrv(marks["sample"], 128, is_normal=(marks["symbol"] == "N").to_numpy())
    assert summarize_lead(strip.data[0], 128)["sdnn_ms"] == pytest.approx(experts["sdnn_ms"], rel=0.15)


@pytest.mark.parametrize("bpm", [150, 160, 171, 190])
def test_p_waves_of_a_fast_heart(bpm):
    waves = delineate(make_ecg(fs=500, heart_rate=bpm, random_state=1).data[0], 500)
    assert waves["p_onset"].notna().mean() > 0.85
    assert not (waves["p_onset"] < waves["t_offset"].shift()).any()


def test_a_lead_that_disagrees_with_the_others_warns():
    leads = [make_ecg(fs=250, heart_rate=bpm, random_state=0).data[0] for bpm in (120, 120, 120, 60)]
    with pytest.warns(UserWarning, match="row 0 is readable, but its beats"):
        IntervalFeatures(250).fit_transform(np.array([leads]))
