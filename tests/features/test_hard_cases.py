"""Fast and slow hearts, animals, dropouts and leads with no heart."""

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline, make_union

from benchmarks import beats as benchmark
from sklecg.datasets import fetch_mitdb, make_ecg
from sklecg.denoise import ECGDenoiser
from sklecg.features import IntervalFeatures, RhythmFeatures, find_r_peaks, measure_beats, summarize_lead
from sklecg.metrics import match_beats, snr
from sklecg.quality import QualityMask


def train_of(times, fs, n_times, t_height=0.25, t_delay=0.25):
    """Narrow complexes at these seconds, each with a T wave."""
    lags = np.arange(n_times)[:, None] / fs - times
    waves = np.exp(-0.5 * (lags / 0.009) ** 2) + t_height * np.exp(
        -0.5 * ((lags - t_delay) / (0.17 * t_delay)) ** 2
    )
    return waves.sum(axis=1) + np.random.default_rng(0).normal(0, 0.005, n_times)


@pytest.mark.parametrize("bpm", [20, 35, 120, 200, 300])
def test_beats_from_20_to_300_a_minute(bpm):
    ecg = make_ecg(3, fs=500, duration=30, heart_rate=bpm, variability=0.01, random_state=0)
    assert (
        min(
            match_beats(true, find_r_peaks(x, 500), 500, tolerance=0.04).f1
            for x, true in zip(ecg.data, ecg.beats, strict=True)
        )
        > 0.98
    )


def test_a_fast_narrow_rhythm_with_tall_t_waves():
    times = np.arange(0.2, 19.9, 1 / 3)
    assert (
        match_beats(
            500 * times, find_r_peaks(train_of(times, 500, 10_000, 0.7, 0.16), 500), 500, tolerance=0.04
        ).f1
        > 0.98
    )


def test_a_mouse_is_measured_with_its_typical_rate_and_warns_without():
    ecg = make_ecg(fs=360, duration=70, heart_rate=500 / 7, random_state=0)
    x = ecg.data[0]
    fs = 7 * 360
    assert match_beats(ecg.beats[0], find_r_peaks(x, fs, typical_bpm=550), fs, tolerance=0.01).f1 == 1
    with pytest.warns(UserWarning, match=r"about (49|50)\d times a minute.*typical_bpm"):
        assert len(find_r_peaks(x, fs)) == pytest.approx(len(ecg.beats[0]), abs=1)
    assert snr(x, ECGDenoiser(fs, typical_bpm=550).fit_transform([x])[0], remove_mean=True) > 20
    mouse = summarize_lead(x, fs, typical_bpm=525)
    human = summarize_lead(x, 360)
    np.testing.assert_allclose(
        7 * mouse[["qrs_ms", "qt_ms", "sdnn_ms"]], human[["qrs_ms", "qt_ms", "sdnn_ms"]]
    )
    with pytest.raises(ValueError, match="too low for typical_bpm"):
        find_r_peaks(x, 250, typical_bpm=550)


def test_a_heart_below_the_range_warns():
    with pytest.warns(UserWarning, match="below the range"):
        find_r_peaks(train_of(np.arange(1, 59, 4.0), 250, 15_000), 250)


def test_several_leads_give_one_list_of_beats(rng):
    ecg = make_ecg(fs=360, duration=60, random_state=0)
    leads = np.array([[1.0], [-0.4], [0.1], [0]]) * ecg.data + rng.normal(0, 0.01, (4, 21_600))
    leads[0, :7000] = np.nan
    leads[1, 9000:16_000] = 0
    leads[2] = rng.normal(size=21_600)
    assert match_beats(ecg.beats[0], find_r_peaks(leads, 360), 360, tolerance=0.03)[1:] == (0, 0)
    with pytest.raises(ValueError, match=r"x\.T"):
        find_r_peaks(leads.T, 360)


@pytest.mark.parametrize("front", [[], [ECGDenoiser(360)], [QualityMask(360), ECGDenoiser(360)]])
@pytest.mark.parametrize("fault", ["zeros", "rail", "noise"])
def test_a_dropout_changes_neither_the_rate_nor_its_variability(fault, front, rng):
    x = make_ecg(fs=360, duration=60, heart_rate=75, random_state=0).data[0] + rng.normal(0, 0.01, 21_600)
    x[7300:14_500] = {"zeros": 0, "rail": 5, "noise": rng.normal(0, 0.5, 7200)}[fault]
    pipe = make_pipeline(*front, make_union(IntervalFeatures(360), RhythmFeatures(360, n_jobs=2)))
    found = dict(
        zip(
            [name.partition("__")[2] for name in pipe.fit([x])[-1].get_feature_names_out()],
            pipe.transform([x])[0],
            strict=True,
        )
    )
    assert found["heart_rate_bpm"] == pytest.approx(75, abs=2)
    assert found["rmssd_ms"] < 70
    assert found["longest_pause_ms"] < 1000
    assert found["readable_share"] == pytest.approx(2 / 3, abs=0.07)


