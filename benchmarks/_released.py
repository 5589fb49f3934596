"""Released commits, from git, to measure beside today's code in the same run."""

import io
import os
import subprocess
import tarfile
import tempfile
from functools import cache
from pathlib import Path


@cache
def _unpacked(commit):
    archive = subprocess.check_output(["git", "archive", commit, "sklecg"], cwd=Path(__file__).parents[1])
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def as_released(commit="92f2b20"):
    """Options for `subprocess` with which Python imports that release."""
    folder = _unpacked(commit).name
    return {"cwd": folder, "env": {"ORT_DISABLE_TELEMETRY": "1"} | os.environ | {"PYTHONPATH": folder}}
