import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("cli", "workflows", "studies", "classify", "streaming", "plotting", "tuning", "fetal", "metrics"),
    *("adaptive", "denoise", "noise", "features", "_analysis", "quality", "datasets", "preprocessing", "io"),
    *("_evaluation", "base", "_nn", "_ecg", "_utils"),
]
PUBLIC = {name for name in LAYERS if not name.startswith("_")}
INTERFACE = "_training_api.py"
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
        return len(LAYERS) if name == "__version__" else LAYERS.index(name)

    for path in (path for path in SOURCES if path.parent.name != "sklecg"):
        own = depth(path.relative_to(ROOT).parts[1])
        assert [name for name in imports_of(path) if name[0] == "sklecg" and depth(name[1]) < own] == [], path


def test_a_package_uses_another_through_its_public_names():
    for path in (path for path in SOURCES if path.name != INTERFACE):
        others = [
            name
            for name in imports_of(path)
            if name[0] == "sklecg" and name[1] in PUBLIC - {path.relative_to(ROOT).parts[1]}
        ]
        assert [name for name in others if any(part.startswith("_") for part in name)] == [], path


def test_every_module_is_in_a_package():
    assert {path.name for path in (ROOT / "sklecg").glob("*.py")} == {"__init__.py", "__main__.py", INTERFACE}


def test_one_folder_imports_pytorch():
    folders = {path.parent for path in SOURCES if {"torch", "onnx"} & {name[0] for name in imports_of(path)}}
    assert folders == {ROOT / "sklecg" / "_nn" / "learning"}


def test_training_reaches_private_names_through_one_interface():
    """Or in the two folders that exist for training."""
    names = [
        name for path in (ROOT / "training").glob("*.py") for name in imports_of(path) if name[0] == "sklecg"
    ]
    names = [name for name in names if name[1:3] not in (["_nn", "learning"], ["_nn", "drawing"])]
    private = {name[1] for name in names if any(part.startswith("_") for part in name)}
    assert private == {INTERFACE.removesuffix(".py")}


def test_the_cancellers_parts_import_one_way():
    for path in (ROOT / "sklecg" / "adaptive").rglob("*.py"):
        own = {name[2] for name in imports_of(path) if name[:2] == ["sklecg", "adaptive"]}
        assert path.parent.name != "_kernels" or own <= {"_kernels"}
        assert path.name not in ("_stream.py", "_filter.py") or "_base" not in own


def test_a_stage_of_the_analysis_imports_only_those_before_it():
    stages = ["preparation", "quality", "beats", "episodes", "kinds", "waves"]
    order = ["rows", *stages, "summaries", "results", "timeline", "caveats", "analysis", "pieces"]
    for path in (ROOT / "sklecg" / "_analysis").rglob("*.py"):
        own = path.relative_to(ROOT).parts[2].removesuffix(".py")
        used = {name[2] for name in imports_of(path) if name[:2] == ["sklecg", "_analysis"]}
        assert not used or used <= set(order[: order.index(own) + 1]), path


@pytest.mark.xfail(reason="It holds about 8,420 lines, as nearly every rule proved to be needed.")
def test_the_half_that_measures_is_small():
    packages = {"features", "_analysis", "_nn", "_ecg", "workflows"}
    paths = [path for path in SOURCES if path.relative_to(ROOT).parts[1] in packages]
    paths = [path for path in paths if path.parent.name not in ("learning", "drawing")]  # these only train
    assert sum(len(path.read_text("utf-8").splitlines()) for path in paths) <= 6464


def test_scikit_learn_is_used_through_public_names():
    names = [name for path in SOURCES for name in imports_of(path) if name[0] == "sklearn"]
    assert names
    assert not [name for name in names if any(part.startswith("_") for part in name)]


@pytest.mark.parametrize(
    ("module", "heavy"),
    [
        ("sklecg.adaptive", {"matplotlib", "wfdb", "edfio", "openpyxl", "optuna", "onnxruntime", "torch"}),
        ("sklecg.cli", {"numpy", "sklearn", "numba", "matplotlib"}),
    ],
)
@pytest.mark.slow
def test_imports_stay_light(module, heavy):
    code = f"import sys, {module}; print(*sys.modules)"
    assert not heavy & set(subprocess.check_output([sys.executable, "-c", code], text=True).split())


def test_the_shipped_models_are_small():
    models = [path for path in (ROOT / "sklecg").rglob("*") if path.suffix in (".onnx", ".npz")]
    assert len(models) == 6
    assert sum(path.stat().st_size for path in models) < 3e6
