import numpy as np
from hypothesis import given, strategies as st

from sklecg._utils.arrays import runs
from sklecg._utils.spans import covers, difference, intersection, overlaps, union

MASKS = st.lists(st.booleans(), min_size=20, max_size=20).map(np.array)


@given(MASKS, MASKS, MASKS)
def test_spans_behave_as_masks_do(first, second, third):
    a, b, c = map(runs, (first, second, third))
    np.testing.assert_array_equal(covers(a, np.arange(20)), first)
    np.testing.assert_array_equal(union(a, b, c), runs(first | second | third))
    np.testing.assert_array_equal(intersection(a, b, c), runs(first & second & third))
    np.testing.assert_array_equal(difference(a, b, c), runs(first & ~second & ~third))
    assert overlaps(a, b).tolist() == [second[start:stop].any() for start, stop in a]
