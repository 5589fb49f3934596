"""Wrappers and shortcuts that once changed a step's answer, or refused a user's step."""

import multiprocessing
import subprocess
import sys
import threading
from dataclasses import replace

import joblib
import numpy as np
import optuna
import pandas as pd
import pytest
import sklearn
from scipy.ndimage import uniform_filter1d
from sklearn.dummy import DummyClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import cross_validate
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler

from sklecg.adaptive import NLMS, GuidedCanceller
from sklecg.base import LeadTransformer
from sklecg.datasets import make_ecg
from sklecg.denoise import BandPass, ECGDenoiser, FunctionDenoiser, SavitzkyGolay
from sklecg.features import BeatFeatures, IntervalFeatures, RhythmFeatures, extract_beats
from sklecg.io import Record, read_record, write_record
from sklecg.metrics import noisy_scorer
from sklecg.noise import Augmenter, NoiseMixer
from sklecg.streaming import stream
from sklecg.tuning import Cached, load_settings, optuna_search, read_settings, save_settings
from sklecg.tuning._fingerprint import _is_installed, fingerprint
from sklecg.workflows import _passes, denoise_file

MIXER = NoiseMixer("white", 6, fs=360, random_state=0)


class Mean(LeadTransformer):
    gain = 1

    def __init__(self, size=5, model="boxcar"):
        self.size = size
        self.model = model

    def transform_lead(self, x):
        return self.gain * uniform_filter1d(x, self.size)

    def traits(self):
        return replace(super().traits(), is_local=True)


def through_a_file(signal, fs, folder, denoiser, **options):
    """The result, and the samples as the file holds them."""
    write_record(folder / "in.csv", Record(signal, fs, ["II", "Acc"][: len(signal)]), overwrite=True)
    denoise_file(folder / "in.csv", folder / "out.csv", denoiser, overwrite=True, **options)
    return read_record(folder / "out.csv").signal[:1], read_record(folder / "in.csv").signal


def test_a_cached_table_keeps_each_patient_in_their_row():
    leads = [make_ecg(fs=250, heart_rate=bpm, random_state=0).data[0] for bpm in (50, 70, 90, 110)]
    union = make_union(Cached(IntervalFeatures(250)), RhythmFeatures(250)).set_output(transform="pandas")
    table = union.fit_transform(pd.DataFrame(leads, index=[3, 2, 1, 0]))
    np.testing.assert_allclose(
        table["cached__heart_rate_bpm"] * table["rhythmfeatures__nn_mean_ms"], 6e4, 0.03
    )


def test_a_cache_sees_class_attributes_and_what_a_frozen_step_learned(tmp_path, clean, monkeypatch):
    cached = Cached(Mean(), tmp_path).fit(clean)
    before = cached.transform(clean)
    cached.transform(clean)
    assert len([*tmp_path.iterdir()]) == len(clean) + 2  # with the witness and its result
    monkeypatch.setattr(Mean, "gain", 2)
    np.testing.assert_allclose(cached.transform(clean), 2 * before)
    assert len({fingerprint(FrozenEstimator(StandardScaler().fit(k * clean))) for k in (1, 2)}) == 2


def test_what_cannot_be_pickled_is_never_a_hit(clean):
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="keeps nothing"):
        Cached(FunctionDenoiser(lambda x: lock and x)).fit_transform(clean)


def test_debians_libraries_count_as_installed(monkeypatch):
    monkeypatch.setattr(joblib, "__file__", "/usr/lib/python3/dist-packages/joblib/__init__.py")
    assert _is_installed("joblib")


SCRIPT = """
import joblib, numpy as np
from sklecg.base import LeadTransformer
from sklecg.tuning import Cached
GAIN = {}
class Scale(LeadTransformer):
    def transform_lead(self, x):
        return GAIN * x
print(joblib.Parallel(2)([joblib.delayed(Cached(Scale(), "cache").fit_transform)(np.ones((1, 9)))])[0][0, 0])
"""


@pytest.mark.slow
def test_a_cache_in_workers_sees_a_scripts_global_and_hits_if_that_is_unchanged(tmp_path):
    for gain in (2, 3, 2):
        (tmp_path / "script.py").write_text(SCRIPT.format(gain))
        assert float(subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path)) == gain
    assert (
        len([*(tmp_path / "cache").iterdir()]) == 2 * 3
    )  # each gain has a result, and a witness with its own


def test_optuna_holds_records_out_from_a_denoiser_that_learns(clean):
    space = {"n_neighbors": optuna.distributions.IntDistribution(1, 3)}
    study = optuna_search(KNeighborsRegressor(), MIXER.fit_transform(clean), clean, space=space, n_trials=4)
    assert study.best_value < 10


def test_optuna_names_a_step_that_it_cannot_tune(clean):
    with pytest.warns(UserWarning, match="Mean has no ranges"):
        optuna_search(make_pipeline(MIXER, Mean(), SavitzkyGolay()), clean, n_trials=1)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("name", ["GridSampler", "BruteForceSampler"])
