import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import signal, stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import minmax_scale, robust_scale

from sklecg.denoise import BandPass
from sklecg.metrics import snri_scorer
from sklecg.noise import NoiseMixer
from sklecg.preprocessing import FixLength, Normalize, Resample, make_windows
from sklecg.streaming import stream

RATES = st.sampled_from([100, 128, 250, 360, 500, 512.25, 1000])


@given(RATES, RATES)
def test_a_sine_keeps_its_height_and_its_phase(fs, to):
    result = Resample(fs, to).fit_transform([5 + np.sin(14 * np.pi * np.arange(round(4 * fs)) / fs)])[0]
    assert len(result) == round(4 * to)
    inner = slice(round(0.2 * to), -round(0.2 * to))
    np.testing.assert_allclose(
        result[inner], 5 + np.sin(14 * np.pi * np.arange(len(result)) / to)[inner], atol=2e-3
    )


def test_what_the_new_rate_cannot_hold_does_not_alias():
    assert (
        np.abs(
            Resample(500, 100).fit_transform([np.sin(120 * np.pi * np.arange(2000) / 500)])[0, 30:-30]
        ).max()
        < 1e-3
    )


def test_gaps_and_dropouts_keep_their_seconds(rng):
    x = rng.normal(size=5000)
    x[500:1000] = x[2002] = np.nan
    x[3000:4000] = 7
    result = Resample(500, 100).fit_transform([x])[0]
    assert np.flatnonzero(np.isnan(result)).tolist() == [*range(100, 200), 401]
    assert (result[600:800] == 7).all()


def test_a_later_step_with_the_old_rate_is_reported(clean):
    mixer = NoiseMixer(fs=100, random_state=0)
    assert (
        snri_scorer(
            make_pipeline(Resample(360, 100), FixLength(100, 4), mixer, BandPass(100, None, 30)).fit(clean),
            clean,
        )
        > 0
    )
    with pytest.warns(UserWarning, match="fs=100, but BandPass after it has fs=360"):
        pipe = make_pipeline(Resample(360, 100), Normalize(), BandPass(360)).fit(clean)
    with pytest.raises(ValueError, match="fs=100, but BandPass after it has fs=360"):
        snri_scorer(pipe, clean, clean)


@pytest.mark.parametrize(
    ("method", "peer"),
    [
        ("zscore", lambda x: stats.zscore(x, nan_policy="omit")),
        ("robust", robust_scale),
        ("range", minmax_scale),
    ],
)
def test_each_scale_equals_its_peer(method, peer, rng):
    X = rng.normal(3, [[1], [5]], (1, 2, 99))
    X[0, 0, 7] = np.nan
    np.testing.assert_allclose(Normalize(method).fit_transform(X)[0], [peer(x) for x in X[0]], atol=1e-12)
    np.testing.assert_allclose(
        Normalize(method, by="record").fit_transform(X).ravel(), peer(X.ravel()), atol=1e-12
    )
    assert not Normalize(method).fit_transform(np.full((1, 9), 4.0)).any()


@pytest.mark.parametrize(
    ("align", "expected"),
    [("start", [[1, 2, 3], [6, 0, 0]]), ("center", [[2, 3, 4], [0, 6, 0]]), ("end", [[3, 4, 5], [0, 0, 6]])],
)
def test_one_length(align, expected):
    assert (
        FixLength(2, 1.5, align=align, fill_value=0).fit_transform([[1, 2, 3, 4, 5], [6]]).tolist()
        == expected
    )


def test_windows_know_their_record_and_their_start():
    records = [np.arange(20.0).reshape(2, 10), np.ones((2, 3))]
    with pytest.warns(UserWarning, match="Row 1 is shorter"):
        windows = make_windows(records, 2, 2, [[0, 1], [1, 1]], step=1.5, groups=["a", "b"])
    np.testing.assert_array_equal(
        windows.data[:, 0], [[0, 1, 2, 3], [3, 4, 5, 6], [6, 7, 8, 9], [1, 1, 1, np.nan]]
    )
    assert windows.start.tolist() == [0, 1.5, 3, 0]
    assert windows.groups.tolist() == list("aaab")
    assert windows.target.tolist() == [[0, 1]] * 3 + [[1, 1]]


@given(st.integers(1, 40))
def test_a_causal_band_pass_equals_scipy_and_its_own_stream(n_chunks):
    X = np.random.default_rng(0).normal(size=(1, 600))
    X[0, 0] = 0
    X[0, 300:303] = X[0, 449] = np.nan
    step = BandPass(250, causal=True).fit(X)
    expected = signal.sosfilt(signal.butter(2, [0.5, 40], "bandpass", fs=250, output="sos"), X[0, :300])
    np.testing.assert_allclose(step.transform(X)[0, :300], expected, atol=1e-12)
    live = stream(step)
    parts = [live.transform(chunk) for chunk in np.array_split(X, n_chunks, axis=1)]
    np.testing.assert_allclose(np.hstack(parts), step.transform(X), atol=1e-12)
