import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = "cli studies plotting tuning fetal metrics adaptive denoise features noise datasets io".split()  # noqa: SIM905
SOURCES = sorted((ROOT / "sklecg").rglob("*.py"))


def imports_of(path):
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = list(package[: len(package) - node.level + 1]) if node.level else []
            yield from (base + (node.module.split(".") if node.module else []) + [a.name] for a in node.names)


def test_imports_point_down_the_layers():
    def depth(name):
        return LAYERS.index(name) if name in LAYERS else len(LAYERS)

    for path in (path for path in SOURCES if path.name != "__main__.py"):
        own = depth(path.relative_to(ROOT).parts[1])
        assert [name for name in imports_of(path) if name[0] == "sklecg" and depth(name[1]) < own] == [], path


def test_scikit_learn_is_used_through_public_names():
    names = [name for path in SOURCES for name in imports_of(path) if name[0] == "sklearn"]
    assert names and not [name for name in names if any(part.startswith("_") for part in name)]


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("sklecg.adaptive", {"matplotlib", "wfdb", "edfio", "openpyxl", "optuna", "onnxruntime", "torch"}),
        ("sklecg.cli", {"numpy", "sklearn", "numba", "matplotlib"}),
    ],
)
def test_imports_stay_light(module, heavy):
    code = f"import sys, {module}; print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_the_shipped_models_are_small():
    models = [path for path in (ROOT / "sklecg").rglob("*") if path.suffix in (".onnx", ".npz")]
    assert len(models) == 3 and sum(path.stat().st_size for path in models) < 3e6


def test_the_readme_example_runs(tmp_path):
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)[1]
    assert "lms__step_size" in subprocess.check_output([sys.executable, "-c", code], text=True, cwd=tmp_path)
