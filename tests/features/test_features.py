from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

from benchmarks.beats import DATABASES, exercise, gross_match, played_faster
from benchmarks.waves import wave_errors
from sklecg._utils.arrays import resample
from sklecg.datasets import fetch_ludb, fetch_mitdb, make_ecg
from sklecg.denoise import BaselineRemover, ECGDenoiser
from sklecg.features import (
    BeatFeatures,
    IntervalFeatures,
    align_by_r_peaks,
    delineate,
    extract_beats,
    find_r_peaks,
    find_r_peaks_histogram,
    measure_beats,
)
from sklecg.metrics import match_beats
from sklecg.noise import NoiseMixer
from training import splits


@pytest.fixture(params=["simulated", pytest.param("real", marks=pytest.mark.data("mitdb"))])
def lead(request):
    if request.param == "real":
        ecg = fetch_mitdb(100, channel=0, start=10, stop=70.3)
    else:
        ecg = make_ecg(fs=360, duration=60, ectopic_rate=0.1, random_state=0)
    return ecg.data[0], ecg.beats[0]


def assert_same_beats(true, found, fs=360):
    assert match_beats(true, found, fs, tolerance=max(0.03, 2 / fs))[1:] == (0, 0)


class TestTheSameBeats:
    def test_inverted_in_volts_and_in_counts(self, lead):
        x, beats = lead
        found = find_r_peaks(x, 360)
        assert_same_beats(beats, found)
        for other in (-x, x / 1000):
            np.testing.assert_array_equal(find_r_peaks(other, 360), found)
        assert_same_beats(beats, find_r_peaks((x * 10_000 + 5000).astype(np.int16), 360))

    @pytest.mark.parametrize("fs", [50, 128, 2000])
    def test_at_other_rates(self, lead, fs):
        assert_same_beats(lead[1] * fs / 360, find_r_peaks(resample(lead[0], fs, 360), fs), fs)

    def test_from_short_strips(self, lead):
        x, beats = lead
        for start in beats[:-5:3] + 150:
            if np.abs(beats - start - 864).min() > 25:
                assert_same_beats(
                    beats[(beats > start) & (beats < start + 864)],
                    start + find_r_peaks(x[start : start + 864], 360),
                )

    def test_around_a_gap_and_after_a_flat_start(self, lead):
        x, beats = lead
        assert_same_beats(beats + 10_800, find_r_peaks(np.r_[np.full(10_800, 2.0), x], 360))
        start = beats[10] + 60
        x[start : start + 1800] = np.nan
        assert_same_beats(beats[(beats < start) | (beats >= start + 1800)], find_r_peaks(x, 360))

    def test_when_t_is_taller_than_r(self, lead, request):
        x, beats = lead
        tall = sum(np.exp(-0.5 * ((np.arange(len(x)) - beat - 95) / 16) ** 2) for beat in beats)
        found = find_r_peaks(x + 1.5 * np.ptp(x[:500]) * tall, 360)
        assert match_beats(beats, found, 360, tolerance=0.03)[1:] in [(0, 0), (1, 0)]
        if request.node.callspec.params["lead"] == "simulated":
            reason = "One ventricular beat's T wave, which is then its very image, is counted as a beat."
            request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
        assert_same_beats(beats, found)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "x", [[], [1.0], np.zeros(4000), np.full(4000, 0.1), np.full(4000, np.nan), np.arange(4000) / 7]
)
def test_no_signal_has_no_beats(x):
    assert find_r_peaks(x, 250).shape == (0,)
    assert delineate(x, 250).shape == (0, 9)


def test_noise_alone_has_next_to_no_beats(rng):
    assert len(find_r_peaks(rng.normal(size=120 * 360), 360)) <= 2


def test_one_record_only(clean):
    with pytest.raises(ValueError, match=r"x\[0\]"):
        find_r_peaks(clean[None], 360)


@pytest.mark.data("mitdb", "qtdb", "nstdb")
@pytest.mark.parametrize(("name", "floor"), list(zip(DATABASES, [0.9985, 0.997, 0.95], strict=True)))
def test_beats_against_the_databases_labels(name, floor):
    assert gross_match(find_r_peaks, DATABASES[name]()).f1 >= floor


@pytest.mark.data("mitdb", "wrist")
def test_beats_in_exercise_and_played_faster():
    assert gross_match(find_r_peaks, exercise()).f1 >= 0.985
    assert gross_match(find_r_peaks, played_faster(2.5)).f1 >= 0.99
    assert gross_match(partial(find_r_peaks, typical_bpm=550), played_faster(7)).f1 >= 0.99


def test_the_histogram_detector_and_its_alignment():
    peaks = np.arange(225, 5000, 400)
    x = np.convolve(np.bincount(peaks, minlength=5000), np.bartlett(41), "same")
    assert find_r_peaks_histogram(x, 500).tolist() == peaks.tolist()
    aligned, delay = align_by_r_peaks(np.roll(x, 7), x, 500)
    assert delay == 7
    assert np.isnan(aligned[-7:]).all()
    np.testing.assert_array_equal(aligned[:-7], x[:-7])


