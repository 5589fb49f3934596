"""What the blind scorer's pick loses against the truth's: python -m benchmarks.blind"""

from functools import partial

import numpy as np
import pandas as pd

from sklecg.adaptive import LMS
from sklecg.datasets import fetch_mitdb
from sklecg.denoise import BaselineRemover, ECGDenoiser, SavitzkyGolay
from sklecg.metrics import blind_snri_scorer, snri_scorer
from sklecg.noise import NoiseMixer

SEARCHES = {
    "ECGDenoiser's strength": (partial(ECGDenoiser, 360), [0.25, 0.5, 0.75, 0.9, 1.0]),
    "Savitzky-Golay's length": (SavitzkyGolay, [5, 9, 13, 17, 23, 31, 45, 61]),
    "a high-pass's cut-off": (partial(BaselineRemover, 360), [0.1, 0.3, 0.5, 0.8, 1.2, 2, 3, 5]),
    "LMS's step": (LMS, [1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1]),
}


def losses(half="DS2"):
    clean = fetch_mitdb(half, channel=0, start=300, stop=330, high_pass=0.5).data
    rows = {}
    for noise in ("em", "ma"):
        mixer = NoiseMixer(
            noise, 3, fs=360, reference="sensor", remove_mean=True, noise_span=(903, None), random_state=0
        )
        both = mixer.fit_transform(clean)
        for name, (make, values) in SEARCHES.items():
            X = both if make is LMS else both[:, 0]
            fitted = [make(value).fit(X) for value in values]
            true = np.array([snri_scorer(step, X, clean, remove_mean=True) for step in fitted])
            pick = np.argmax([blind_snri_scorer(step, X, fs=360) for step in fitted])
            rows[noise, name] = {
                "truth's pick": values[true.argmax()],
                "blind pick": values[pick],
                "loss, dB": true.max() - true[pick],
            }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    print(losses().round(4))
