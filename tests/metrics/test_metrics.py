from functools import partial

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.optimize import linear_sum_assignment
from skimage.metrics import peak_signal_noise_ratio
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    RandomizedSearchCV,
    cross_validate,
    validation_curve,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklecg import metrics
from sklecg.adaptive import LMS
from sklecg.denoise import ECGDenoiser, SavitzkyGolay
from sklecg.features import IntervalFeatures
from sklecg.metrics import match_beats, neg_rmse_scorer, snri_scorer
from sklecg.noise import NoiseMixer


def pipeline(*steps, reference="noise"):
    return make_pipeline(NoiseMixer("white", 0, fs=360, reference=reference, random_state=0), *steps)


def test_closed_forms_per_record():
    true = np.array([[3.0, -3, 3, -3], [1, 1, 1, np.nan]])
    pred = true + [[0.3], [0.01]]
    np.testing.assert_allclose(metrics.snr(true, pred, average=False), [20, 40])
    assert metrics.snr(true, pred) == pytest.approx(30)
    assert metrics.rmse(true, pred) == pytest.approx(0.155)
    assert metrics.prd(true, pred) == pytest.approx(5.5)
    assert metrics.rmse(true, pred, remove_mean=True) == pytest.approx(0)
    assert metrics.snr_improvement(true, pred, noisy=true + [[3], [0.1]]) == pytest.approx(20)
    assert metrics.snr(np.int16([30_000, -30_000]), np.int16([-30_000, 30_000])) == pytest.approx(
        -6.0206, abs=1e-4
    )


def test_psnr_agrees_with_scikit_image(rng):
    true, pred = rng.normal(size=(2, 100))
    assert metrics.psnr(true, pred, peak=255) == pytest.approx(
        peak_signal_noise_ratio(true, pred, data_range=255)
    )


def test_shapes_are_never_broadcast(clean):
    with pytest.raises(ValueError, match="shapes differ"):
        metrics.rmse(clean, clean[:1])


@given(st.lists(st.integers(0, 200), max_size=12), st.lists(st.integers(0, 200), max_size=12))
def test_matching_is_the_largest_one_to_one(true, found):
    close = np.abs(np.subtract.outer(true, found)) <= 15
    pairs = close[linear_sum_assignment(close, maximize=True)].sum()
    assert match_beats(true, found, 100) == (pairs, len(found) - pairs, len(true) - pairs)


def test_beat_scores():
    match = match_beats([10, 110, 210, 310], [12, 109, 160], 100)
    assert (match.sensitivity, match.positive_predictivity, match.detection_accuracy) == (0.5, 2 / 3, 0.4)
    assert [match_beats(a, b, 100).f1 for a, b in (([], []), ([5], [5]), ([5], []), ([], [5]))] == [
        1,
        1,
        0,
        0,
    ]


def test_truth_enters_the_mixer_or_is_y_and_each_step_runs_once(clean):
    calls = []
    pipe = pipeline(LMS(), FunctionTransformer(lambda X: calls.append(1) or X)).fit(clean)
    X = pipe[0].transform(clean)
    expected = metrics.snr_improvement(clean, pipe.transform(clean), noisy=X[:, 0])
    calls.clear()
    assert snri_scorer(pipe, clean, y=["ignored"] * 6) == expected
    assert len(calls) == 1
    assert snri_scorer(pipe[1], X, clean) == expected
    assert snri_scorer(LMS(reference=0).fit(X[:, ::-1]), X[:, ::-1], clean) == expected
    with pytest.raises(ValueError, match="no truth"):
        snri_scorer(pipe[1], X)


def test_scorers_work_in_every_stock_search(clean):
    pipe = pipeline(LMS(n_taps=1))
    grid = {"lms__step_size": [1e-5, 0.1]}
    both = {"snri": snri_scorer, "rmse": neg_rmse_scorer}
    groups = [0, 0, 1, 1, 2, 2]
    search = GridSearchCV(pipe, grid, scoring=both, refit="rmse", cv=GroupKFold(3), n_jobs=2).fit(
        clean, groups=groups
    )
    sampled = RandomizedSearchCV(pipe, grid, n_iter=2, scoring=snri_scorer, cv=3).fit(clean)
    assert search.best_params_ == sampled.best_params_ == {"lms__step_size": 0.1}
    curve = validation_curve(
        pipe, clean, None, param_name="lms__step_size", param_range=[0.1], scoring=snri_scorer, cv=3
    )
    nested = cross_validate(sampled, clean, scoring=both, cv=3)
    assert curve[1].mean() == pytest.approx(sampled.best_score_) == nested["test_snri"].mean()


@pytest.mark.filterwarnings("ignore")
def test_a_diverging_candidate_ranks_last(clean):
    search = GridSearchCV(
        pipeline(LMS()), {"lms__step_size": [500, 0.1, 1e-6]}, scoring=snri_scorer, cv=2, error_score="raise"
    )
    assert search.fit(clean).cv_results_["rank_test_score"].tolist() == [3, 1, 2]


def test_labels_pass_through_to_a_classifier(clean):
    pipe = pipeline(ECGDenoiser(360), IntervalFeatures(360), HistGradientBoostingClassifier(), reference=None)
    assert set(pipe.fit(clean, list("ababab")).predict(clean)) <= {"a", "b"}
    assert snri_scorer(pipe, clean, remove_mean=True) > 8


@pytest.mark.parametrize(
    ("scorer", "perfect"), [(metrics.beat_f1_scorer, 1), (metrics.neg_interval_error_scorer, 0)]
)
def test_clinical_scorers(scorer, perfect, clean):
    assert partial(scorer, fs=360)(SavitzkyGolay(3, 2).fit(clean), clean, clean) == perfect
    erased = pipeline(FunctionTransformer(np.zeros_like), reference=None).fit(clean)
    assert scorer(erased, clean) == (0 if perfect else -100)
