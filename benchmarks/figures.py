"""Draw the pictures in docs/images: python -m benchmarks.figures"""

import contextlib
import re
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from sklecg.datasets import fetch_chapman
from sklecg.plotting import plot_before_after
from training import recordings

from . import denoiser as benchmark
from .denoiser import FS, add_noise

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs" / "images"
denoise = benchmark.ours()


def headline():
    leads = {
        "Muscle noise in a hospital's lead I": fetch_chapman("JS00001").data[0, 0],
        "Mains hum from a laboratory's amplifier": recordings.read("ecgid", "p07").leads[0],
    }
    figure = Figure(figsize=(10, 6), layout="constrained")
    for ax, (title, x) in zip(figure.subplots(2), leads.items(), strict=True):
        plot_before_after(x[:2500], denoise(x[None], 500)[0, :2500], 500, ax=ax).set_title(title, loc="left")
    figure.savefig(FOLDER / "before-after.png", dpi=100)


def failures():
    """The worst case of each kind among the benchmark's windows, at 0 dB of electrode motion."""
    ventricular, places = benchmark.ventricular_windows(every=8)
    paused, starts = benchmark.paused_windows()
    cases = {
        "Ventricular beats, distorted": (
            ventricular,
            [slice(max(at - 36, 0), at + 108) for at in places],
        ),
        "The most noise left in a pause": (paused, [slice(at, at + 3 * FS) for at in starts]),
        "Atrial fibrillation, whose small waves are lost": (
            benchmark.fibrillation_windows()[:1],
            [slice(0, 3 * FS)],
        ),
    }
    figure = Figure(figsize=(10, 9), layout="constrained")
    for ax, (title, (truth, spans)) in zip(figure.subplots(len(cases)), cases.items(), strict=True):
        noisy = add_noise(truth, "em", 0)
        denoised = denoise(noisy)
        worst = np.argmax(
            [np.ptp((a - b)[span]) / np.ptp(b) for a, b, span in zip(denoised, truth, spans, strict=True)]
        )
        plot_before_after(noisy[worst], denoised[worst], FS, clean=truth[worst], ax=ax).set_title(
            title, loc="left"
        )
    figure.savefig(FOLDER / "failures.png", dpi=90)


def python_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def guide():
    """The guide's pictures are what its own code draws."""
    blocks = [code for page in (ROOT / "docs" / "guide").glob("*.md") for code in python_blocks(page)]
    with contextlib.chdir(FOLDER):
        for code in (code for code in blocks if "savefig" in code):
            exec(code, {})


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    headline()
    failures()
    guide()
