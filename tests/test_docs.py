"""Every Python block of the README and the manual runs as pasted, on its own."""

import re
import sys
from importlib import import_module
from types import ModuleType

import pytest
from sklearn.base import BaseEstimator

from benchmarks.figures import ROOT, python_blocks

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def marks_of(page, code):
    databases = re.findall(r"(?:fetch|load)_(mitdb|ludb|ptbxl|chapman|cinc\d+|daisy)", code) + ["nstdb"] * (
        '"em"' in code
    )
    databases += ["qtdb", "nstdb"] * ("deepfilter" in code)
    return [pytest.mark.data(*databases)] * bool(databases) + [pytest.mark.slow] * (page.stem != "README")


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{page.stem}-{number}", marks=marks_of(page, code))
        for page in PAGES
        for number, code in enumerate(python_blocks(page))
    ],
)
def test_the_block_runs_with_no_warning(code, tmp_path, monkeypatch):
    if "TrainableDenoiser" in code:
        pytest.importorskip("torch", reason="needs the train extra")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "pasted", ModuleType("pasted"))
    exec(code, vars(sys.modules["pasted"]))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "package", ["adaptive", "classify", "denoise", "features", "preprocessing", "tuning"]
)
def test_every_estimator_has_an_example_and_points_to_another(package):
    module = import_module(f"sklecg.{package}")
    public = [getattr(module, name) for name in module.__all__]
    estimators = [one for one in public if isinstance(one, type) and issubclass(one, BaseEstimator)]
    assert [one for one in estimators if "Examples" not in one.__doc__ or "See Also" not in one.__doc__] == []
