import numpy as np
from hypothesis import given, strategies as st

from sklecg._utils.chunks import cut_into_chunks, map_chunks
from sklecg.io import Source


@given(st.integers(1, 200_000), st.integers(0, 900), st.integers(1, 900), st.integers(1, 3))
def test_chunks_cover_a_recording_once_and_are_cut_at_hops(n_times, reach, hop, growth):
    source = Source(lambda start, stop: np.arange(start, stop, 1.0)[None], n_times, 250, ["ECG"], [None])
    chunks = cut_into_chunks(source, reach, hop, 40_000, growth)

    def own(chunk, signal):
        assert chunk.first <= max(chunk.start - reach, 0)
        assert chunk.last >= min(chunk.stop + reach, n_times)
        assert all(edge % hop == 0 or edge == n_times for edge in chunk)
        return signal[0, chunk.start - chunk.first : chunk.stop - chunk.first]

    np.testing.assert_array_equal(np.hstack(list(map_chunks(own, source, chunks, 2))), np.arange(n_times))
