"""Every public step, and a user's step from the manual, gives one answer on every route that it can take."""

import inspect
import pickle
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from benchmarks.figures import python_blocks
from sklecg.base import SignalTransformer, traits_of
from sklecg.datasets import make_ecg
from sklecg.denoise import BandPass, TrainableDenoiser
from sklecg.io import Record, read_record, write_record
from sklecg.metrics import snr
from sklecg.noise import NoiseMixer
from sklecg.streaming import stream
from sklecg.tuning import Cached, load_settings, save_settings
from sklecg.workflows import _passes, denoise_file
from tests.steps import CLASSES, FS, make

pytestmark = pytest.mark.filterwarnings("ignore:A lead of row", "ignore:The second channel")


def manuals_class():
    page = Path(__file__).parents[1] / "docs" / "guide" / "your-own-method.md"
    (code,) = (block for block in python_blocks(page) if "class Smoother" in block)
    names = {"__name__": __name__}
    exec(code[: code.index("\n\n\n", code.index("class Smoother"))], names)
    return names["Smoother"]


Smoother = manuals_class()
STEPS = [make(kind) for kind in (*CLASSES, Smoother)]


def is_signal_step(step):
    return isinstance(step, SignalTransformer)


def records(step, n_records=3, duration=12):
    """Two leads, or a lead and its reference."""
    clean = make_ecg(n_records, fs=FS, duration=duration, high_pass=0.5, random_state=1).data
    X = NoiseMixer("white", 15, fs=FS, reference="noise", random_state=0).fit_transform(clean)
    if not traits_of(step).n_references_used:
        X[:, 1] = 0.5 * clean - X[:, 1]
    return X


def keeps_a_files_form(step):
    X = records(step)
    traits = traits_of(step)
    shape = clone(step).fit_transform(X).shape
    is_filter = is_signal_step(step) and not traits.adds_noise and not traits.n_references_added
    return is_filter and shape[-1] == X.shape[-1] and "seconds" not in step.get_params()


def in_a_pipeline(step, X, folder):
    return make_pipeline(FunctionTransformer(), step, "passthrough").fit(X).transform(X)


def pickled(step, X, folder):
    return pickle.loads(pickle.dumps(step.fit(X))).transform(X)


def cached(step, X, folder):
    if traits_of(step).learns:
        with pytest.raises(ValueError, match="learns"):
            Cached(step).fit(X)
        return step.fit_transform(X)
    Cached(step, folder).fit_transform(X[1:2])
    return Cached(step, folder).fit_transform(X)


def through_settings(step, X, folder):
    try:
        save_settings(folder / "s.json", step, fs=FS)
    except ValueError:
        package = type(step).__module__.split(".")[1]
        holds_code = any(map(callable, step.get_params().values()))
        assert (
            holds_code
            or hasattr(step, "save")
            or package not in ("adaptive", "denoise", "quality", "test_routes")
        )
        return step.fit_transform(X)
    if traits_of(step).adds_noise:  # it is left out
        return step.fit_transform(X)
    return load_settings(folder / "s.json", classes=[Smoother]).fit_transform(X)


@pytest.mark.parametrize("route", [in_a_pipeline, pickled, cached, through_settings])
@pytest.mark.parametrize("step", STEPS, ids=lambda step: type(step).__name__)
def test_one_answer(step, route, tmp_path):
    X = records(step)
    np.testing.assert_array_equal(route(clone(step), X, tmp_path), clone(step).fit_transform(X), strict=True)


@pytest.mark.slow
def test_one_answer_in_workers():
    def run(step, X):
        return step.fit_transform(X)

    results = joblib.Parallel(2)(joblib.delayed(run)(clone(step), records(step)) for step in STEPS)
    for step, result in zip(STEPS, results, strict=True):
        np.testing.assert_array_equal(result, run(clone(step), records(step)), err_msg=repr(step))


def takes_one_lead(step):
    traits = traits_of(step)
    return not (traits.n_references_used or traits.n_references_added or "leads" in vars(step))


