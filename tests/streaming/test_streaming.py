import pickle

import numpy as np
import pytest
from hypothesis import given, strategies as st
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sklecg import denoise
from sklecg.adaptive import LMS, NLMS, ConstantReference, DelayedReference, MainsReference
from sklecg.datasets import fetch_mitdb, make_ecg
from sklecg.features import IntervalFeatures
from sklecg.metrics import snr
from sklecg.noise import NoiseMixer
from sklecg.preprocessing import Resample
from sklecg.streaming import stream


def streamed(estimator, X, cuts, **options):
    live = stream(estimator, **options)
    return np.concatenate([*map(live.transform, np.split(X, cuts, axis=-1)), live.flush()], axis=-1)


@pytest.mark.parametrize(
    "steps",
    [
        [MainsReference(360, 60, 2), LMS(n_taps=4)],
        [ConstantReference(), LMS(0.01, 1), "passthrough", DelayedReference(7), NLMS(remove_offset=50)],
        [NoiseMixer(fs=360, fit_only=True), denoise.SavitzkyGolay(15), MainsReference(360), LMS()],
    ],
)
@given(cuts=st.lists(st.integers(0, 500), max_size=8), shape=st.sampled_from([(2, 500), (1, 2, 500)]))
def test_causal_chains_equal_one_whole_call(steps, cuts, shape):
    X = np.random.default_rng(0).normal(size=shape)
    pipe = make_pipeline(*steps).fit(X)
    np.testing.assert_allclose(streamed(pipe, X, sorted(cuts)), pipe.transform(X), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "source", ["simulated", pytest.param("real", marks=pytest.mark.data("mitdb", "nstdb"))]
)
def test_the_streamed_denoiser_is_within_its_latency_and_close_to_a_whole_call(source):
    if source == "real":
        clean = fetch_mitdb("DS2", channel=0, start=300, stop=340, high_pass=0.5).data[::2]
        noise = ["bw", "em", "ma"]
    else:
        clean = make_ecg(2, fs=360, duration=30, high_pass=0.5, random_state=0).data
        noise = ["muscle", "wander"]
    noisy = NoiseMixer(noise, 3, fs=360, remove_mean=True, random_state=0).fit_transform(clean)
    denoiser = denoise.ECGDenoiser(360).fit(noisy)
    live = stream(denoiser, latency=1.0)
    parts = []
    for end in range(90, noisy.shape[1] + 1, 90):
        parts.append(live.transform(noisy[:, end - 90 : end]))
        assert end - sum(part.shape[1] for part in parts) <= live.delay < 360
    result = np.hstack([*parts, live.flush()])
    whole = denoiser.transform(noisy)
    # In its first two seconds a stream has hardly a beat to go by, and a whole call has a dozen.
    # Simulated hearts come out so clean that what counts is the baseline, which needs a second's look ahead.
    most_lost = 1 if source == "real" else 2.5
    assert snr(clean[:, 720:], result[:, 720:]) > snr(clean[:, 720:], whole[:, 720:]) - most_lost
    assert snr(clean, result) > (snr(clean, whole) - 1.5 if source == "real" else 24)
    np.testing.assert_array_equal(streamed(denoiser, noisy[:1], [1, 777, 5000]), result[:1])


@pytest.mark.parametrize(
    "kind", [denoise.BandPass, denoise.BaselineRemover, denoise.PowerlineRemover, denoise.ImpulseRemover]
)
def test_filters_that_look_ahead_need_a_latency_and_keep_gaps(kind):
    X = NoiseMixer(["mains", "wander"], 6, fs=250, random_state=0).fit_transform(
        make_ecg(fs=250, duration=30, random_state=0).data
    )
    X[0, 3000:3100] = np.nan
    step = kind(250).fit(X)
    with pytest.raises(ValueError, match="Pass latency="):
        stream(step)
    result = streamed(step, X, [10, 4000], latency=2)
    assert snr(step.transform(X), result) > 20
    assert (np.isnan(result) == np.isnan(X)).all()


@pytest.mark.parametrize(
    "step", [denoise.WaveletDenoiser(), IntervalFeatures(360), NoiseMixer(fs=360), FunctionTransformer()]
)
def test_a_step_that_cannot_stream_says_so(step, clean):
    with pytest.raises(ValueError, match=f"{type(step).__name__} cannot stream"):
        stream(step.fit(clean), latency=5)


def test_memory_stays_flat(clean):
    live = stream(denoise.BandPass(360).fit(clean), latency=2)
    sizes = []
    for _ in range(30):
        live.transform(clean[:1])
        sizes.append(len(pickle.dumps(live)))
    assert max(sizes[15:]) <= max(sizes[:15])


@pytest.mark.parametrize(("fs", "to"), [(99.97, 250), (250, 99.97), (360, 250), (130.1, 128)])
def test_resampling_between_odd_rates_waits_only_for_its_filter(fs, to, rng):
    X = rng.normal(size=(1, round(45 * fs)))
    step = Resample(fs, to).fit(X)
    live = stream(step)
    parts = [live.transform(chunk) for chunk in np.array_split(X, 45, axis=1)]
    assert live.latency < 0.35
    assert (np.cumsum([part.size for part in parts]) / to > np.arange(1, 46) - 0.36).all()
    np.testing.assert_allclose(np.hstack([*parts, live.flush()]), step.transform(X), atol=1e-4)


def test_a_column_of_samples_is_not_taken_for_records():
    X = make_ecg(fs=250, random_state=0).data
    live = stream(denoise.BandPass(250, causal=True).fit(X))
    with pytest.raises(ValueError, match=r"chunk\.T"):
        [*map(live.transform, X.reshape(-1, 10, 1))]
