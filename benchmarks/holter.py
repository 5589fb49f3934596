"""`sklecg denoise` on 24 hours of 3 leads: python -m benchmarks.holter [.hea] [.edf]"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sklecg.datasets import make_ecg
from sklecg.io import Source, write_record
from sklecg.noise import NoiseMixer

from ._released import as_released

# The child reports its own peak: what the kernel tells a parent includes the parent's memory at the fork.
COMMAND = """import atexit, re, sklecg.cli
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
sklecg.cli.main()"""


def write_holter(path, hours, fs):
    clean = make_ecg(fs=fs, duration=600, ectopic_rate=0.02, random_state=0).data * [[1], [-0.6], [0.8]]
    loop = NoiseMixer(["muscle", "wander"], 6, fs=fs, random_state=0).fit_transform(clean)

    def read(start, stop):
        return loop[:, np.arange(start, stop) % loop.shape[1]]

    write_record(path, Source(read, round(hours * 3600 * fs), fs, ["I", "II", "V5"], ["mV"] * 3))


def measure(noisy, clean, **options):
    began = time.perf_counter()
    command = [sys.executable, "-c", COMMAND, "denoise", noisy, "-o", clean, "--force"]
    kilobytes = int(subprocess.run(command, check=True, capture_output=True, **options).stdout)
    return time.perf_counter() - began, kilobytes / 1000


if __name__ == "__main__":
    for suffix in sys.argv[1:] or (".hea", ".edf"):
        with tempfile.TemporaryDirectory() as folder:
            short, noisy, clean = (Path(folder, name + suffix) for name in ("short", "noisy", "clean"))
            write_holter(short, 0.01, 360)
            write_holter(noisy, 24, 360)
            measure(short, clean)  # compiles
            measure(short, clean, **as_released())
            now, memory = measure(noisy, clean)
            then, _ = measure(noisy, clean, **as_released())
            print(f"{suffix}: {now:.0f} s and {memory:.0f} MB; {then / now:.2f} times 92f2b20's speed")
