"""Cut a recording of any length into chunks with margins, and report the progress through them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from .parallel import map_ahead

#: In samples. They are few, since the file's other channels are read along with these.
_READ_AT_ONCE = 1 << 17
Done = TypeVar("Done")
#: It is called with each further share of the work that is done.
Progress = Callable[[float], None]


class Samples(Protocol):
    """Such as an `io.Source`."""

    n_times: int
    channels: list[str]

    def read(self, start: int, stop: int, /) -> np.ndarray: ...


class Chunk(NamedTuple):
    """It owns the samples from `start` to `stop`, and is read from `first` to `last`."""

    first: int
    start: int
    stop: int
    last: int


def cut_into_chunks(source: Samples, reach: int, hop: int, n_values: int, growth: int = 1) -> list[Chunk]:
    """Of about so many values. Their lengths and their margins are multiples of `hop`.

    Long chunks waste less on margins, and short ones keep all the cores busy to the end. So chunks are up to
    `growth` times as long while much of the recording is left.
    """
    shortest = max(n_values // len(source.channels), 4 * reach, hop)
    margin = -(-reach // hop) * hop
    chunks = []
    start = 0
    while start < source.n_times:
        length = int(np.clip((source.n_times - start) // 6, shortest, growth * shortest)) // hop * hop
        stop = min(start + length, source.n_times)
        chunks.append(Chunk(max(start - margin, 0), start, stop, min(stop + margin, source.n_times)))
        start = stop
    return chunks


def map_chunks(
    work: Callable[[Chunk, np.ndarray], Done], source: Samples, chunks: list[Chunk], n_jobs: int | None
) -> Iterator[Done]:
    """Yield the work on each chunk and its samples, in order, from threads."""

    def read_and_work(chunk: Chunk) -> Done:
        signal = np.empty((len(source.channels), chunk.last - chunk.first))
        for at in range(chunk.first, chunk.last, _READ_AT_ONCE):
            stop = min(at + _READ_AT_ONCE, chunk.last)
            signal[:, at - chunk.first : stop - chunk.first] = source.read(at, stop)
        return work(chunk, signal)

    with threadpool_limits(1, "blas"):  # its idle threads would spin on the cores that the chunks need
        yield from map_ahead(read_and_work, chunks, n_jobs)


def part_of(progress: Progress | None, n_parts: int) -> Progress:
    """For one of so many equal parts of the work."""
    return lambda share: progress(share / n_parts) if progress else None
