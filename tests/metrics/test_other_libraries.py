"""Anyone's denoiser gets its true score."""

import numpy as np
import pytest
from scipy import signal, stats
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklecg.adaptive import LMS
from sklecg.datasets import make_ecg
from sklecg.denoise import FunctionDenoiser, SavitzkyGolay, WaveletDenoiser
from sklecg.metrics import snr_improvement, snri_scorer
from sklecg.noise import NoiseMixer

TRUTH = make_ecg(8, fs=250, duration=3, high_pass=0.5, random_state=0).data


def mixer(**options):
    return NoiseMixer("white", 3, fs=250, random_state=0, **options)


def smooth(x):
    return np.convolve(x, np.ones(3) / 3, "same")  # which takes 1-D only


def smooth_in_place(X):
    X[:] = [smooth(x) for x in X]
    return X


def smoothing_gain(noisy):
    return snr_improvement(TRUTH, [smooth(x) for x in noisy], noisy=noisy)


@pytest.mark.parametrize("before", [[], [PCA(4)]])
def test_a_regressor_is_scored_by_its_prediction(before):
    noisy = mixer().fit_transform(TRUTH)
    pipe = make_pipeline(mixer(), *before, Ridge(10)).fit(TRUTH, TRUTH)
    expected = snr_improvement(TRUTH, pipe[1:].predict(noisy), noisy=noisy)
    assert expected > 1
    assert snri_scorer(pipe, TRUTH, TRUTH) == pytest.approx(expected)
    assert snri_scorer(pipe[1:], noisy, TRUTH) == pytest.approx(expected)


def test_a_regressor_of_something_else_is_left_out():
    pipe = make_pipeline(mixer(), SavitzkyGolay(), Ridge()).fit(TRUTH, np.arange(8))
    assert snri_scorer(pipe, TRUTH) == snri_scorer(pipe[:-1], TRUTH)


def test_a_function_that_works_in_place():
    noisy = mixer().fit_transform(TRUTH)
    expected = smoothing_gain(noisy)
    pipe = make_pipeline(mixer(), FunctionTransformer(smooth_in_place)).fit(TRUTH)
    assert snri_scorer(pipe, TRUTH) == pytest.approx(expected)
    assert snri_scorer(pipe[-1], noisy, TRUTH) == pytest.approx(expected)
    np.testing.assert_array_equal(noisy, mixer().fit_transform(TRUTH))


@pytest.mark.parametrize("step", [FunctionTransformer(smooth_in_place), FunctionDenoiser(smooth)])
def test_a_function_of_one_lead_behind_a_reference(step):
    pipe = make_pipeline(mixer(reference="sensor"), step).fit(TRUTH)
    assert snri_scorer(pipe, TRUTH) == pytest.approx(smoothing_gain(pipe[0].transform(TRUTH)[:, 0]))


def test_another_librarys_canceller_still_gets_its_reference():
    subtract = FunctionTransformer(lambda X: X[:, 0] - 0.9 * X[:, 1])
    assert snri_scorer(make_pipeline(mixer(reference="noise"), subtract).fit(TRUTH), TRUTH) == pytest.approx(
        20
    )


@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize("rescale", [stats.zscore, np.negative, lambda x: x / 1000])
def test_a_change_of_scale_warns(rescale, unit):
    pipe = make_pipeline(mixer(), WaveletDenoiser(), FunctionDenoiser(rescale)).fit(unit * TRUTH)
    with pytest.warns(UserWarning, match="truth's scale"):
        snri_scorer(pipe, unit * TRUTH)


@pytest.mark.parametrize("snr_db", [-12, 0, 20])
@pytest.mark.parametrize("step", [SavitzkyGolay(61, 2), WaveletDenoiser(scale=4), LMS()])
def test_a_poor_denoiser_is_no_change_of_scale(step, snr_db):
    pipe = make_pipeline(mixer(reference="sensor").set_params(snr_db=snr_db), step).fit(TRUTH)
    assert np.isfinite(snri_scorer(pipe, TRUTH))


def test_a_stretch_too_short_for_the_function_is_mirrored():
    low_pass = FunctionDenoiser(lambda x: signal.filtfilt(*signal.butter(4, 0.2), x))
    X = np.array([[2.0] * 5 + [np.nan] * 20 + [3.0] * 100])
    np.testing.assert_allclose(low_pass.fit_transform(X), X)


@pytest.mark.slow
def test_neurokits_cleaner():
    import neurokit2 as nk

    step = FunctionDenoiser(nk.ecg_clean, kw_args={"sampling_rate": 250})
    np.testing.assert_array_equal(step.fit_transform(TRUTH)[3], nk.ecg_clean(TRUTH[3], 250))
