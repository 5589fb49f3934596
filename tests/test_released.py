"""Programs and files of every release keep working."""

import importlib
import inspect
import json

import joblib
import numpy as np
import pytest
import sklearn
import typer
from sklearn.base import clone

from sklecg.adaptive import LMS
from sklecg.cli import app
from sklecg.denoise import ECGDenoiser
from sklecg.io import read_record
from sklecg.tuning import load_settings


@pytest.fixture(params=["a63d3a6", "92f2b20"])
def release(request, shared_folder):
    return shared_folder("released") / request.param


def test_every_name_still_takes_its_parameters(release):
    for path, parameters in json.loads((release / "api.json").read_text()).items():
        package, name = path.split(".")
        thing = getattr(importlib.import_module(f"sklecg.{package}"), name)
        if not parameters:
            continue
        now = inspect.signature(thing).parameters
        positional = [name for name, kind, _ in parameters if kind == "POSITIONAL_OR_KEYWORD"]
        assert [name for name, one in now.items() if one.kind == one.POSITIONAL_OR_KEYWORD][
            : len(positional)
        ] == positional
        required = {name for name, one in now.items() if one.default is one.empty}
        assert {name for name, *_ in parameters} <= set(now), path
        assert required <= {name for name, _, default in parameters if default is None}, path


def test_every_flag_is_still_there(release):
    commands = typer.main.get_command(app).commands
    for name, flags in json.loads((release / "flags.json").read_text()).items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}


@pytest.mark.parametrize("suffix", ["csv", "edf", "hea"])
def test_written_recordings_open_whole(release, suffix):
    record = read_record(release / f"record.{suffix}")
    np.testing.assert_allclose(record.signal, np.load(release / "arrays.npz")["record"], atol=1e-4)
    assert (record.channels, record.units) == (read_record(release / "record.csv").channels, ["mV", None])


def test_settings_load(release):
    assert load_settings(release / "settings.json").get_params() == LMS(0.075, 4).get_params()


@pytest.mark.skipif(not sklearn.__version__.startswith("1.9"), reason="the pickles are of scikit-learn 1.9")
def test_pickles_run_and_take_defaults_for_new_parameters(release):
    pipelines = joblib.load(release / "pipelines.joblib")
    arrays = np.load(release / "arrays.npz")
    for name in ("canceller", "chain"):
        np.testing.assert_allclose(pipelines[name].transform(arrays["X"]), arrays[name], atol=1e-9)
        np.testing.assert_allclose(clone(pipelines[name]).fit_transform(arrays["X"]), arrays[name], atol=1e-9)
    table = np.asarray(pipelines["records"].transform(arrays["X"]))
    assert table.shape == arrays["records"].shape
    assert not pipelines["records"][0].across_leads
    # In the fourth record, the release missed a ventricular beat at the very end.
    np.testing.assert_allclose(table[:3, :2], arrays["records"][:3, :2], rtol=0.01)
    np.testing.assert_array_equal(pipelines["beats"].predict(arrays["beat_rows"]), arrays["beats"])


def test_a_users_own_model_runs(release):
    X = np.load(release / "arrays.npz")["X"]
    denoiser = ECGDenoiser(250, model=release / "user_model.onnx")
    assert np.corrcoef(denoiser.fit_transform(X)[0], X[0])[0, 1] > 0.9
    assert np.isfinite(denoiser.set_params(across_leads=True).fit_transform(X[None])).all()


@pytest.fixture
def second_release(shared_folder):
    return shared_folder("released") / "92f2b20"


def test_written_parquet_opens_whole(second_release):
    record = read_record(second_release / "record.parquet")
    np.testing.assert_allclose(record.signal, np.load(second_release / "arrays.npz")["record"], atol=1e-4)
    assert record.channels == read_record(second_release / "record.csv").channels


def test_a_saved_chain_loads(second_release):
    band_pass, smoothing = load_settings(second_release / "chain.json")
    assert (band_pass.high, smoothing.window_length) == (40, 9)


@pytest.mark.skipif(not sklearn.__version__.startswith("1.9"), reason="the pickles are of scikit-learn 1.9")
def test_every_pickled_estimator_runs(second_release):
    stored = joblib.load(second_release / "estimators.joblib")
    for name, (estimator, X, expected) in stored["transformers"].items():
        result = np.asarray(estimator.transform(X))
        assert result.shape == np.shape(expected), name
        if name not in ("ECGDenoiser", "QualityMask") and not name.endswith("Features"):
            np.testing.assert_allclose(result, expected, atol=1e-9, err_msg=name)
    classifier, X, expected = stored["classifier"]
    assert classifier.predict(X)[0]["label"].tolist() == list(expected)
