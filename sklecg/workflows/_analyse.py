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
from ._passes import Result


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
            denoised, errors, scores = denoiser._transform_with_errors(np.array(analysis.leads))
        else:
            denoised, errors, scores = None, None, analysis.scores
        analysis.adopt(without_unreadable(scores, notes, round(first / source.fs)), denoised, errors)

    return analyse_in_pieces(source, stages, typical_bpm, n_jobs, advance, prepare)


def analyse_result(
    result: Result,
    stages: list[LaterStage],
    typical_bpm: float | None,
    n_jobs: int | None,
    advance: Progress = lambda share: None,
) -> list[LeadResults]:
    """With the quality that a chain found. Any waves are measured on its clean leads."""
    source, clean, quality, errors = result
    assert quality is not None

    def prepare(analysis: Analysis, first: int) -> None:
        n_times = analysis.recorded.shape[1]
        seconds = round(first / source.fs) + np.arange(len(second_starts(n_times, source.fs)))
        scores = quality.take(seconds, axis=1, mode="clip")
        signals = [clean, errors] if "waves" in stages else []
        analysis.adopt(scores, *(one.read(first, first + n_times) for one in signals if one is not None))

    return analyse_in_pieces(source, stages, typical_bpm, n_jobs, advance, prepare)
