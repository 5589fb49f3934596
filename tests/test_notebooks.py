from pathlib import Path

import pytest

NEEDS = {
    "quick_start": [],
    "lms_tuning": ["mitdb", "nstdb"],
    "impulses": ["mitdb"],
    "fetal": ["daisy", "cinc2013"],
    "compare_denoisers": ["mitdb", "nstdb", "strain"],
    "classifier": ["mitdb", "nstdb"],
    "twelve_leads": ["ptbxl", "nstdb"],
    "rhythm": ["cinc2017"],
}
#: A test runs each study on a small case. `make notebooks` runs them as they are stored.
SMALLER = {
    "n_records=300": "n_records=50",
    "n_records=100": "n_records=20",
    "beats_study(stop=180": "beats_study(stop=20",
    "stop=180": "stop=40",
    '["101", "106", "112", "115", "119", "122"]': '["101", "106"]',
    ", n_jobs=2": "",
    "n_jobs=-1": "",
}
FOLDER = Path(__file__).parents[1] / "notebooks"


def has_figure(notebook):
    return any(
        "image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    )


def test_every_notebook_is_listed():
    assert {path.stem for path in FOLDER.glob("*.ipynb")} == set(NEEDS)


@pytest.mark.parametrize("name", NEEDS)
def test_notebook_is_stored_without_warnings(name):
    assert '"name": "stderr"' not in (FOLDER / f"{name}.ipynb").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.data(*NEEDS[name])) for name in NEEDS])
def test_notebook_is_stored_with_figures_and_runs(name, tmp_path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)
    assert has_figure(notebook)
    for cell in notebook.cells:
        for whole, small in SMALLER.items():
            cell.source = cell.source.replace(whole, small)
    assert has_figure(
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    )
