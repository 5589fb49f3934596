"""denoise_file."""

import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._utils.chunks import part_of
from .._utils.files import check_writable
from ..io import ReadOptions, Source, open_record, output_files, write_record
from ..tuning import Settings
from ._leads import Names, choose_leads, warn_of_no_heart
from ._passes import Result, run_chain, spools_in
from ._picture import save_picture
from ._references import with_references
from ._steps import steps_for


class Denoised(NamedTuple):
    """What :func:`denoise_file` did.

    Attributes
    ----------
    readable : dict of str to float
        Each denoised lead's name, and the share of its seconds that were readable as recorded. It is NaN at a
        rate below 40 Hz. Leads of one name are numbered, as in "ECG [2]".
    kept : list of str
        The channels that passed through.
    """

    readable: dict[str, float]
    kept: list[str]


def denoise_file(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str],
    denoiser: BaseEstimator | Settings | None = None,
    *,
    ecg: Names = None,
    reference: Names = None,
    typical_bpm: float | None = None,
    options: ReadOptions | None = None,
    keep_annotations: bool = False,
    picture: str | os.PathLike[str] | None = None,
    picture_start: float | None = None,
    overwrite: bool = False,
    protected: Iterable[Path] = (),
    n_jobs: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Denoised:
    """Write a clean copy of a recording of any length, in constant memory.

    Channels that are not ECG pass through. EDF, WFDB and Parquet also keep which seconds of each lead were
    unreadable, which a clean copy no longer shows, and :func:`measure_file` leaves those out.

    Parameters
    ----------
    path : path
        The recording, as for :func:`sklecg.io.read_record`.
    out : path
        As for :func:`sklecg.io.write_record`. EDF and WFDB keep channels at other rates; a table leaves them
        out, with a warning.
    denoiser : estimator, Pipeline, search or :class:`~sklecg.tuning.Settings`, optional
        By default ``ECGDenoiser`` across the leads, or ``NLMS`` if there is a `reference`. Its steps are
        cloned and fitted once to the whole recording. A fitted one that learns, other than a canceller, is
        used as it is, and so is a frozen one. Any ``NoiseMixer`` is left out. A step that may look far in
        time, or that is found to look further than its context says, gets 8 million values at a time, which
        is six hours of one lead at 360 Hz.
    ecg : list of str or int, optional
        The ECG channels, if their names do not show them.
    reference : list of str or int, optional
        The channels that a canceller takes as its reference, resampled to the leads' rate. Offsets are
        removed from them and from the leads by the default canceller, and by `Settings` that do not state
        ``remove_offset``. An estimator keeps its own setting.
    typical_bpm : float, optional
        For animals, as in :func:`sklecg.features.find_r_peaks`.
    options : ReadOptions, optional
    keep_annotations : bool, default=False
        Copy the start time and the annotations, which may identify the patient.
    picture : path, optional
        A PNG file to draw: 10 s of each lead, or of a long recording an overview and a few strips. It
        shows the episodes of :func:`~sklecg.features.find_episodes`.
    picture_start : float, optional
        Draw the 10 s from this second on, however long the recording is.
    overwrite : bool, default=False
    protected : list of pathlib.Path
        Further files that must never be replaced, such as the other inputs of a batch.
    n_jobs : int, optional
        Threads across pieces of the recording.
    progress : callable, optional
        It is called with each further share of the work that is done.

    Returns
    -------
    Denoised
    """
    source = open_record(path, options)
    source.unreadable = cache(source.unreadable)  # in EDF that takes a pass over the file
    out = Path(out).expanduser()
    files = output_files(out)
    check_writable([*files, Path(picture)] if picture else files, [*source.files, *protected], overwrite)
    if (picture_start or 0) * source.fs > source.n_times - 1:
        raise ValueError(
            f"The picture's start (--plot-start) lies past its end, at {source.n_times / source.fs:g} s."
        )
    groups = source.by_rate()
    chosen = choose_leads(source, ecg, reference)
    is_table = len(files) == 1 and out.suffix.lower() != ".edf"
    if is_table and (len(chosen) > 1 or keep_annotations):
        raise ValueError(
            f"A table holds one rate and no annotations. Write EDF or WFDB in place of {out.name}."
        )
    kept = _names_beside(source, chosen, is_table)
    advance = part_of(progress, len(chosen))
    with spools_in(out.parent) as new_spool:
        results: list[Result] = []
        unreadable = dict(source.unreadable())
        for group, leads in chosen.items():
            given = with_references(source, group, leads, reference)
            steps = steps_for(denoiser, given, len(given.channels) - len(leads), typical_bpm)
            is_drawn = bool(picture) and not results
            results.append(
                run_chain(
                    steps, given, len(leads), new_spool, advance, typical_bpm, n_jobs, with_errors=is_drawn
                )
            )
            unreadable |= results[-1].unreadable()
            groups[group] = _with_leads(groups[group], leads, results[-1].clean)
        main, *others = [groups[at] for at in chosen] if is_table else groups
        result = replace(
            main, others=others, files=source.files, context=source.context, unreadable=lambda: unreadable
        )
        write_record(out, result, overwrite=overwrite, keep_annotations=keep_annotations)
        if picture:
            save_picture(Path(picture), results[0], picture_start, typical_bpm, n_jobs, overwrite)
    readable = {name: share for one in results for name, share in one.readable_shares().items()}
    for name, share in readable.items():
        warn_of_no_heart(name, share)
    return Denoised(readable, kept)


def _names_beside(source: Source, chosen: dict[int, list[int]], is_table: bool) -> list[str]:
    """The channels that pass through. Those that a table has no room for get a warning."""
    groups = source.by_rate()
    rest = [(group, at) for group, at in source.in_file_order() if at not in chosen.get(group, ())]
    lost = [groups[group].channels[at] for group, at in rest if is_table and group not in chosen]
    if lost:
        warnings.warn(
            f"A table holds one rate, so it lacks {', '.join(lost)}. Write EDF or WFDB to keep them.",
            stacklevel=3,
        )
    return [groups[group].channels[at] for group, at in rest if not is_table or group in chosen]


def _with_leads(source: Source, leads: list[int], clean: Source) -> Source:
    def read(start: int, stop: int) -> np.ndarray:
        if len(leads) == len(source.channels):
            return clean.read(start, stop)
        signal = source.read(start, stop)
        signal[leads] = clean.read(start, stop)
        return signal

    return replace(
        source, read=read, storage=[None if at in leads else one for at, one in enumerate(source.storage)]
    )
