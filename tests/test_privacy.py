import os
import subprocess
import sys

import pytest

# Stops where ONNX Runtime would be loaded, so that the test itself can report nothing.
SHOW_SETTING_AT_IMPORT = """
import os, sys

class Watcher:
    def find_spec(self, name, *_):
        if name == "onnxruntime":
            print(os.environ.get("ORT_DISABLE_TELEMETRY"))
            sys.exit()

sys.meta_path.insert(0, Watcher())
from sklecg.quality import signal_quality
signal_quality([0, 1] * 500, 100)
"""


@pytest.mark.parametrize(("given", "expected"), [({}, "1"), ({"ORT_DISABLE_TELEMETRY": "0"}, "0")])
@pytest.mark.slow
def test_telemetry_is_off_before_onnx_runtime_loads_unless_the_user_chose(given, expected):
    others = {name: value for name, value in os.environ.items() if name != "ORT_DISABLE_TELEMETRY"}
    command = [sys.executable, "-c", SHOW_SETTING_AT_IMPORT]
    assert subprocess.check_output(command, env=others | given, text=True).strip() == expected
