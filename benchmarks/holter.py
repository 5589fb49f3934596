"""The commands on a long recording: python -m benchmarks.holter [--hours 4] [--against REVISION] [.edf]"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sklecg.datasets import make_ecg
from sklecg.io import Source, write_record
from sklecg.noise import NoiseMixer

from ._released import as_released, parser_with_revision

# The child reports its own peak: what the kernel tells a parent includes the parent's memory at the fork.
COMMAND = """import atexit, re, sklecg.cli
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
sklecg.cli.main()"""


def write_holter(path, hours, fs, n_leads=3):
    clean = make_ecg(fs=fs, duration=600, ectopic_rate=0.02, random_state=0).data * [[1], [-0.6], [0.8]]
    loop = NoiseMixer(["muscle", "wander"], 6, fs=fs, random_state=0).fit_transform(clean)

    def read(start, stop):
        return loop[:n_leads, np.arange(start, stop) % loop.shape[1]]

    names = ["I", "II", "V5"][:n_leads]
    write_record(path, Source(read, round(hours * 3600 * fs), fs, names, ["mV"] * n_leads))


def measure(words, recording, out, **options):
    """The seconds that a command takes, and its peak of memory in MB."""
    began = time.perf_counter()
    command = [sys.executable, "-c", COMMAND, *words.split(), recording, "-o", out, "--force"]
    kilobytes = int(subprocess.run(command, check=True, capture_output=True, **options).stdout)
    return time.perf_counter() - began, kilobytes / 1000


def time_commands(folder, suffix, hours, n_leads, revision):
    short, long = folder / f"short{suffix}", folder / f"long{suffix}"
    write_holter(short, 0.5, 360, n_leads)
    write_holter(long, hours, 360, n_leads)
    outputs = {"denoise": f"clean{suffix}", "features --window 300": "trend.csv", "report": "report.html"}
    versions = {"now": {}}
    if revision:
        versions[revision] = as_released(revision)
    for words, out in outputs.items():
        times = []
        for version, options in versions.items():
            measure(words, short, folder / out, **options)  # compiles
            seconds, memory = measure(words, long, folder / out, **options)
            times.append(seconds)
            size = (folder / out).stat().st_size / 1e6
            print(f"{suffix} {words}, {version}: {seconds:.0f} s, {memory:.0f} MB, a file of {size:.1f} MB")
        if revision:
            print(f"  {times[1] / times[0]:.2f} times as fast as {revision}", flush=True)


if __name__ == "__main__":
    parser = parser_with_revision(__doc__)
    parser.add_argument("suffixes", nargs="*", default=[".hea", ".edf"])
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--leads", type=int, choices=[1, 2, 3], default=3)
    args = parser.parse_args()
    for suffix in args.suffixes:
        with tempfile.TemporaryDirectory() as folder:
            time_commands(Path(folder), suffix, args.hours, args.leads, args.against)