@pytest.mark.data("ludb")
def test_delineation_against_the_cardiologists():
    ludb = fetch_ludb(splits.LUDB_TEST)
    table, invented = wave_errors(ludb.data[:, 1], ludb.waves, ludb.fs)
    assert (table["found %"] >= 96).all()
    assert (table["bias"].abs() <= 10).all()
    assert (table["SD"][:4] <= [16, 15, 11, 13]).all()
    assert table["SD"]["t_offset"] < 34.8  # NeuroKit2's best, on these records
    assert np.mean(invented) < 0.2


@pytest.mark.data("ludb")
@pytest.mark.parametrize(
    "most_ms",
    [28.5, pytest.param(24.5, marks=pytest.mark.xfail(reason="28.0, by three records' flat T waves"))],
)
def test_t_offsets_scatter_no_more_than_the_manual_says(most_ms):
    ludb = fetch_ludb(splits.LUDB_TEST)
    assert wave_errors(ludb.data[:, 1], ludb.waves, ludb.fs)[0]["SD"]["t_offset"] <= most_ms


@pytest.mark.parametrize("fs", [250, 1000])
def test_waves_are_ordered_and_absent_ones_are_nan(fs):
    ecg = make_ecg(fs=fs, duration=30, ectopic_rate=0.3, random_state=0)
    x = ecg.data[0]
    true = ecg.waves[0]
    found = delineate(x, fs)
    assert list(found.columns) == list(true.columns)
    assert np.nanmin(np.diff(found.to_numpy(), axis=1)) >= 0
    assert (found - true).abs().median().max() < 0.025 * fs
    assert found["p_peak"][ecg.annotations[0]["symbol"] == "V"].isna().all()
    pd.testing.assert_frame_equal(delineate(-x, fs), found)
    x[int(true["t_peak"][3]) : int(true["t_offset"][3])] = np.nan
    assert delineate(x, fs).iloc[3, 6:].isna().all()


def test_interval_features_against_the_simulators_truth():
    ecg = make_ecg(5, fs=500, duration=20, random_state=0)
    table = IntervalFeatures(500).set_output(transform="pandas").fit_transform(ecg.data + 2)
    for (_, row), waves, x, beats in zip(table.iterrows(), ecg.waves, ecg.data, ecg.beats, strict=True):
        rr = np.diff(beats[(beats > 20) & (beats < len(x) - 20)]) * 2  # an end cuts the others
        assert row[["heart_rate_bpm", "rr_sd_ms"]].tolist() == pytest.approx(
            [60_000 / rr.mean(), rr.std(ddof=1)],
            abs=0.4,  # the truth is rounded to samples
        )
        assert row["pr_ms"] == pytest.approx(2 * (waves["qrs_onset"] - waves["p_onset"]).median(), abs=20)
        assert row["qt_ms"] == pytest.approx(2 * (waves["t_offset"] - waves["qrs_onset"]).median(), abs=25)
        assert row[["r_amplitude", "st_level"]].tolist() == pytest.approx([x[beats[1]], 0], abs=0.02)


def test_no_rr_interval_spans_a_gap(clean):
    clean[0, 600:1200] = np.nan
    assert measure_beats(clean[0], 360)["rr_ms"].max() < 1300


def test_bad_rows_give_nan_and_one_warning(clean):
    clean[1] = 0
    clean[4] = np.nan
    pipe = make_pipeline(ECGDenoiser(360), IntervalFeatures(360)).set_output(transform="pandas")
    with pytest.warns(UserWarning, match="row 1, 4") as caught:
        table = pipe.fit_transform(clean)
    assert len(caught) == 1
    assert table.isna().all(axis=1).tolist() == [False, True, False, False, True, False]
    assert list(table.columns) == list(pipe.get_feature_names_out())


def test_beats_carry_their_classes_and_context_through_a_pipeline():
    ecg = make_ecg(2, fs=360, duration=40, ectopic_rate=0.2, random_state=0)
    beats = extract_beats(ecg.data, 360, ecg.annotations, record_ids=["a", "b"])
    assert list(beats.target) == [{"A": "S"}.get(s, s) for marks in ecg.annotations for s in marks["symbol"]]
    assert list(beats.groups).count("a") == len(ecg.beats[0])
    np.testing.assert_allclose(beats.rr["rr_before"][1:5], np.diff(ecg.beats[0][:5]) / 360)
    np.testing.assert_array_equal(beats.data[1, 0], ecg.data[0, ecg.beats[0][1] - 90 :][:252])

    pipe = make_pipeline(
        NoiseMixer("white", 20, fs=360, random_state=0), BaselineRemover(360), BeatFeatures(360)
    )
    table = pipe.set_output(transform="pandas").fit_transform(beats.data)
    pd.testing.assert_frame_equal(table[beats.rr.columns], beats.rr)
    assert (
        table["beat_distance"][beats.target == "V"].min()
        > 2 * table["beat_distance"][beats.target == "N"].median()
    )
    plain = BeatFeatures(360).fit_transform
    np.testing.assert_allclose(
        plain(extract_beats(5 - 200 * ecg.data, 360, ecg.beats).data), plain(beats.data), atol=1e-6
    )
