import json
from functools import partial

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline

from sklecg import adaptive
from sklecg.adaptive import LMS, DivergenceError
from sklecg.datasets import make_ecg
from sklecg.denoise import WaveletDenoiser
from sklecg.metrics import neg_rmse_scorer, rmse, snri_scorer
from sklecg.noise import NoiseMixer
from sklecg.tuning import (
    AdaptiveFilterCV,
    error_surface,
    load_settings,
    optuna_search,
    per_record_optimum,
    save_settings,
)
from sklecg.tuning._settings import _STEPS, build_denoiser

MIXER = NoiseMixer("muscle", 0, fs=360, reference="sensor", random_state=0)


@pytest.mark.parametrize(
    "canceller",
    [
        LMS(leakage=1e-3),
        LMS(output="estimate"),
        adaptive.NLMS(),
        adaptive.SignErrorLMS(),
        adaptive.SignDataLMS(normalize=True),
        adaptive.SignSignLMS(),
        adaptive.AffineProjection(),
        adaptive.Llncosh(sharpness=3, remove_offset=True),
        adaptive.AveragedWilcoxonLMS(window=4),
    ],
)
def test_the_surface_equals_a_loop_of_transforms(canceller, clean):
    clean = clean[:4].reshape(2, 2, -1)
    X = MIXER.fit_transform(clean)
    X[0, 0, 100:120] = X[0, 2, 500] = clean[1, 1, 7] = np.nan
    steps = [*np.geomspace(1e-3, 0.05, 69), 3000]
    lengths = [1, 5]
    surface = error_surface(canceller, X, clean, step_sizes=steps, n_taps=lengths, n_jobs=2)
    assert surface.shape == (2, 2, 70)
    for row, length, step in [(r, n, s) for r in (0, 1) for n in (0, 1) for s in (0, 33, 68, 69)]:
        one = clone(canceller).set_params(step_size=steps[step], n_taps=lengths[length])
        try:
            expected = rmse(clean[[row]], one.fit_transform(X[[row]]))
        except DivergenceError:
            expected = np.inf
        assert surface[row, length, step] == pytest.approx(expected, rel=1e-9)
    np.testing.assert_array_equal(
        surface, error_surface(canceller, X, clean, step_sizes=steps, n_taps=lengths)
    )


