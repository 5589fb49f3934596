"""What ECGDenoiser loses by streaming: python -m benchmarks.streaming"""

import numpy as np

from sklecg.datasets import fetch_mitdb
from sklecg.denoise import ECGDenoiser
from sklecg.metrics import snr
from sklecg.noise import NoiseMixer
from sklecg.streaming import stream

if __name__ == "__main__":
    clean = fetch_mitdb("DS2", channel=0, start=300, stop=360, high_pass=0.5).data
    mixer = NoiseMixer(["em", "ma"], 3, fs=360, remove_mean=True, noise_span=(903, None), random_state=0)
    noisy = mixer.fit_transform(clean)
    denoiser = ECGDenoiser(360, n_jobs=2).fit(noisy)
    live = stream(denoiser, latency=1.0)
    streamed = np.hstack([*map(live.transform, np.array_split(noisy, 240, axis=1)), live.flush()])
    loss = snr(clean, denoiser.transform(noisy), remove_mean=True) - snr(clean, streamed, remove_mean=True)
    print(f"At a latency of 1 s, streaming loses {loss:.2f} dB")
