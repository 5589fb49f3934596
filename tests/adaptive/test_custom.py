import math
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import sklecg
from sklecg.adaptive import CustomLMS
from sklecg.metrics import snri_scorer
from sklecg.tuning import AdaptiveFilterCV


def everything(error, taps, knee=0.7):
    return np.tanh(error / knee) + 0.1 * error**3 / (1 + abs(error) ** 1.5), taps / (0.1 + taps @ taps)


def huber(error, taps):
    if abs(error) <= 0.3 or error < -2:
        return error, np.where(taps > 0, taps, 0.5 * taps)
    return min(max(error, -1), 1) * (error > 0), np.clip(taps, -1, 1) / np.linalg.norm(taps) / len(taps)


def mixed(error, taps):
    return 1, np.sign(error * taps) * np.exp(-np.abs(taps - taps.mean()).max())


@pytest.mark.parametrize("rule", [everything, huber, mixed])
def test_a_rule_agrees_with_a_plain_python_loop(rule, rng):
    reference = rng.normal(size=600)
    lead = np.convolve(reference, [0.8, -0.3])[:600] + 0.3 * rng.normal(size=600)
    w = np.zeros(3)
    expected = []
    for d, x in zip(lead, np.lib.stride_tricks.sliding_window_view(np.r_[0, 0, reference], 3), strict=True):
        expected.append(d - w @ x)
        f, g = rule(expected[-1], x)
        w = w + 0.02 * f * g
    np.testing.assert_allclose(
        CustomLMS(rule, 0.02, 3).fit_transform([[lead, reference]])[0], expected, rtol=0, atol=1e-9
    )


def test_a_rule_clones_pickles_streams_and_is_searched(clean, with_reference):
    steps = [0.001, 0.02, 0.5]
    canceller = CustomLMS(everything).set_params(rule__knee=0.3)
    slow = GridSearchCV(
        canceller, {"step_size": steps, "rule__knee": [0.3, 50]}, scoring=snri_scorer, cv=2
    ).fit(with_reference, clean)
    fast = AdaptiveFilterCV(canceller, steps, [3], cv=2).fit(with_reference, clean)
    np.testing.assert_allclose(fast.cv_results_["mean_test_score"], slow.cv_results_["mean_test_score"][:3])
    assert not np.allclose(*slow.cv_results_["mean_test_score"].reshape(2, 3))
    twin = pickle.loads(pickle.dumps(clone(canceller).fit(with_reference)))
    live = twin.stream()
    chunks = [live(chunk) for chunk in np.array_split(with_reference, 3, axis=2)]
    np.testing.assert_array_equal(np.hstack(chunks), canceller.fit_transform(with_reference))


def test_a_changed_global_is_noticed(with_reference):
    gains = [1.0]
    canceller = CustomLMS(lambda error, taps: (gains[0] * error, taps), 0.05).fit(with_reference)
    first = canceller.transform(with_reference)
    gains[0] = 0.0
    np.testing.assert_array_equal(canceller.transform(with_reference), with_reference[:, 0])
    assert not np.allclose(first, with_reference[:, 0])


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        (lambda e, x: (math.tanh(e), x), "np.tanh"),
        (lambda e, x: e * x, "a pair"),
        (lambda e, x: (e, x if x > 0 else -x), "np.where"),
        (lambda e, x: (e, np.sort(x)), "np.sort"),
        (lambda e, x: (e * np.random.default_rng().random(), x), "random"),
        (lambda e: e, "TypeError"),
        ("lms", "TypeError"),
    ],
)
def test_a_rule_that_cannot_compile_gets_a_plain_message(rule, cause, with_reference):
    with pytest.raises(ValueError, match=f"cannot be compiled.*{cause}"):
        CustomLMS(rule).fit(with_reference)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("_lms.py", "return error, taps", "return error * 0.5, taps"),
        ("_kernels/lanes.py", "builder.fmul(a, b)", "builder.fmul(builder.fmul(a, b), _constant(a, 0.5))"),
    ],
)
def test_an_upgrade_never_runs_old_compiled_code(file, old, new, tmp_path):
    source = tmp_path / "source"
    site = tmp_path / "site"
    shutil.copytree(
        Path(sklecg.__file__).parent, source / "sklecg", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(Path(__file__).parents[2] / name, source)

    def second_error():
        install = [
            "install",
            "--quiet",
            "--upgrade",
            "--no-deps",
            "--no-build-isolation",
            "--no-index",
            "--target",
            site,
            source,
        ]
        subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
        for path in site.rglob("*.py"):  # as from a package manager that gives every file one date
            os.utime(path, (1e9, 1e9))
        code = "from sklecg.adaptive import LMS; print(LMS(0.5, 1).fit_transform([[[1, 1], [1, 1]]])[0, 1])"
        environment = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return float(subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=tmp_path))

    assert second_error() == 0.5
    path = source / "sklecg" / "adaptive" / file
    path.write_text(path.read_text("utf-8").replace(old, new, 1), "utf-8")
    # The edited rule halves the correction. The edited product halves the update and then the prediction.
    assert second_error() == (0.75 if file == "_lms.py" else 0.875)
