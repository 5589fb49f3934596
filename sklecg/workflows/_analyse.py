"""Analyse a file's leads, with what the file or a denoiser already knows of their quality."""

import numpy as np

from .._analysis.analysis import Analysis, LaterStage
from .._analysis.pieces import analyse_in_pieces
from .._analysis.results import LeadResults
from .._utils.arrays import second_starts
from .._utils.chunks import Progress
from ..denoise import ECGDenoiser
from ..io import Source
from ._leads import noted_spans, without_unreadable


def analyse_recorded(
    source: Source,
    stages: list[LaterStage],
    typical_bpm: float | None,
    n_jobs: int | None,
    advance: Progress,
    denoise: bool,
) -> list[LeadResults]:
    """With `denoise`, the waves are measured after `ECGDenoiser`."""
    notes = noted_spans(source)

    def prepare(analysis: Analysis, first: int) -> None:
        if denoise:  # one pass through the network gives the scores too
            denoiser = ECGDenoiser(source.fs, typical_bpm=typical_bpm).fit(analysis.recorded[None])
            denoised, scores = denoiser.transform_with_quality(analysis.leads)
        else:
            denoised, scores = None, analysis.scores
        analysis.adopt(without_unreadable(scores, notes, round(first / source.fs)), denoised)

    return analyse_in_pieces(source, stages, typical_bpm, n_jobs, advance, prepare)


def analyse_scored(
    source: Source,
    quality: np.ndarray,
    typical_bpm: float | None,
    n_jobs: int | None,
    advance: Progress = lambda share: None,
) -> list[LeadResults]:
    """Up to the kinds of beat, given each second's score, of shape (n_leads, n_seconds)."""

    def prepare(analysis: Analysis, first: int) -> None:
        n_seconds = len(second_starts(analysis.recorded.shape[1], source.fs))
        analysis.adopt(quality.take(round(first / source.fs) + np.arange(n_seconds), axis=1, mode="clip"))

    return analyse_in_pieces(source, ["kinds"], typical_bpm, n_jobs, advance, prepare)
