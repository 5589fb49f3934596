"""A user's subclass, with one hook and nothing else, is a full member."""

import threading

import numpy as np
import pytest
from scipy import ndimage
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from sklecg.adaptive import LMS, NLMS, RLS
from sklecg.base import LeadTransformer, SignalTransformer, traits_of
from sklecg.datasets import make_ecg
from sklecg.denoise import ECGDenoiser, WaveletDenoiser
from sklecg.io import Record, read_record, write_record
from sklecg.metrics import snri_scorer
from sklecg.noise import NoiseMixer
from sklecg.tuning import read_settings, save_settings
from sklecg.workflows import _passes, denoise_file


class Smooth(LeadTransformer):
    def __init__(self, width=1.0, n_jobs=None):
        self.width = width
        self.n_jobs = n_jobs

    def transform_lead(self, x):
        return ndimage.gaussian_filter1d(x, self.width)


class InPlace(LeadTransformer):
    def transform_lead(self, x):
        x -= x.mean()
        return x


class CommonAverage(SignalTransformer):
    def transform_record(self, x):
        assert np.isfinite(x).all()
        return x - x.mean(axis=0)


class Scaled(LeadTransformer):
    def fit(self, X, y=None):
        self.size_ = np.std(X)
        return super().fit(X)

    def transform_lead(self, x):
        return x / self.size_


@pytest.mark.parametrize("estimator", [Smooth(), InPlace(), CommonAverage()])
def test_it_passes_the_estimator_checks(estimator):
    any_length = dict.fromkeys(
        ["check_transformer_general", "check_n_features_in_after_fitting"], "any length"
    )
    results = check_estimator(estimator, expected_failed_checks=any_length, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 30


def test_a_lead_is_cut_at_long_gaps_and_never_changed():
    X = np.array([[1, 3, *[np.nan] * 9, 10, np.nan, 30]], np.float32)
    result = InPlace().fit_transform(X)
    np.testing.assert_array_equal(result, [[-1, 1, *[np.nan] * 9, -10, np.nan, 10]])
    assert result.dtype == np.float32
    assert X[0, 0] == 1


def test_a_records_gaps_are_bridged_for_the_hook_and_then_put_back():
    result = CommonAverage().fit_transform([[[2, np.nan, 6], [0, 0, 0]]])
    np.testing.assert_array_equal(result, [[[1, np.nan, 3], [-1, -2, -3]]])


def test_n_jobs_runs_it_on_other_threads(clean, monkeypatch):
    threads = []
    monkeypatch.setattr("sklecg._utils.parallel._core_count", lambda: 2)
    monkeypatch.setattr(
        Smooth, "transform_lead", lambda _, x: threads.append(threading.current_thread()) or x
    )
    Smooth(n_jobs=2).fit_transform(clean)
    assert len(threads) == len(clean)
    assert threading.current_thread() not in threads


@pytest.mark.parametrize(
    ("hook", "message"), [(lambda _, x: x[1:], "pad a shorter"), (lambda _, x: None, "None")]
)
def test_a_hook_that_returns_the_wrong_thing_is_named(hook, message, clean, monkeypatch):
    monkeypatch.setattr(InPlace, "transform_lead", hook)
    with pytest.raises(ValueError, match=f"InPlace returned .*{message}"):
        InPlace().fit_transform(clean)


def test_a_fit_that_skips_the_base_is_told_so(clean, monkeypatch):
    monkeypatch.setattr(Scaled, "fit", lambda self, X: self)
    with pytest.raises(NotFittedError, match=r"super\(\).fit"):
        Scaled().fit_transform(clean)


def test_it_is_tuned_by_a_stock_search(clean):
    pipe = make_pipeline(NoiseMixer("white", 0, fs=360, random_state=0), Smooth())
    search = GridSearchCV(pipe, {"smooth__width": [0.1, 2, 40]}, scoring=snri_scorer, cv=2).fit(clean)
    assert search.best_params_ == {"smooth__width": 2}


def test_what_learns_says_so():
    steps = [Scaled(), LMS(), RLS(), Smooth(), LMS(0.1), NLMS(), ECGDenoiser(360)]
    assert [traits_of(step).learns for step in steps] == [True] * 3 + [False] * 4


@pytest.fixture
def growing(tmp_path, monkeypatch, rng):
    """A file of several chunks, whose lead and reference grow louder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_passes, "_CHUNK_VALUES", 1)
    # The quality score would take most of these tests' time, and none of them reads it.
    monkeypatch.setattr(_passes, "signal_quality", lambda x, fs, **_: np.ones(-(-len(x) // 100)))
    noise = rng.normal(size=300_000) * np.linspace(0.05, 1, 300_000)
    lead = np.tile(make_ecg(fs=100, duration=100, random_state=0).data[0], 30) + noise
    write_record("in.parquet", Record(np.array([lead, noise]), 100, ["II", "Acc"], ["mV", "g"]))
    return read_record("in.parquet").signal


@pytest.mark.parametrize("step", [Smooth(), InPlace(), Scaled(), WaveletDenoiser()])
def test_a_file_gives_what_its_array_gives(step, growing):
    denoise_file("in.parquet", "out.parquet", step)
    np.testing.assert_allclose(
        read_record("out.parquet").signal[:1], step.fit_transform(growing[:1]), atol=1e-6
    )


@pytest.mark.parametrize("kind", [LMS, RLS])
def test_a_canceller_learns_from_the_whole_file(kind, growing):
    canceller = kind(remove_offset=1000)
    denoise_file("in.parquet", "out.parquet", canceller, reference="Acc")
    expected = canceller.fit_transform(growing[None])
    np.testing.assert_allclose(read_record("out.parquet").signal[:1], expected, atol=1e-6)


def test_a_trained_step_is_used_as_it_is(growing):
    denoise_file("in.parquet", "out.parquet", Scaled().fit([[-2, 2]]))
    np.testing.assert_allclose(read_record("out.parquet").signal[0], growing[0] / 2, atol=1e-6)


def test_saved_settings_keep_what_was_turned_off(growing, tmp_path):
    save_settings("lms.json", LMS(0.01), fs=100)
    save_settings("network.json", ECGDenoiser(100), fs=100)
    assert read_settings("network.json").steps[0][1]["across_leads"] is False
    denoise_file("in.parquet", "out.parquet", read_settings("lms.json"), reference="Acc")
    expected = LMS(0.01).fit_transform(growing[None])
    np.testing.assert_allclose(read_record("out.parquet").signal[:1], expected, atol=1e-6)
