import numpy as np
import pytest
from hypothesis import given, strategies as st

from sklecg._nn.like_beats import compare_like_beats
from sklecg._utils.arrays import zero_phase

TIMES = np.arange(3600)


def bumps(places, height, width):
    return (np.c_[height] * np.exp(-0.5 * ((TIMES - np.c_[places]) / width) ** 2)).sum(axis=0)


def heart(beats, t_heights=0.3):
    return bumps(beats - 60, 0.12, 8) + bumps(beats, 1, 4) + bumps(beats + 90, t_heights, 15)


def drawn(ecg, removed):
    result = ecg.copy()
    compare_like_beats(result[None], removed[None])
    return result


@pytest.fixture
def noise(rng):
    slow = zero_phase(rng.normal(size=3600), 360, 1, 10)
    return 0.2 * slow / slow.std()


def test_a_trace_of_the_removed_noise_shrinks(noise):
    truth = heart(np.arange(150, 3500, 280))
    assert np.std(drawn(truth + 0.15 * noise, noise) - truth) < 0.65 * np.std(0.15 * noise)


def test_alternans_stays_whole_in_a_clean_lead_and_visible_in_a_noisy_one(noise):
    beats = np.arange(150, 3500, 280)
    ecg = heart(beats, np.resize([0.25, 0.35], len(beats)))
    np.testing.assert_allclose(drawn(ecg, 0 * noise), ecg, atol=1e-9)
    assert np.abs(np.diff(drawn(ecg, noise)[beats + 90])).min() > 0.03


def test_a_blocked_p_wave_and_an_odd_beat_are_their_own(noise):
    beats = np.arange(150, 3500, 280)
    ecg = heart(np.delete(beats, [3, 8])) + bumps([beats[3] - 60], 0.12, 8) + bumps([beats[8] - 70], -1.5, 14)
    np.testing.assert_allclose(drawn(ecg, noise), ecg, atol=0.01)


def test_a_window_does_not_depend_on_the_others_in_its_batch(noise):
    rhythms = [np.arange(150, 3500, 200), np.arange(150, 3500, 410), np.array([900, 2000])]
    ecg = np.array([heart(beats) + 0.15 * noise for beats in rhythms])
    removed = np.array([noise, 2 * noise, 0 * noise])
    alone = [drawn(*window) for window in zip(ecg, removed, strict=True)]
    compare_like_beats(ecg, removed)
    np.testing.assert_allclose(ecg, alone, atol=1e-6)


def test_a_torsade_keeps_its_swell(noise):
    torsade = np.sin(2 * np.pi * TIMES / 80) * (1 + 0.3 * np.sin(2 * np.pi * TIMES / 1100))
    np.testing.assert_array_equal(drawn(torsade, noise), torsade)


def test_a_ripple_after_every_beat_returns_and_hum_in_step_with_the_beats_does_not(rng):
    beats = np.arange(150, 3500, 360)
    ripples = bumps(beats + 30, 0.04, 4) * np.sin(2 * np.pi * TIMES / 6)
    hum = 0.04 * np.sin(2 * np.pi * TIMES / 6)
    ecg = heart(beats)
    assert (drawn(ecg, ripples + rng.normal(0, 0.01, 3600)) - ecg) @ ripples > 0.85 * ripples @ ripples
    assert np.std(drawn(ecg, hum) - ecg) < 0.05 * hum.std()


def test_muscle_noise_leaves_the_complexes_and_one_beats_clear_notch_stays(rng):
    beats = np.arange(150, 3500, 280)
    muscle = zero_phase(rng.normal(0, 0.02, 3600), 360, 40, None)
    left = 0.5 * muscle * bumps(beats, 1, 10)
    notch = bumps(beats[[4]] + 10, 0.2, 1.5)
    truth = heart(beats) + notch
    error = drawn(truth + left, muscle - left) - truth
    assert error.std() < 0.7 * left.std()
    assert abs(error @ notch) < 0.05 * notch @ notch


def test_noise_in_the_complexes_alone_goes_and_a_notch_in_every_other_beat_stays(rng):
    beats = np.arange(150, 3500, 280)
    left = zero_phase(rng.normal(0, 0.5, 3600), 360, 40, None) * bumps(beats, 1, 10)
    truth = 5 * heart(beats)  # of about unit size
    assert np.std(drawn(truth + left, 0 * left) - truth) < 0.5 * left.std()
    notched = truth + bumps(beats[::2] + 10, 1, 1.5)
    np.testing.assert_allclose(drawn(notched, 0 * left), notched, atol=0.01)


@given(st.integers(1, 4000), st.integers(0, 99), st.sampled_from([0, 0.002, 0.02, 1]))
def test_any_window_stays_finite_and_within_its_range(length, seed, share):
    rng = np.random.default_rng(seed)
    ecg = np.convolve(rng.random(length) < share, np.hanning(15))[:length]
    assert np.abs(drawn(ecg, rng.normal(size=length)) - ecg).max() <= np.ptp(ecg)
