"""The first release, from git, to measure beside today's code in the same run."""

import io
import os
import subprocess
import tarfile
import tempfile
from functools import cache
from pathlib import Path

COMMIT = "a63d3a6"


@cache
def _unpacked():
    archive = subprocess.check_output(["git", "archive", COMMIT, "sklecg"], cwd=Path(__file__).parents[1])
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def released_model():
    return Path(_unpacked().name, "sklecg", "denoise", "denoiser.onnx")


def as_released():
    """Options for `subprocess` with which Python imports that release."""
    return {"cwd": _unpacked().name, "env": os.environ | {"PYTHONPATH": _unpacked().name}}