def test_optunas_exhaustive_samplers_stop_when_they_are_done(name, clean):
    sampler = getattr(optuna.samplers, name)(*[{"mean__size": [3, 4, 5]}] * (name == "GridSampler"))
    study = optuna.create_study(direction="maximize", sampler=sampler)
    space = {"mean__size": optuna.distributions.IntDistribution(3, 5)}
    optuna_search(make_pipeline(MIXER, Mean()), clean, space=space, study=study, n_trials=9)
    assert sorted(trial.params["mean__size"] for trial in study.trials) == [3, 4, 5]


def test_a_noisy_scorer_takes_routed_weights(rng):
    y = np.array([0, 0, 0, 1])
    with sklearn.config_context(enable_metadata_routing=True):
        pipe = make_pipeline(MIXER, DummyClassifier().set_fit_request(sample_weight=False))
        scorer = noisy_scorer(make_scorer(accuracy_score).set_score_request(sample_weight=True))
        options = {"cv": [(np.arange(4), np.arange(4))], "params": {"sample_weight": [1, 1, 1, 9]}}
        assert (
            cross_validate(pipe, rng.normal(size=(4, 50)), y, scoring=scorer, **options)["test_score"] == 0.25
        )


@pytest.mark.parametrize("parent", [ECGDenoiser(250), BandPass(250, causal=True)])
def test_a_file_gets_what_a_subclass_does(parent, tmp_path):
    hook = "transform_lead" if isinstance(parent, BandPass) else "transform_record"
    doubled = type("Doubled", (type(parent),), {hook: lambda self, x: 2 * x})(**parent.get_params())
    result, given = through_a_file(make_ecg(fs=250, random_state=0).data, 250, tmp_path, doubled)
    np.testing.assert_allclose(result, 2 * given, atol=1e-4)


def test_an_animals_long_file_equals_the_array(tmp_path, monkeypatch):
    monkeypatch.setattr(_passes, "_CHUNK_VALUES", 1)
    ecg = MIXER.fit_transform(make_ecg(fs=268, duration=150, random_state=0).data)
    denoiser = ECGDenoiser(1000, typical_bpm=280)
    result, given = through_a_file(ecg, 1000, tmp_path, denoiser, typical_bpm=280)
    np.testing.assert_allclose(result, denoiser.fit_transform(given), atol=1e-4)


def test_settings_give_one_answer_however_they_are_opened(tmp_path, with_reference):
    save_settings(tmp_path / "s.json", NLMS(remove_offset=False), fs=360)
    signal = with_reference[0] + [[0.5], [0]]
    for opened in (load_settings, read_settings):
        result, given = through_a_file(signal, 360, tmp_path, opened(tmp_path / "s.json"), reference=["Acc"])
        np.testing.assert_allclose(result, NLMS().fit_transform(given[None]), atol=1e-4)


def test_settings_make_only_the_classes_that_the_caller_passes(tmp_path):
    save_settings(tmp_path / "s.json", make_pipeline(GuidedCanceller(360, Mean(3)), Mean(9)), fs=360)
    with pytest.raises(ValueError, match=r"classes=\[Mean\]"):
        load_settings(tmp_path / "s.json")
    guided, mean = load_settings(tmp_path / "s.json", classes=[Mean])
    assert (type(guided.guide), guided.guide.size, mean.size) == (Mean, 3, 9)
    save_settings(tmp_path / "namesake.json", type("BandPass", (Mean,), {"__module__": "mine"})(), fs=360)
    with pytest.raises(ValueError, match="not sklecg's"):
        load_settings(tmp_path / "namesake.json")


def test_a_local_step_streams_with_no_rate_and_no_context(clean):
    live = stream(Mean().fit(clean))
    result = np.hstack([*map(live.transform, np.array_split(clean, 7, axis=1)), live.flush()])
    np.testing.assert_allclose(result, Mean().fit_transform(clean), atol=1e-12)


def test_a_users_step_runs_before_beat_features():
    ecg = make_ecg(fs=360, duration=20, random_state=0)
    rows = extract_beats(ecg.data, 360, ecg.annotations).data
    ours = FunctionDenoiser(uniform_filter1d, kw_args={"size": 5})
    tables = [make_pipeline(step, BeatFeatures(360)).fit_transform(rows) for step in (Mean(), ours)]
    np.testing.assert_array_equal(*tables)


@pytest.mark.slow
@pytest.mark.parametrize("workers", ["joblib", "pool"])
def test_an_augmenter_in_workers_differs_in_each_epoch_and_repeats_in_each_run(workers, clean):
    def epoch(augment):
        if workers == "joblib":
            return joblib.Parallel(2)(map(joblib.delayed(augment.__call__), clean))
        return pool.map(augment, clean)

    with multiprocessing.get_context("spawn").Pool(2) as pool:
        runs = [epoch(one) + epoch(one) for one in (Augmenter(fs=360, random_state=0) for _ in range(2))]
    assert len(np.unique(runs[0], axis=0)) == 2 * len(clean)
    np.testing.assert_array_equal(*runs)


def test_an_augmenter_leaves_all_leads_of_one_record_clean_or_none(clean):
    augment = Augmenter(fs=360, probability=0.5, random_state=0, one_record=True)
    assert {int((augment(clean) == clean).all(axis=1).sum()) for _ in range(20)} == {0, len(clean)}
