"""Analyse simultaneous leads of any length, a piece at a time."""

import numpy as np

from .._analysis.analysis import Analysis, LaterStage
from .._analysis.results import LeadResults
from .._ecg.beats import human_rate
from .._utils.arrays import second_starts
from ..denoise import ECGDenoiser
from ..io import Source
from ..quality import QualityMask
from ._chunks import Chunk, Progress, cut_into_chunks, map_chunks
from ._leads import noted_spans, without_unreadable

#: A piece holds about so many values. Its margins hold the beats that vouch for those at its ends.
_PIECE_VALUES = 3 << 19
_MARGIN_S = 27


def analyse_in_pieces(
    source: Source,
    stages: list[LaterStage],
    typical_bpm: float | None,
    n_jobs: int | None,
    advance: Progress = lambda share: None,
    *,
    denoise: bool = False,
    quality: np.ndarray | None = None,
) -> list[LeadResults]:
    """The pieces depend on the recording alone, so neither a window nor `n_jobs` changes a result."""
    fs = source.fs
    hop = QualityMask(fs, typical_bpm=typical_bpm).context().hop
    chunks = cut_into_chunks(source, round(_MARGIN_S * human_rate(fs, typical_bpm)), hop, _PIECE_VALUES)
    notes = noted_spans(source)

    def work(chunk: Chunk, leads: np.ndarray) -> list[LeadResults]:
        analysis = Analysis(leads, fs, typical_bpm)
        first_second = round(chunk.first / fs)
        denoised = None
        if denoise:  # one pass through the network gives the scores too
            denoiser = ECGDenoiser(fs, typical_bpm=typical_bpm).fit(leads[None])
            denoised, scores = denoiser.transform_with_quality(analysis.leads)
        elif quality is not None:
            seconds = first_second + np.arange(len(second_starts(leads.shape[1], fs)))
            scores = quality.take(seconds, axis=1, mode="clip")
        else:
            scores = analysis.scores
        analysis.adopt(without_unreadable(scores, notes, first_second), denoised)
        return [
            lead.moved(chunk.first).between(chunk.start, chunk.stop) for lead in analysis.results(*stages)
        ]

    pieces = []
    for piece in map_chunks(work, source, chunks, n_jobs):
        pieces.append(piece)
        advance(1 / len(chunks))
    return [first.followed_by(rest) for first, *rest in zip(*pieces, strict=True)]
