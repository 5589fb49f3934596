"""`sklecg denoise` on 2.4 and 24 hours of 3 leads: python -m benchmarks.holter [FS]"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sklecg.datasets import make_ecg
from sklecg.io._record import Source
from sklecg.io._write import write_source
from sklecg.noise import NoiseMixer

# The child reports its own peak: what the kernel tells a parent includes the parent's memory at the fork.
COMMAND = """import atexit, re, sklecg.cli
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
sklecg.cli.main()"""


def write_holter(path, hours, fs):
    clean = make_ecg(3, fs=fs, duration=600, ectopic_rate=0.02, random_state=0).data
    loop = NoiseMixer(["muscle", "wander"], 6, fs=fs, random_state=0).fit_transform(clean)

    def read(start, stop):
        return loop[:, np.arange(start, stop) % loop.shape[1]]

    write_source(path, Source(read, round(hours * 3600 * fs), fs, ["I", "II", "V5"], ["mV"] * 3), True)


if __name__ == "__main__":
    fs = float(sys.argv[1]) if sys.argv[1:] else 360
    for suffix in (".hea", ".edf"):
        for hours in (2.4, 24):
            with tempfile.TemporaryDirectory() as folder:
                noisy, clean = Path(folder, f"noisy{suffix}"), Path(folder, f"clean{suffix}")
                write_holter(noisy, hours, fs)
                began = time.perf_counter()
                command = [sys.executable, "-c", COMMAND, "denoise", noisy, "-o", clean]
                kilobytes = int(subprocess.run(command, check=True, capture_output=True).stdout)
                print(
                    f"{suffix} {hours:4} h: {time.perf_counter() - began:5.0f} s, {kilobytes / 1000:.0f} MB",
                    flush=True,
                )
