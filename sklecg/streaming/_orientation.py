"""Notice small chunks that have time down their rows, which their shape alone cannot show."""

import numpy as np

_FEWEST_CHUNKS = 40
_FEWEST_VALUES = 1000


class Orientation:
    """If time runs down the rows, each chunk's first row carries on from the last row of the one before."""

    def __init__(self) -> None:
        #: The first and the last row's first value, in each chunk so far. None once that is settled.
        self._ends: list[np.ndarray] | None = []

    def check(self, chunk: np.ndarray, what: str) -> None:
        """Take the next chunk, of shape (n_rows, n_columns), whose rows should be `what`."""
        if self._ends is None or not chunk.size:
            return
        if len(chunk) <= max(chunk.shape[1], 2):
            self._ends = None
            return
        self._ends.append(chunk[[0, -1], 0])
        if len(self._ends) < max(_FEWEST_CHUNKS, _FEWEST_VALUES / len(chunk)):
            return
        first, last = np.transpose(self._ends)
        across, down, along = (
            np.nansum(step**2) for step in (first[1:] - last[:-1], (last - first)[1:], np.diff(first))
        )
        if across < 0.4 * min(down, along):
            raise ValueError(
                f"The chunks have shape {chunk.shape}, and their rows are not {what}: each carries on from "
                "the one above. Time must be the last axis, so start again and pass chunk.T."
            )
        self._ends = None
