"""What a user's function reads can change in ways that no digest sees."""

import functools
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sklecg.denoise import FunctionDenoiser
from sklecg.tuning import Cached
from sklecg.tuning._stores import Store


@functools.cache
def cached_gain():
    return float(Path("gain.txt").read_text())


def by_helper(x):
    return cached_gain() * x


def by_setting(x):
    import math

    return math.gain * x


def by_attribute(x):
    return by_attribute.gain * x


def by_file(x, path):
    return float(Path(path).read_text()) * x


STEPS = [
    *map(FunctionDenoiser, (by_helper, by_setting, by_attribute)),
    FunctionDenoiser(by_file, kw_args={"path": "gain.txt"}),
]


@pytest.fixture
def set_gain(tmp_path, monkeypatch):
    def edit(gain, is_new_process):
        Path("gain.txt").write_text(str(gain))
        cached_gain.cache_clear()
        monkeypatch.setattr("math.gain", gain, raising=False)
        by_attribute.gain = gain
        if is_new_process:
            Store._trusted.clear()

    monkeypatch.chdir(tmp_path)
    return edit


@pytest.mark.parametrize("step", STEPS)
@pytest.mark.parametrize("is_new_process", [False, True])
def test_an_unseen_edit_drops_the_store_with_a_warning(step, is_new_process, set_gain, rng):
    X = rng.normal(size=(6, 50))
    set_gain(2, is_new_process)
    Cached(step, "cache").fit_transform(X[:3])
    set_gain(3, is_new_process)
    with pytest.warns(UserWarning, match="Cached dropped its results"):
        Cached(step, "cache").fit_transform(X[3:])  # new records alone must not vouch for the old ones
    set_gain(3, is_new_process)
    np.testing.assert_allclose(Cached(step, "cache").fit_transform(X[::-1]), 3 * X[::-1])


@pytest.mark.parametrize("folder", [None, "cache"])
def test_an_edit_is_noticed_in_a_refit_and_by_a_loaded_model(folder, set_gain, rng):
    X = np.vstack([np.zeros(50), rng.normal(size=(3, 50))])  # the first gives the same for any gain
    set_gain(2, is_new_process=False)
    cached = Cached(STEPS[2], folder)
    cached.fit_transform(X)
    set_gain(3, is_new_process=False)
    with pytest.warns(UserWarning, match="dropped"):
        np.testing.assert_allclose(cached.fit_transform(X), 3 * X)
    set_gain(4, is_new_process=True)
    with pytest.warns(UserWarning, match="dropped"):
        np.testing.assert_allclose(cached.transform(X), 4 * X)


KILLED = """
import os, signal, numpy as np
from sklecg.denoise import SavitzkyGolay
from sklecg.tuning import Cached
np.save = lambda file, *_, **__: (file.write(b"half"), os.kill(os.getpid(), signal.SIGKILL))
Cached(SavitzkyGolay(), "cache").fit_transform(np.ones((1, 50)))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the next run removes the part")
def test_a_killed_run_leaves_nothing(tmp_path):
    assert (
        subprocess.run([sys.executable, "-c", KILLED], cwd=tmp_path, check=False).returncode
        == -signal.SIGKILL
    )
    assert not [*(tmp_path / "cache").iterdir()]


def test_the_parts_that_earlier_runs_left_are_removed(tmp_path):
    for name in ("tmpa1b2c3d4.part", ".key.npy.7.99999999.part", "mine.part"):
        (tmp_path / name).touch()
    Cached(FunctionDenoiser(np.negative), tmp_path).fit_transform(np.ones((1, 50)))
    assert [path.name for path in tmp_path.iterdir() if path.suffix == ".part"] == ["mine.part"]
