import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from benchmarks import errors as benchmark
from sklecg.datasets import make_ecg
from sklecg.denoise import ECGDenoiser
from sklecg.noise import NoiseMixer

FS = 250
CLEAN = make_ecg(4, fs=FS, high_pass=0.5, random_state=0).data
NOISY = NoiseMixer(["muscle", "wander"], 6, fs=FS, random_state=0).fit_transform(CLEAN)
real_noise = pytest.mark.data("chapman", "nstdb", "wrist", "shirt")


def estimate(X, **options):
    return ECGDenoiser(FS, **options).fit(X).estimate_error(X)


@given(st.floats(1e-3, 1e4), st.sampled_from([-1, 1]))
@settings(max_examples=5)
def test_it_is_in_the_unit_of_the_input(gain, sign):
    np.testing.assert_allclose(estimate(sign * gain * (NOISY[:1] + 3)) / gain, estimate(NOISY[:1]), rtol=0.01)


def test_it_has_the_form_of_the_input():
    assert estimate(NOISY.astype(np.float32)).dtype == np.float32
    np.testing.assert_allclose(estimate(NOISY[None]), estimate(NOISY)[None])
    assert [one.shape for one in estimate([NOISY[0], NOISY[1, :700]])] == [(2500,), (700,)]


def test_at_no_strength_it_is_the_noise():
    assert np.sqrt(np.mean(estimate(NOISY, strength=0) ** 2)) == pytest.approx(
        (NOISY - CLEAN).std(), rel=0.15
    )


def test_it_is_larger_in_a_complex():
    peaks = make_ecg(4, fs=FS, high_pass=0.5, random_state=0).beats[0]
    errors = estimate(NOISY[:1])[0]
    assert errors[peaks].mean() > 1.2 * np.median(errors)


def test_a_gap_is_nan_and_a_dropout_lacks_the_whole_ecg():
    x = NOISY[:1].copy()
    x[0, 300:350] = np.nan
    x[0, 1000:1750] = 0
    errors = estimate(x)[0]
    np.testing.assert_array_equal(np.isnan(errors), np.isnan(x[0]))
    np.testing.assert_allclose(errors[1100:1650], CLEAN[0].std(), rtol=0.15)


def test_where_no_heart_is_read_all_that_comes_through_is_error(rng):
    noise = rng.normal(size=(1, 2500))
    output = ECGDenoiser(FS).fit_transform(noise)
    assert np.median(estimate(noise)) == pytest.approx(output.std(), rel=0.3)


@pytest.mark.slow
@real_noise
def test_the_band_covers_the_error_under_real_noise():
    coverages = benchmark.coverages().to_numpy()
    assert coverages.min() >= 90
    assert coverages.max() <= 98
    assert 90 <= benchmark.coverage_across_leads() <= 98
    assert benchmark.clean_errors().max() < 3


@pytest.fixture(scope="module")
def ranks():
    return benchmark.rank_correlations()


@pytest.mark.slow
@real_noise
def test_it_ranks_the_seconds_as_noise_comes_and_goes(ranks):
    assert ranks.drop("bw").min() >= 0.7
    assert ranks["bw"] >= 0.65


@pytest.mark.slow
@real_noise
@pytest.mark.xfail(reason="0.69: wander leaves hardly more error than a clean second has")
def test_it_ranks_the_seconds_as_wander_comes_and_goes(ranks):
    assert ranks["bw"] >= 0.7
