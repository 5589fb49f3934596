"""Analyse simultaneous leads of any length, a piece at a time."""

from collections.abc import Callable

import numpy as np

from .._ecg.beats import human_rate
from .._utils.chunks import Chunk, Progress, cut_into_chunks, map_chunks
from ..io import Source
from ..quality import QualityMask
from .analysis import Analysis, LaterStage
from .results import LeadResults

#: A piece holds about so many values. Its margins hold the beats that vouch for those at its ends.
_PIECE_VALUES = 3 << 19
_MARGIN_S = 27


def analyse_in_pieces(
    source: Source,
    stages: list[LaterStage],
    typical_bpm: float | None,
    n_jobs: int | None = None,
    advance: Progress = lambda share: None,
    prepare: Callable[[Analysis, int], None] = lambda analysis, first: None,
) -> list[LeadResults]:
    """The pieces depend on the recording alone, so neither a window nor `n_jobs` changes a result.

    `prepare` gets each piece's analysis before any stage has run, and the piece's first sample.
    """
    hop = QualityMask(source.fs, typical_bpm=typical_bpm).context().hop
    margin = round(_MARGIN_S * human_rate(source.fs, typical_bpm))
    chunks = cut_into_chunks(source, margin, hop, _PIECE_VALUES)

    def work(chunk: Chunk, leads: np.ndarray) -> list[LeadResults]:
        analysis = Analysis(leads, source.fs, typical_bpm)
        prepare(analysis, chunk.first)
        return [
            lead.moved(chunk.first).between(chunk.start, chunk.stop) for lead in analysis.results(*stages)
        ]

    pieces = []
    for piece in map_chunks(work, source, chunks, n_jobs):
        pieces.append(piece)
        advance(1 / len(chunks))
    return [first.followed_by(rest) for first, *rest in zip(*pieces, strict=True)]
