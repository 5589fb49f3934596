import tracemalloc

import numpy as np
import pytest

from benchmarks import denoiser as benchmark
from sklecg.datasets import make_ecg
from sklecg.denoise import ECGDenoiser
from sklecg.metrics import snr, snr_improvement
from sklecg.noise import NoiseMixer


def noisy_ecg(fs, duration=10):
    clean = make_ecg(2, fs=fs, duration=duration, random_state=0).data
    return clean, NoiseMixer(["muscle", "wander", "white"], 3, fs=fs, random_state=0).fit_transform(clean)


@pytest.mark.parametrize(
    ("fs", "duration"), [(100, 10), (130, 10), (360, 1), (360, 33.3), (512.25, 12), (2000, 10)]
)
def test_any_rate_and_length(fs, duration):
    clean, noisy = noisy_ecg(fs, duration)
    assert snr_improvement(clean, ECGDenoiser(fs).fit_transform(noisy), noisy=noisy, remove_mean=True) > 7


def test_scale_offset_and_polarity_do_not_matter():
    _, noisy = noisy_ecg(250)
    usual = ECGDenoiser(250).fit_transform(noisy)
    np.testing.assert_allclose(ECGDenoiser(250).fit_transform(-700 * noisy + 2**20) / -700, usual, atol=1e-4)


@pytest.mark.parametrize(("height", "hz"), [(30, 0.19), (10, 50), (10, 60)])
def test_drift_and_hum_that_dwarf_the_ecg(height, hz):
    clean = noisy_ecg(500)[0]
    noisy = clean + height * np.sin(2 * np.pi * hz * np.arange(5000) / 500)
    assert snr(clean, ECGDenoiser(500).fit_transform(noisy), remove_mean=True) > 10


def test_a_flat_line_stays_flat():
    assert np.ptp(ECGDenoiser(500).fit_transform(np.full((1, 20_000), 3.3))) == 0


def test_strength_runs_from_no_change_to_full():
    _, noisy = noisy_ecg(360)
    none, half, full = (ECGDenoiser(360, strength).fit_transform(noisy) for strength in (0, 0.5, 1))
    np.testing.assert_array_equal(none, noisy)
    np.testing.assert_allclose(half, (noisy + full) / 2, atol=1e-12)


def test_windows_join_without_seams():
    clean = make_ecg(fs=360, duration=120, random_state=0).data
    error = (ECGDenoiser(360).fit_transform(clean + np.sin(np.arange(clean.size) / 360)) - clean)[0]
    jumps = np.abs(np.diff(error))
    borders = np.concatenate([np.arange(start, len(jumps), 2880) for start in (2879, 3599)])
    assert jumps[borders].max() <= np.quantile(jumps, 0.999)


def test_memory_beyond_the_output_does_not_grow():
    def overhead(minutes):
        X = np.tile(noisy_ecg(360, 60)[1][:1], minutes)
        fitted = ECGDenoiser(360).fit(X)
        tracemalloc.start()
        fitted.transform(X)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - X.nbytes

    assert overhead(20) < 1.5 * overhead(2)


def test_the_noise_estimate_finds_a_burst(rng):
    X = make_ecg(fs=250, duration=20.5, random_state=0).data
    X[0, 2000:2500] += rng.normal(0, 0.3, 500)
    X[0, 4000:4250] = np.nan
    noise = ECGDenoiser(250).fit(X).estimate_noise(X)[0]
    assert noise.shape == (21,) and np.isnan(noise[16])
    np.testing.assert_allclose(noise[8:10], 0.3, rtol=0.2)
    assert np.nanmax(np.delete(noise, [8, 9])) < 0.06


def test_a_wrong_model_is_refused(tmp_path, clean):
    (tmp_path / "model.onnx").write_text("not a model")
    with pytest.raises(ValueError, match="is not a denoiser"):
        ECGDenoiser(360, model=tmp_path / "model.onnx").fit(clean)


@pytest.mark.data("mitdb", "nstdb", "qtdb")
def test_the_benchmark():
    denoise = benchmark.ours()
    for truth, fs in ((benchmark.truth_windows(), 360), (benchmark.unseen_windows(), 250)):
        scores = benchmark.snr_scores(denoise, truth, fs)
        assert scores["mean"] >= 11.5 and scores["clean input"] >= 30


@pytest.mark.data("mitdb", "nstdb")
def test_a_sick_heart_stays_sick():
    denoise = benchmark.ours()
    assert benchmark.ventricular_beats_kept(denoise, every=4) >= 95
    assert benchmark.pauses_with_a_beat(denoise) == 0
    assert benchmark.st_errors(denoise).mean() <= 0.05
    assert benchmark.added_p_heights(denoise).max() <= 0.05


@pytest.mark.data("mitdb", "nstdb")
@pytest.mark.xfail(strict=True, reason="22% of beats against 10%; see docs/model-card.md")
def test_delineation_finds_no_more_p_waves_in_fibrillation():
    denoise = benchmark.ours()
    assert benchmark.p_waves_in_fibrillation(denoise) <= benchmark.p_waves_in_fibrillation(None) + 1
