"""Real workers, on loopback."""

import subprocess
import sys
import time

import joblib
import numpy as np
import optuna
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklecg._utils.parallel import thread_count
from sklecg.adaptive import LMS
from sklecg.metrics import snri_scorer
from sklecg.noise import NoiseMixer
from sklecg.studies import impulse_study
from sklecg.tuning import AdaptiveFilterCV

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:The best of")]


def scores(noise, clean, n_jobs):
    pipe = make_pipeline(NoiseMixer(noise, 0, fs=360, reference="noise", random_state=0), LMS(n_jobs=n_jobs))
    grid = GridSearchCV(
        pipe, {"lms__step_size": [0.01, 0.1]}, scoring=snri_scorer, cv=2, n_jobs=n_jobs, error_score="raise"
    )
    fast = AdaptiveFilterCV(pipe, [0.01, 0.1], [3], cv=2, n_jobs=n_jobs)
    return [search.fit(clean).cv_results_["mean_test_score"] for search in (grid, fast)]


def test_threads_inside_processes_neither_hang_nor_multiply(clean):
    np.testing.assert_array_equal(scores("white", clean, 2), scores("white", clean, None))
    assert joblib.Parallel(2)(joblib.delayed(thread_count)(-1) for _ in range(2)) == [1, 1]


@pytest.mark.parametrize("noise", ["white", pytest.param("em", marks=pytest.mark.data("nstdb", "mitdb"))])
def test_dask_workers_need_no_data_home(noise, clean, tmp_path):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "env": {"SKLECG_DATA": str(tmp_path / "none")}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        assert set(client.run(lambda: __import__("os").environ["SKLECG_DATA"]).values()) == {
            str(tmp_path / "none")
        }
        with joblib.parallel_config(backend="dask"):
            remote = scores(noise, clean, -1)
            study = impulse_study(["100", "101"], n_jobs=-1) if noise == "em" else None
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 2
    np.testing.assert_array_equal(remote, scores(noise, clean, None))
    if study:
        pd.testing.assert_frame_equal(study.tables["table2"], impulse_study(["100", "101"]).tables["table2"])


WORKER = """
import sys, optuna
from sklearn.pipeline import make_pipeline
from sklecg import adaptive, datasets, noise, tuning

study = optuna.load_study(study_name="lms", storage=f"sqlite:///{sys.argv[1]}")
pipe = make_pipeline(noise.NoiseMixer(fs=360, reference="noise", random_state=0), adaptive.NLMS())
clean = datasets.make_ecg(4, fs=360, random_state=0).data
tuning.optuna_search(pipe, clean, study=study, n_trials=int(sys.argv[2]))
"""


def test_optuna_workers_share_a_study_and_resume_after_a_kill(tmp_path):
    study = optuna.create_study(
        study_name="lms", storage=f"sqlite:///{tmp_path / 'study.db'}", direction="maximize"
    )

    def start(n_trials):
        command = [sys.executable, "-c", WORKER, str(tmp_path / "study.db"), str(n_trials)]
        return subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def finished():
        return {
            trial.number: trial.value for trial in study.get_trials(states=[optuna.trial.TrialState.COMPLETE])
        }

    victim = start(10_000)
    deadline = time.monotonic() + 120
    try:
        while len(finished()) < 2 and time.monotonic() < deadline and victim.poll() is None:
            time.sleep(0.1)
    finally:
        victim.kill()
        victim.wait()
    before = finished()
    assert [worker.wait(120) for worker in [start(4), start(4)]] == [0, 0]
    assert len(before) >= 2
    assert len(finished()) == len(before) + 8
    assert before.items() <= finished().items()
