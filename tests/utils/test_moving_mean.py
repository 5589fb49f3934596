import numpy as np
from hypothesis import given, strategies as st

from sklecg._utils.moving_mean import moving_mean


@given(st.lists(st.floats(-100, 100), min_size=1, max_size=30), st.integers(0, 40))
def test_it_is_the_mean_of_the_samples_within_reach(values, reach):
    expected = [np.mean(values[max(at - reach, 0) : at + reach + 1]) for at in range(len(values))]
    np.testing.assert_allclose(moving_mean(np.array(values), reach), expected, atol=1e-9)
