import gc
import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import settings

from sklecg.datasets import get_data_home, make_ecg
from sklecg.noise import NoiseMixer

matplotlib.use("Agg")
settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def require(folder):
    if not (os.environ.get("SKLECG_DATA") and folder.is_dir()):  # the default home may hold only a part
        reason = "needs real recordings: set SKLECG_DATA"
        if os.environ.get("CI") and os.environ.get("SKLECG_DATA"):
            pytest.fail(f"{folder} is missing")
        pytest.skip(reason)
    return folder


def pytest_configure(config):
    config.addinivalue_line("markers", "data(*folders): needs these databases in the data home")
    config.addinivalue_line("markers", "slow: runs only if CI or SKLECG_SLOW is set")


def pytest_collection_modifyitems(config, items):
    if not (os.environ.get("CI") or os.environ.get("SKLECG_SLOW")):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_collection_finish():
    gc.freeze()  # or every collection walks all the libraries again


def pytest_runtest_setup(item):
    for marker in item.iter_markers("data"):
        for name in marker.args:
            require(get_data_home() / name)


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch):
    monkeypatch.setenv("SKLECG_MIRROR", "offline:")  # no such scheme, so no connection is ever tried


@pytest.fixture
def shared_folder():
    """Finds a folder beside the data home, such as that of users' files."""
    return lambda name: require(Path(get_data_home(), "..", name).resolve())


@pytest.fixture
def clean():
    return make_ecg(6, fs=360, duration=5, random_state=0).data


@pytest.fixture
def with_reference(clean):
    return NoiseMixer(["muscle", "white"], 0, fs=360, reference="sensor", random_state=0).fit_transform(clean)


@pytest.fixture
def rng():
    return np.random.default_rng(0)