@pytest.mark.parametrize("step", [*filter(takes_one_lead, STEPS)], ids=lambda step: type(step).__name__)
def test_tables_keep_their_index_and_names(step):
    frame = pd.DataFrame(records(step)[:, 0], index=[2, 0, 1]).add_prefix("t")
    if isinstance(step, TrainableDenoiser):  # only a trained one may be cached
        step = Cached(clone(step).fit(frame))
    if is_signal_step(step) or isinstance(step, Cached):  # a table needs a step after it that makes one
        step = make_pipeline(step, make(next(kind for kind in CLASSES if kind.__name__ == "RhythmFeatures")))
    alone = clone(step).set_output(transform="pandas").fit_transform(frame)
    routes = [
        FeatureUnion([("own", clone(step))], verbose_feature_names_out=False),
        ColumnTransformer([("own", clone(step), slice(None))], verbose_feature_names_out=False),
        make_pipeline(Cached(clone(step))),
    ]
    for route in routes:
        table = route.set_output(transform="pandas").fit_transform(frame)
        pd.testing.assert_frame_equal(table, alone.set_axis(table.index))
        assert table.index.tolist() in (alone.index.tolist(), frame.index.tolist())


@pytest.mark.parametrize("step", [*filter(is_signal_step, STEPS)], ids=lambda step: type(step).__name__)
def test_a_long_file_gives_what_the_array_gives(step, tmp_path, monkeypatch):
    if not keeps_a_files_form(step):
        return
    monkeypatch.setattr(_passes, "_CHUNK_VALUES", 1)
    X = records(step, 1, 130)
    X[0, 0, 3000:3400] = np.nan
    write_record(tmp_path / "in.hea", Record(X[0], FS, ["II", "V1"]))
    X = read_record(tmp_path / "in.hea").signal[None]
    reference = ["V1"] if traits_of(step).n_references_used else None
    denoise_file(tmp_path / "in.hea", tmp_path / "out.csv", step, reference=reference)
    expected = np.atleast_2d(clone(step).fit_transform(X)[0])
    np.testing.assert_allclose(read_record(tmp_path / "out.csv").signal[: len(expected)], expected, atol=1e-3)


@pytest.mark.parametrize("step", [*filter(is_signal_step, STEPS)], ids=lambda step: type(step).__name__)
def test_a_stream_gives_what_the_array_gives(step):
    X = records(step, 1, 40)
    step = clone(step).fit(X)
    traits = traits_of(step)
    if not (traits.is_local or traits.is_causal or step.context().look_ahead):
        with pytest.raises(ValueError, match="cannot stream"):
            stream(step, latency=30)
        return
    live = stream(step, latency=4 if step.context().look_ahead else None)
    result = np.concatenate([*map(live.transform, np.array_split(X, 23, axis=-1)), live.flush()], axis=-1)
    if step.context().look_ahead:
        assert snr(step.transform(X), result) > 20
    else:
        np.testing.assert_allclose(result, step.transform(X), atol=1e-4)


@pytest.mark.parametrize("step", [step for step in STEPS if step.fs], ids=lambda step: type(step).__name__)
def test_a_wrong_rate_is_refused_on_every_route(step, tmp_path):
    X = records(step).copy()  # a copy knows nothing of the mixer's rate
    other = BandPass(2 * FS)
    cached = Cached(clone(step).fit(X) if isinstance(step, TrainableDenoiser) else step)
    for first, second in ((other, step), (Cached(other), step), (other, cached)):
        with pytest.warns(UserWarning, match=f"{2 * FS}"):
            make_pipeline(clone(first), clone(second)).fit(X)
    write_record(tmp_path / "in.hea", Record(X[0], 2 * FS))
    with pytest.raises(ValueError, match=f"{2 * FS}"):
        denoise_file(tmp_path / "in.hea", tmp_path / "out.hea", make_pipeline(FunctionTransformer(), step))
    with pytest.raises(ValueError, match=f"{2 * FS}"):
        save_settings(tmp_path / "s.json", step, fs=2 * FS)
    with pytest.raises(ValueError, match=f"{2 * FS}"):
        stream(make_pipeline(other.fit(X), clone(step).fit(X)), latency=30)


@pytest.mark.parametrize("step", [*filter(is_signal_step, STEPS)], ids=lambda step: type(step).__name__)
def test_search_ranges_name_real_parameters(step):
    assert set(step.search_ranges or {}) <= set(inspect.signature(type(step)).parameters)
