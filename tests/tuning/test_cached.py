import joblib
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

from sklecg.adaptive import LMS
from sklecg.base import SignalTransformer
from sklecg.datasets import make_ecg
from sklecg.denoise import FunctionDenoiser, SavitzkyGolay
from sklecg.features import IntervalFeatures, RhythmFeatures
from sklecg.metrics import noisy_scorer, snri_scorer
from sklecg.noise import NoiseMixer
from sklecg.tuning import Cached, save_settings
from sklecg.tuning._stores import MemoryStore


@pytest.fixture
def calls(monkeypatch):
    """The first sample of each lead that SavitzkyGolay is run on."""
    seen = []
    smooth = SavitzkyGolay.transform_lead
    monkeypatch.setattr(SavitzkyGolay, "transform_lead", lambda self, x: seen.append(x[0]) or smooth(self, x))
    MemoryStore(0, "", is_table=False).put("", np.ones(1))  # empties it
    return seen


def test_a_search_works_on_each_record_once(calls, rng):
    X = rng.normal(size=(60, 50))
    y = np.arange(60) % 2
    grid = {"kneighborsclassifier__n_neighbors": [1, 2, 3, 4]}
    cached = GridSearchCV(make_pipeline(Cached(SavitzkyGolay()), KNeighborsClassifier()), grid, cv=3).fit(
        X, y
    )
    assert len(calls) == 60 + 13  # and one record in each fit
    plain = GridSearchCV(make_pipeline(SavitzkyGolay(), KNeighborsClassifier()), grid, cv=3).fit(X, y)
    np.testing.assert_array_equal(cached.cv_results_["mean_test_score"], plain.cv_results_["mean_test_score"])


def test_other_parameters_other_code_and_other_samples_are_no_hit(rng):
    X = rng.normal(size=(2, 50))
    steps = [
        SavitzkyGolay(5),
        SavitzkyGolay(7),
        FunctionDenoiser(lambda x: 2 * x),
        FunctionDenoiser(lambda x: 3 * x),
    ]
    steps += [FunctionDenoiser((lambda k: lambda x: k * x)(gain)) for gain in (4, 5)]
    for step in steps * 2:
        for records in (X, X.astype(np.float32), X[::-1] + [[0], [1]]):
            result = Cached(step).fit_transform(records)
            np.testing.assert_array_equal(result, step.fit_transform(records), strict=True)
            result[:] = 0


def test_memory_stays_within_its_bound(calls, rng):
    X = rng.normal(size=(10, 100))
    cached = Cached(SavitzkyGolay(), max_bytes=3 * 800).fit(X)
    cached.transform(X)
    calls.clear()
    cached.transform(X[6:])
    assert calls == [X[6, 0]]


@pytest.mark.slow
def test_processes_share_a_folder_and_a_damaged_result_is_computed_again(calls, tmp_path, rng):
    records = [rng.normal(size=n_times) for n_times in (50, 60, 70)]
    cached = Cached(SavitzkyGolay(), tmp_path)
    results = joblib.Parallel(2)(joblib.delayed(clone(cached).fit_transform)(records) for _ in range(2))
    stored = [path for path in tmp_path.iterdir() if len(path.name) > 64]  # not the witness
    min(stored, key=lambda path: path.stat().st_size).write_bytes(b"\x93NUMPY")
    cached.fit(records)
    calls.clear()
    np.testing.assert_array_equal(np.hstack(cached.transform(records)), np.hstack(results[1]))
    assert len(calls) == 1
    assert [path.suffix for path in tmp_path.iterdir()] == [".npy"] * (
        3 + 2
    )  # with the witness and its result


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (StandardScaler(), "learns"),
        (LMS(), "learns"),
        (make_union(StandardScaler()), "learns"),
        (NoiseMixer(fs=360), "fresh noise"),
        (NoiseMixer(fs=360, fit_only=True, random_state=0), "fresh noise"),
    ],
)
def test_what_learns_or_draws_is_refused(step, message, with_reference):
    with pytest.raises(ValueError, match=message):
        Cached(make_pipeline(SavitzkyGolay(), step)).fit(with_reference)


def test_tables_keep_their_names_and_scorers_look_through(clean):
    steps = make_pipeline(SavitzkyGolay(), make_union(IntervalFeatures(360), RhythmFeatures(360)))
    table = make_pipeline(Cached(clone(steps))).set_output(transform="pandas").fit_transform(clean)
    assert table.equals(steps.set_output(transform="pandas").fit_transform(clean))
    mixer = NoiseMixer("white", 12, fs=360, random_state=0)
    scores = [snri_scorer(make_pipeline(mixer, one).fit(clean), clean) for one in (steps, Cached(steps))]
    assert scores[0] == scores[1] > 3


@pytest.mark.filterwarnings("ignore:A record's offset")  # it is the class here
def test_a_noisy_scorer_scores_under_the_mixers_noise_and_changes_nothing():
    X = make_ecg(12, fs=100, duration=2, random_state=0).data + np.arange(12)[:, None] % 2
    y = np.arange(12) % 2
    mixer = NoiseMixer("wander", -25, fs=100, fit_only=True, random_state=0)
    pipe = make_pipeline(make_pipeline(mixer).fit(X), KNeighborsClassifier(1).fit(X, y))
    expected = pipe[-1].score(mixer.mix(X), y)
    assert noisy_scorer("accuracy")(pipe, X, y) == noisy_scorer()(pipe, X, y) == expected < 1
    assert pipe.score(X, y) == 1
    assert np.isfinite(cross_val_score(pipe, X, y, scoring=noisy_scorer("roc_auc"), cv=2)).all()
    with pytest.raises(ValueError, match="no NoiseMixer"):
        noisy_scorer("accuracy")(pipe[1:], X, y)


class Level(SignalTransformer):
    def fit(self, X, y=None):
        self.level_ = np.mean(X)
        return super().fit(X)

    def transform_record(self, x):
        return x - self.level_


def test_a_users_trained_step_is_cached_as_it_is_but_settings_warn(clean, tmp_path):
    for level in (1, 2):
        trained = Level().fit(np.full((1, 9), level))
        np.testing.assert_array_equal(clone(Cached(trained)).fit_transform(clean), clean - level)
    with pytest.warns(UserWarning, match="what it learned in fit is lost"):
        save_settings(tmp_path / "fitted.json", trained, fs=360)
    save_settings(tmp_path / "clone.json", clone(trained), fs=360)
