"""Every Python block of the README and the manual runs as pasted, on its own."""

import re
import sys
from types import ModuleType

import pytest

from benchmarks.figures import ROOT, python_blocks

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def marks_of(code):
    databases = re.findall(r"(?:fetch|load)_(mitdb|cinc\d+|daisy)", code) + ["nstdb"] * ('"em"' in code)
    needs_extras = re.search(r"import (mne|neurokit2|distributed)", code)
    return [pytest.mark.data(*databases)] * bool(databases) + [pytest.mark.slow] * bool(needs_extras)


@pytest.mark.parametrize(
    "code",
    [
        pytest.param(code, id=f"{page.stem}-{number}", marks=marks_of(code))
        for page in PAGES
        for number, code in enumerate(python_blocks(page))
    ],
)
def test_the_block_runs_with_no_warning(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "pasted", ModuleType("pasted"))
    exec(code, vars(sys.modules["pasted"]))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