def test_no_heart_gives_nan_and_a_warning(rng):
    white = rng.normal(size=15_000)
    alpha = (
        np.convolve(white, np.sin(np.arange(125) * 2 * np.pi / 25) * np.hanning(125), "same") + white.cumsum()
    )
    spikes = 0.01 * white + (np.arange(15_000) % 211 == 0)
    with pytest.warns(UserWarning, match="row 0, 1, 2"):
        table = make_pipeline(ECGDenoiser(250), IntervalFeatures(250)).fit_transform([white, alpha, spikes])
    assert np.isnan(table).all()
    assert [len(find_r_peaks(x, 250)) for x in (white, alpha, spikes)] == [0, 0, 0]


def test_variability_against_closed_forms():
    times = [0.5]
    while times[-1] < 298:
        times.append(
            times[-1] + 0.8 + 0.04 * np.sin(0.2 * np.pi * times[-1]) + 0.02 * np.sin(0.5 * np.pi * times[-1])
        )
    found = summarize_lead(train_of(np.array(times), 250, 75_000), 250)
    nn = 1000 * np.diff(times)
    assert found[["lf_ms2", "hf_ms2"]].tolist() == pytest.approx([40**2 / 2, 20**2 / 2], rel=0.1)
    expected = [nn.std(), np.diff(nn).std(), np.diff(nn).std() / 2**0.5, nn.max(), len(times)]
    assert found[
        ["sdnn_ms", "nn_rmssd_ms", "sd1_ms", "longest_pause_ms", "n_beats"]
    ].tolist() == pytest.approx(expected, rel=0.03)
    assert np.isnan(summarize_lead(train_of(np.array(times), 250, 10_000), 250)[["lf_ms2", "hf_ms2"]]).all()


def test_early_and_odd_beats_are_counted_and_left_out():
    ecg = make_ecg(fs=250, duration=300, variability=0.02, heart_rate=70, ectopic_rate=0.15, random_state=0)
    found = summarize_lead(ecg.data[0], 250)
    symbols = ecg.annotations[0]["symbol"]
    assert found[["early_share", "odd_share"]].tolist() == pytest.approx(
        [np.mean(symbols != "N"), np.mean(symbols == "V")], abs=0.01
    )
    assert found["sdnn_ms"] == pytest.approx(17, abs=3)
    assert found["rr_sd_ms"] > 100


@pytest.mark.data("mitdb")
def test_real_bigeminy_pauses_and_flutter():
    assert summarize_lead(fetch_mitdb(119, channel=0, stop=120).data[0], 360)["sdnn_ms"] == pytest.approx(
        28, abs=5
    )
    paused, flutter = (fetch_mitdb(name, channel=0) for name in (232, 207))
    longest = np.diff(paused.beats[0]).max() / 0.36
    assert summarize_lead(paused.data[0], 360)["longest_pause_ms"] == pytest.approx(longest, abs=30)
    assert measure_beats(flutter.data[0], 360)["rr_ms"].max() < 4000


@pytest.mark.data("tachycardia")
def test_every_lead_of_ventricular_tachycardia():
    assert np.abs(benchmark.tachycardia_errors(find_r_peaks)).max(axis=None) <= 15


@pytest.mark.parametrize(
    ("seconds", "bands"), [(20, []), (56, []), (70, ["hf_ms2"]), (130, ["lf_ms2", "hf_ms2"])]
)
def test_no_rhythm_column_is_empty_merely_because_the_records_are_short(seconds, bands):
    X = make_ecg(2, fs=250, duration=seconds, heart_rate=45, random_state=0).data
    features = RhythmFeatures(250).set_output(transform="pandas").fit(X)
    table = features.transform(X)
    assert list(table.filter(like="ms2")) == bands
    assert table.notna().any().all()
    assert list(features.transform(X[:, :2500])) == list(table)


def test_a_ventricular_beat_shows_in_the_features_of_sameness():
    X = [make_ecg(fs=250, duration=30, ectopic_rate=rate, random_state=0).data[0] for rate in (0, 0.15)]
    regular, ectopic = RhythmFeatures(250).set_output(transform="pandas").fit_transform(X).itertuples()
    assert regular.least_p_likeness > 0.9 > ectopic.earliest_p_likeness
    assert regular.largest_shape_change < 0.3
    assert ectopic.earliest_shape_change > 0.8
    assert ectopic.largest_rr_fall < 0.8 < regular.largest_rr_fall
    assert regular.n_rr_jumps == 0 < ectopic.n_rr_jumps


def test_a_heart_with_no_p_waves_gives_no_warning_among_threads(monkeypatch):
    x = train_of(np.arange(0.5, 10, 0.45), 360, 3600)
    beats = measure_beats(x, 360)
    assert beats["pr_ms"].isna().all()
    monkeypatch.setattr("warnings.filterwarnings", lambda *_, **__: None)  # as if another thread undid it
    row = IntervalFeatures(360).set_output(transform="pandas").fit_transform([x]).iloc[0]
    assert np.isnan(row["pr_ms"])
    assert row["qt_ms"] == pytest.approx(np.nanmedian(beats["qt_ms"]))
