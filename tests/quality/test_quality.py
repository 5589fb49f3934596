import numpy as np
import pytest

from benchmarks import quality as benchmark
from sklecg.datasets import fetch_mitdb, make_ecg
from sklecg.denoise import ECGDenoiser
from sklecg.quality import QualityMask, signal_quality
from training import recordings, splits


@pytest.fixture
def lead(rng):
    return make_ecg(fs=250, duration=40.5, ectopic_rate=0.1, random_state=0).data[0] + rng.normal(
        0, 0.01, 10_125
    )


def test_each_second_is_scored_in_any_unit(lead, rng):
    lead[2500:5000] = rng.normal(0, 1, 2500)
    lead[7500:8000] = np.nan
    lead[8750:9000] = 0
    scores = signal_quality(lead, 250)
    assert scores.shape == (41,)
    assert (scores[11:19] < 0.5).all()
    assert (scores[[30, 31, 35]] == 0).all()
    assert (scores[:8] > 0.5).all()
    assert (scores[22:30] > 0.5).all()
    np.testing.assert_allclose(signal_quality(2048 - 1000 * lead, 250), scores, atol=1e-3)
    np.testing.assert_allclose(
        ECGDenoiser(250).fit([lead]).transform_with_quality(lead)[1][0], scores, atol=1e-3
    )
    masked = QualityMask(250).fit_transform([lead])[0]
    np.testing.assert_array_equal(masked, np.where(np.repeat(scores < 0.5, 250)[: len(lead)], np.nan, lead))


@pytest.mark.parametrize("bpm", [25, 60, 180, 280])
def test_a_clean_heart_is_readable_at_any_rate(bpm):
    assert (
        signal_quality(make_ecg(fs=500, duration=20, heart_rate=bpm, random_state=0).data[0], 500).min() > 0.5
    )


def test_no_heart_is_unreadable(rng):
    seconds = np.arange(5000) / 250
    white = rng.normal(size=5000)
    spikes = 0.01 * white + (np.arange(5000) % 211 == 0)
    others = [
        white.cumsum(),
        np.sin(100 * np.pi * seconds),
        np.sin(1.5 * seconds) + 0.01 * white,
        np.zeros(5000),
        seconds,
    ]
    assert [np.mean(signal_quality(x, 250) >= 0.5) for x in (white, spikes, *others)] == [0] * 7
    assert signal_quality([], 250).shape == (0,)


@pytest.mark.data("mitdb", "cudb")
def test_sick_hearts_are_readable():
    leads = [(x, 360) for x in fetch_mitdb([119, 208, 221, 232], channel=0, stop=300).data]
    leads += [(x, 250) for x in recordings.fibrillation_windows(splits.CUDB_TEST)]
    assert min(np.mean(signal_quality(x, fs) >= 0.5) for x, fs in leads) >= 0.9


@pytest.mark.data("tachycardia")
@pytest.mark.parametrize("number", range(4))
def test_ventricular_tachycardia_is_readable(number):
    lead = recordings.read("tachycardia", recordings.names_in("tachycardia")[number]).leads[1]
    assert np.mean(signal_quality(lead, 500) >= 0.5) >= 0.9


@pytest.mark.data("cinc2017")
def test_against_the_challenges_labels():
    scores = benchmark.hand_held(signal_quality)
    assert scores["AUC"] >= 0.96
    assert scores["fibrillation below 0.5, %"] <= 5