@pytest.mark.parametrize("n_taps", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", [LMS, adaptive.SignSignLMS])
def test_the_surface_of_a_long_record(kind, n_taps, rng):
    X = rng.normal(size=(1, 2, 40_000))
    clean = rng.normal(size=(1, 40_000))
    X[0, 1, 100] = np.nan
    surface = error_surface(kind(), X, clean, step_sizes=[0.001, 0.03, 1e6], n_taps=[n_taps])[0, 0]
    expected = [rmse(clean, kind(step, n_taps).fit_transform(X)) for step in (0.001, 0.03)]
    np.testing.assert_allclose(surface, [*expected, np.inf], rtol=1e-9)


def test_a_long_search_learns_nothing_from_a_gap_that_ends_a_block(rng):
    X = rng.normal(size=(1, 2, 40_000))
    clean = rng.normal(size=(1, 40_000))
    X[0, 1, 4095] = np.nan
    surface = error_surface(LMS(), X, clean, step_sizes=[0.03], n_taps=[3])
    np.testing.assert_allclose(surface, rmse(clean, LMS(0.03).fit_transform(X)), rtol=1e-9)


@pytest.mark.parametrize("at", [0, 4095, 4096, 5119, 39_999])
@pytest.mark.parametrize("signal", ["lead", "first reference", "second reference", "truth"])
@pytest.mark.parametrize("settings", [{}, {"output": "estimate"}, {"remove_offset": True}])
def test_a_long_search_finds_one_bad_sample_anywhere(settings, signal, at, rng):
    X = rng.normal(size=(2, 3, 40_000))
    clean = rng.normal(size=(2, 40_000))
    spoiled = {"lead": X[1, 0], "first reference": X[1, 1], "second reference": X[1, 2], "truth": clean[1]}
    canceller = LMS(0.03, 2, reference=[1, 2], **settings)
    search = partial(error_surface, canceller, X, clean, step_sizes=[0.03] * 40, n_taps=[2])
    spoiled[signal][at] = np.nan
    expected = rmse(clean, canceller.fit_transform(X), average=False)
    np.testing.assert_allclose(search()[:, 0, -1], expected, rtol=1e-9)
    spoiled[signal][at] = -np.inf
    with pytest.raises(ValueError, match=f"infinity in row 1, .*sample {at}[.]"):
        search()


@pytest.mark.parametrize("kind", [LMS, adaptive.NLMS, adaptive.SignSignLMS, adaptive.Llncosh, adaptive.GNGD])
@pytest.mark.parametrize("n_times", [500, 40_000])
@pytest.mark.parametrize("channel", [0, 1])
def test_a_search_rejects_infinity_that_a_gap_would_hide(kind, n_times, channel, rng):
    X = rng.normal(size=(1, 2, n_times))
    clean = np.zeros((1, n_times))
    X[0, channel, 70] = np.inf
    X[0, 1 - channel, 70] = np.nan
    with pytest.raises(ValueError, match=f"infinity in row 0, channel {channel}, sample 70"):
        error_surface(kind(), X, clean, step_sizes=[0.01], n_taps=[3])


def test_a_long_search_and_transform_agree_at_the_edge_of_divergence(rng):
    X = rng.normal(size=(1, 2, 40_000))
    clean = np.zeros((1, 40_000))
    steps = np.linspace(0.2, 0.5, 40)  # bursts of error come and go, and some pass 100 times the lead

    def error(step):
        try:
            return rmse(clean, LMS(step).fit_transform(X))
        except DivergenceError:
            return np.inf

    expected = [*map(error, steps)]
    assert 5 < np.isinf(expected).sum() < 35
    np.testing.assert_allclose(error_surface(LMS(), X, clean, step_sizes=steps, n_taps=[3])[0, 0], expected)


def test_per_record_optimum_finds_a_delay(clean):
    X = clone(MIXER).set_params(noise="white", sensor_path=(0, 0, 1)).fit_transform(clean)
    best = per_record_optimum(LMS(), X, clean, step_sizes=[1e-4, 0.1, 100], n_taps=[1, 2, 3, 12])
    assert best.n_taps.tolist() == [3] * 6
    assert best.step_size.tolist() == [0.1] * 6


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("scorer", [snri_scorer, neg_rmse_scorer, partial(snri_scorer, remove_mean=True)])
@pytest.mark.parametrize("has_mixer", [True, False])
def test_cv_picks_what_grid_search_picks(scorer, has_mixer, clean, with_reference):
    estimator, X, y = (
        (make_pipeline(MIXER, LMS()), clean, None) if has_mixer else (LMS(), with_reference, clean)
    )
    steps = [0.003, 0.03, 0.3, 300]
    lengths = [1, 3, 6]
    groups = [0, 0, 0, 1, 2, 2]
    prefix = "lms__" * has_mixer
    grid = {f"{prefix}step_size": steps, f"{prefix}n_taps": lengths}
    slow = GridSearchCV(estimator, grid, scoring=scorer, cv=GroupKFold(3)).fit(X, y, groups=groups)
    fast = AdaptiveFilterCV(estimator, steps, lengths, scoring=scorer, cv=GroupKFold(3)).fit(
        X, y, groups=groups
    )
    assert fast.best_params_ == slow.best_params_
    assert fast.cv_results_["params"] == slow.cv_results_["params"]
    for key in ("mean_test_score", "split1_test_score", "rank_test_score"):
        np.testing.assert_allclose(fast.cv_results_[key], slow.cv_results_[key], rtol=1e-9)
    np.testing.assert_array_equal(fast.transform(X), slow.transform(X))


def test_cv_reports_a_grid_that_always_diverges(clean):
    with pytest.raises(DivergenceError, match="below 500"):
        AdaptiveFilterCV(make_pipeline(MIXER, LMS()), [500], [2]).fit(clean)


@pytest.mark.parametrize(
    "kind", [kind for name, kind in _STEPS.items() if "Ref" not in name and "Mask" not in name]
)
def test_optuna_searches_each_ready_space_quietly(kind, capfd):
    clean = make_ecg(2, fs=360, duration=5, high_pass=0.5, random_state=0).data
    is_canceller = kind.__module__.startswith("sklecg.adaptive")
    mixer = clone(MIXER).set_params(reference="noise" if is_canceller else None)
    study = optuna_search(
        make_pipeline(mixer, build_denoiser(kind, {}, 360)), clean, n_trials=4, random_state=0
    )
    assert np.isfinite(study.best_value)
    assert capfd.readouterr() == ("", "")


def test_settings_of_version_1_load(tmp_path):
    path = tmp_path / "settings.json"
    text = '{"format": "sklecg-settings", "version": 1, "estimator": "LMS",'
    text += ' "params": {"n_taps": 2}, "fs": 360.0}'
    path.write_text(text)
    assert load_settings(path).get_params() == LMS(n_taps=2).get_params()
    for old, new, message in (
        ('n": 1', 'n": 4', "Upgrade"),
        ("LMS", "eval", "valid settings"),
        ("n_taps", "taps", "no parameter"),
    ):
        path.write_text(text.replace(old, new))
        with pytest.raises(ValueError, match=message):
            load_settings(path)


def test_settings_round_trip(tmp_path):
    denoiser = WaveletDenoiser("db2", np.int64(5), scale=np.float64(0.5))
    save_settings(tmp_path / "s.json", denoiser, fs=250)
    assert json.loads((tmp_path / "s.json").read_text())["version"] == 1
    assert load_settings(tmp_path / "s.json").get_params() == denoiser.get_params()
    with pytest.raises(FileExistsError):
        save_settings(tmp_path / "s.json", denoiser, fs=250)
