import numpy as np
import pytest
from hypothesis import given, strategies as st
from sklearn.pipeline import make_pipeline

from benchmarks import guided as benchmark
from sklecg.adaptive import GuidedCanceller
from sklecg.adaptive._kernels.local_fit import block_products, solve_blocks
from sklecg.datasets import make_ecg
from sklecg.denoise import BandPass, ECGDenoiser
from sklecg.io import Record, read_record, write_record
from sklecg.metrics import snr
from sklecg.noise import NoiseMixer
from sklecg.tuning import load_settings, read_settings, save_settings
from sklecg.workflows import denoise_file

TRUTH = make_ecg(2, fs=250, duration=20, high_pass=0.5, random_state=0).data
X = NoiseMixer("coloured", 0, fs=250, reference="noise", random_state=0).fit_transform(TRUTH)


@given(st.integers(1, 3), st.integers(1, 6), st.integers(0, 99))
def test_a_blocks_weights_are_those_of_least_squares(n_references, n_taps, seed):
    rng = np.random.default_rng(seed)
    references = rng.normal(size=(n_references, 199 + n_taps))
    target = rng.normal(size=200)
    is_known = rng.random(200) < 0.8
    taps = np.hstack(list(np.lib.stride_tricks.sliding_window_view(references, n_taps, axis=1)))
    weights = solve_blocks(block_products(references, target, is_known, n_taps, 200), 0.0)
    np.testing.assert_allclose(
        weights[0], np.linalg.lstsq(taps[is_known], target[is_known], rcond=None)[0], atol=1e-9
    )


@pytest.mark.parametrize("level", [0, 9.8])
def test_a_silent_reference_leaves_the_lead_alone_whatever_the_guide_draws(level):
    silent = np.stack([X[:, 0], np.full_like(TRUTH, level)], axis=1)
    np.testing.assert_allclose(GuidedCanceller(250).fit_transform(silent), X[:, 0], atol=1e-9)


def test_gravity_and_an_electrodes_offset_cost_little():
    offset = GuidedCanceller(250).fit_transform(X + [[-300], [9.8]])
    assert snr(TRUTH, offset, remove_mean=True) > 20


def test_several_leads_and_references_with_gaps(rng):
    sources = rng.normal(0, 0.3, (2, 5000))
    record = np.vstack([TRUTH + [[1, 0.5], [-0.7, 1]] @ sources, sources])
    record[0, 1000:1500] = record[3, 3000:3010] = np.nan
    result = GuidedCanceller(250, reference=[2, 3]).fit_transform(record[None])[0]
    np.testing.assert_array_equal(np.isnan(result), np.isnan(record[:2] + record[3]))
    assert snr(TRUTH, result) > 22


def test_saved_settings_keep_the_guide_and_run_on_a_file(tmp_path):
    canceller = GuidedCanceller(250, ECGDenoiser(250, 0.9), window=2)
    save_settings(tmp_path / "guided.json", canceller, fs=250)
    assert load_settings(tmp_path / "guided.json").guide.strength == 0.9
    write_record(tmp_path / "in.csv", Record(X[0], 250, ["II", "Acc"], ["mV", "g"]))
    denoise_file(
        tmp_path / "in.csv", tmp_path / "out.csv", read_settings(tmp_path / "guided.json"), reference="Acc"
    )
    np.testing.assert_allclose(
        read_record(tmp_path / "out.csv").signal[0], canceller.fit_transform(X)[0], atol=1e-4
    )


def test_a_guide_of_another_rate_or_a_missing_reference_is_named():
    with pytest.raises(ValueError, match="BandPass after it has fs=500"):
        GuidedCanceller(250, BandPass(500)).fit(X)
    with pytest.warns(UserWarning, match="a lead is lost"):
        make_pipeline(NoiseMixer(fs=250), GuidedCanceller(250)).fit(TRUTH[None])


@pytest.mark.data("mitdb", "nstdb")
@pytest.mark.parametrize(("kind", "floor"), list(zip(benchmark.REFERENCES, [14, 8, 7, None], strict=True)))
def test_it_beats_a_tuned_lms(kind, floor):
    gains = benchmark.gains(kind, seconds=20)
    assert gains["GuidedCanceller"] >= (0 if floor is None else gains["tuned LMS"] + floor)
