"""Cut a recording of any length into chunks with margins, and report the progress through them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from .._utils.parallel import map_ahead
from ..io import Source

Done = TypeVar("Done")
#: It is called with each further share of the work that is done.
Progress = Callable[[float], None]


class Chunk(NamedTuple):
    """It owns the samples from `start` to `stop`, and is read from `first` to `last`."""

    first: int
    start: int
    stop: int
    last: int


def cut_into_chunks(source: Source, reach: int, hop: int, n_values: int) -> list[Chunk]:
    """Of about so many values. Their starts and their margins are multiples of `hop`."""
    length = max(n_values // len(source.channels), 4 * reach, hop) // hop * hop
    margin = -(-reach // hop) * hop
    starts = np.arange(0, source.n_times, length)
    edges = np.add.outer(starts, [-margin, 0, length, length + margin]).clip(0, source.n_times)
    return [Chunk(*own) for own in edges.tolist()]


def map_chunks(
    work: Callable[[Chunk, np.ndarray], Done], source: Source, chunks: list[Chunk], n_jobs: int | None
) -> Iterator[Done]:
    """Yield the work on each chunk and its samples, in order, from threads."""

    def read_and_work(chunk: Chunk) -> Done:
        step = 1 << 18  # a little at a time, as the file's other channels are read along with these
        starts = range(chunk.first, chunk.last, step)
        return work(chunk, np.hstack([source.read(at, min(at + step, chunk.last)) for at in starts]))

    with threadpool_limits(1, "blas"):  # its idle threads would spin on the cores that the chunks need
        yield from map_ahead(read_and_work, chunks, n_jobs)


def part_of(progress: Progress | None, n_parts: int) -> Progress:
    """For one of so many equal parts of the work."""
    return lambda share: progress(share / n_parts) if progress else None
