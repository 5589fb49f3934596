import json
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st

from sklecg.adaptive import GuidedCanceller
from sklecg.base import LeadTransformer
from sklecg.denoise import BandPass, SavitzkyGolay
from sklecg.tuning import load_settings, save_settings


class Mine(LeadTransformer):
    def __init__(self, value=None, guide=None, fs=None, n_jobs=None):
        self.value = value
        self.guide = guide
        self.fs = fs
        self.n_jobs = n_jobs

    def transform_lead(self, x):
        return x


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("settings") / "mine.json"


def reloaded(step, path, **options):
    save_settings(path, step, fs=360, overwrite=True)
    return load_settings(path, classes=[Mine], **options)


KEYS = st.integers() | st.sampled_from(["a", "$type", "estimator", "params"]) | st.tuples(st.integers())
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(KEYS, inner),
    max_leaves=8,
)


@given(VALUES)
def test_plain_values_come_back_as_they_were(path, value):
    assert repr(reloaded(Mine(value), path).value) == repr(value)


@pytest.mark.parametrize(
    "params",
    [
        {"value": np.array([[0.25, np.nan]], np.float32)},
        {"value": [np.int16(3), np.array(["a", "bc"]), {1}, Path("kernel.npy")]},
        {"value": {"estimator": "LMS", "params": {}}},
        {"value": SavitzkyGolay(7)},
        {"value": [("inner", Mine((1, 2))), ("filter", BandPass(360.0, 1, 30))]},
        {"guide": "median", "n_jobs": 2},
        {"guide": {"a": 1}},
        {"fs": 360},
        {"fs": 360.0},
    ],
    ids=str,
)
def test_a_users_step_comes_back_as_it_was(params, path):
    assert repr(vars(reloaded(Mine(**params), path))) == repr(vars(Mine(**params)))


def test_a_users_guide_and_another_rate(path):
    loaded = reloaded(GuidedCanceller(360, guide=Mine((1, 2), fs=360)), path, fs=250)
    assert repr((loaded.guide.value, loaded.guide.fs)) == "((1, 2), 250)"
    assert reloaded(Mine(fs=360), path, fs=99.97).fs == 99.97


def test_a_class_that_is_lost_gets_a_warning(path):
    with pytest.warns(UserWarning, match="as a plain tuple.*joblib.dump"):
        assert reloaded(Mine(namedtuple("Band", "low high")(1, 2)), path).value == (1, 2)


def test_earlier_files_load_as_they_did_and_none_makes_objects(path):
    content = {"format": "sklecg-settings", "version": 1, "estimator": "user:Mine", "fs": 360}
    path.write_text(json.dumps(content | {"params": {"value": {"$type": "tuple", "value": [1]}}}))
    loaded = load_settings(path, classes=[Mine])
    assert (loaded.value, loaded.fs) == ({"$type": "tuple", "value": [1]}, 360)
    step = {"estimator": "user:Mine", "params": {"value": {"$type": "array", "dtype": "O", "value": [1]}}}
    path.write_text(json.dumps(content | {"version": 3, "steps": [step]}))
    with pytest.raises(ValueError, match="does not hold valid settings"):
        load_settings(path, classes=[Mine])
