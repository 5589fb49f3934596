"""Take a recording of any length through a chain of steps, with each pass's result kept on disk."""

import threading
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import IO, Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from .._nn.network import HOP_S
from .._utils.parallel import map_ahead
from .._utils.validation import human_rate
from ..denoise import ECGDenoiser
from ..io import Source
from ..quality import READABLE, signal_quality
from ..streaming import stream
from ._leads import only

_CHUNK_VALUES = 1 << 19
_MARGIN_HOPS = 3


def is_canceller(step: Any) -> bool:
    return hasattr(step, "adapt")


def makes_reference(step: Any) -> bool:
    return type(step).__name__.endswith("Reference")


def _is_causal(step: Any) -> bool:
    return is_canceller(step) or makes_reference(step)


class Result(NamedTuple):
    noisy: Source
    clean: Source
    #: Of the noisy leads, of shape (n_leads, n_seconds); None if their rate is too low to judge them.
    quality: np.ndarray | None

    def readable_shares(self) -> dict[str, float]:
        if self.quality is None:
            return dict.fromkeys(self.noisy.channels, np.nan)
        return dict(zip(self.noisy.channels, (self.quality >= READABLE).mean(axis=1).tolist(), strict=True))


def run_chain(
    steps: list[Any],
    source: Source,
    n_leads: int,
    new_spool: Callable[[], IO[bytes]],
    advance: Callable[[float], None],
    typical_bpm: float | None,
    n_jobs: int | None,
) -> Result:
    """Each run of causal steps makes one pass over the recording, and so does each run of the others."""
    passes, signal = [list(run) for _, run in groupby(steps, _is_causal)], source
    scores: list[np.ndarray] = []  # ECGDenoiser gives them for free if it is the first step
    for run in passes:
        if _is_causal(run[0]):
            pieces = _streamed(run, signal)
        else:
            pieces = _in_overlapping_chunks(run, signal, n_jobs, scores if signal is source else None)
        with threadpool_limits(1, "blas"):  # its idle threads would spin on the cores that the chunks need
            signal = _spooled(signal, pieces, new_spool(), lambda share: advance(share / len(passes)))
    noisy, clean = (only(one, list(range(n_leads))) for one in (source, signal))
    if scores:
        return Result(noisy, clean, np.hstack(scores)[:n_leads])
    return Result(noisy, clean, _score_quality(noisy, typical_bpm, n_jobs) if source.fs >= 40 else None)


def _streamed(steps: list[Any], source: Source) -> Iterator[np.ndarray]:
    chain = make_pipeline(*map(clone, steps))
    first = next((step for step in chain if is_canceller(step)), None)
    if getattr(first, "step_size", None) == "auto":  # one that is stable in the loudest piece too
        head = chain[: list(chain).index(first) + 1]
        sizes = [head.fit(piece[None])[-1].step_size_ for piece in source.pieces()]
        head[-1].set_params(step_size=min(sizes))
    live = stream(chain.fit(next(source.pieces())[None]))
    for piece in source.pieces():
        yield np.atleast_2d(live.transform(piece[None])[0])


def _chunk_starts(source: Source, typical_bpm: float | None, margin_hops: int) -> tuple[range, int]:
    """Chunks start on the network's own grid of windows, so that they give what one whole call gives."""
    hop = max(1, round(HOP_S * human_rate(source.fs, typical_bpm, 0)))
    hop = hop if typical_bpm is None else round(HOP_S * source.fs)  # whole seconds, for the scores
    return range(
        0, source.n_times, hop * max(8, _CHUNK_VALUES // len(source.channels) // hop)
    ), margin_hops * hop


def _own_seconds(scores: np.ndarray, first: int, start: int, stop: int, source: Source) -> np.ndarray:
    """Of the scores of a chunk that was read from sample `first` on, those from `start` to `stop`."""
    begin, end = (
        round(start / source.fs),
        round(stop / source.fs) if stop < source.n_times else -int(-stop // source.fs),
    )
    return scores[:, np.minimum(np.arange(begin, end) - round(first / source.fs), scores.shape[1] - 1)]


def _in_overlapping_chunks(
    steps: list[Any], source: Source, n_jobs: int | None, scores: list[np.ndarray] | None
) -> Iterator[np.ndarray]:
    """Chunks run side by side, and fade into one another over a second."""
    is_network = len(steps) == 1 and isinstance(steps[0], ECGDenoiser)
    starts, margin = _chunk_starts(
        source, getattr(steps[0], "typical_bpm", None), 2 if is_network else _MARGIN_HOPS
    )

    def work(start: int) -> tuple[np.ndarray, np.ndarray | None]:
        first, stop = max(0, start - margin), min(start + starts.step, source.n_times)
        signal, quality = source.read(first, min(stop + margin, source.n_times)), None
        for at, step in enumerate(map(clone, steps)):
            if not at and scores is not None and isinstance(step, ECGDenoiser):
                signal, per_second = step.fit(signal[None]).transform_with_quality(signal)
                quality = _own_seconds(per_second, first, start, stop, source)
            else:
                signal = np.atleast_2d(step.fit_transform(signal[None])[0])
        return signal[:, start - first :], quality

    tail = None
    for result, quality in map_ahead(work, starts, n_jobs):
        if tail is not None:
            result[:, : tail.shape[1]] += np.linspace(1, 0, tail.shape[1]) * np.nan_to_num(
                tail - result[:, : tail.shape[1]]
            )
        tail = result[:, starts.step : starts.step + int(source.fs)].copy()
        if scores is not None and quality is not None:
            scores.append(quality)
        yield result[:, : starts.step]


def _score_quality(source: Source, typical_bpm: float | None, n_jobs: int | None) -> np.ndarray:
    """Each channel's `signal_quality`, of shape (n_channels, n_seconds)."""
    starts, margin = _chunk_starts(source, typical_bpm, 1)

    def work(start: int) -> np.ndarray:
        first, stop = max(0, start - margin), min(start + starts.step, source.n_times)
        leads = source.read(first, min(stop + margin, source.n_times))
        scores = np.array([signal_quality(lead, source.fs, typical_bpm=typical_bpm) for lead in leads])
        return _own_seconds(scores, first, start, stop, source)

    return np.hstack(list(map_ahead(work, starts, n_jobs)))


def _spooled(
    source: Source, pieces: Iterable[np.ndarray], spool: IO[bytes], advance: Callable[[float], None]
) -> Source:
    """Keep a pass's result on disk: a writer must know its range before it can write the first sample."""
    n_channels, lock = 0, threading.Lock()
    for piece in pieces:
        n_channels = len(piece)
        spool.write(piece.T.astype(np.float64, copy=False).tobytes())
        advance(piece.shape[1] / source.n_times)

    def read(start: int, stop: int) -> np.ndarray:
        with lock:
            spool.seek(8 * n_channels * start)
            return np.frombuffer(spool.read(8 * n_channels * (stop - start))).reshape(-1, n_channels).T.copy()

    n_added = max(n_channels - len(source.channels), 0)  # references that no canceller has taken yet
    names, units = source.channels + [""] * n_added, source.units + [None] * n_added
    return Source(read, source.n_times, source.fs, names[:n_channels], units[:n_channels])
