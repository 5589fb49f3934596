import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.spatial import distance

from sklecg.metrics import cosine_similarity, max_absolute_distance, ssd

PEERS = {
    ssd: distance.sqeuclidean,
    max_absolute_distance: distance.chebyshev,
    cosine_similarity: lambda true, pred: 1 - distance.cosine(true, pred),
}


@pytest.mark.parametrize("metric", PEERS)
@given(st.integers(0, 100), st.sampled_from([1e-6, 1, 1e4]))
def test_they_agree_with_scipy_on_the_samples_that_are_present(metric, seed, unit):
    true, pred = unit * np.random.default_rng(seed).normal(1, 1, (2, 3, 2, 20))
    expected = [PEERS[metric](a[:, 2:].ravel(), b[:, 2:].ravel()) for a, b in zip(true, pred, strict=True)]
    true[..., 0] = pred[..., 1] = np.nan
    np.testing.assert_allclose(metric(true, pred, average=False), expected)
    assert metric(true, pred) == pytest.approx(np.mean(expected))


@pytest.mark.parametrize("metric", PEERS)
def test_a_record_with_no_sample_has_no_score(metric):
    with pytest.warns(UserWarning, match="1 of 2 records"):
        assert metric([[1, 2], [np.nan] * 2], [[2, 1], [0, 0]]) == pytest.approx(
            PEERS[metric]([1, 2], [2, 1])
        )


def test_an_output_of_zeros_cannot_escape_the_cosine():
    assert cosine_similarity([[1, 2], [1, 2]], [[1, 2], [0, 0]]) == pytest.approx(0.5)
