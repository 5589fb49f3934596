"""report_file."""

import os
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from sklearn.base import BaseEstimator

from ..._ecg.beats import human_rate
from ..._utils.chunks import part_of
from ..._utils.files import atomic_files, check_writable
from ...io import ReadOptions, open_record
from ...tuning import Settings
from .._analyse import analyse_result
from .._leads import Names, choose_leads, warn_of_no_heart
from .._passes import run_chain, spools_in
from .._references import with_references
from .._steps import steps_for
from .survey import Survey


def report_file(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str],
    denoiser: BaseEstimator | Settings | None = None,
    *,
    ecg: Names = None,
    reference: Names = None,
    typical_bpm: float | None = None,
    options: ReadOptions | None = None,
    keep_annotations: bool = False,
    overwrite: bool = False,
    n_jobs: int | None = None,
    progress: Callable[[float], None] | None = None,
) -> Path:
    """Write a web page on which to look through a recording, and check what denoising takes out.

    The page works offline, requests nothing and makes no diagnosis. It opens with the episodes of
    :func:`~sklecg.features.find_episodes`, and warns of them as :func:`measure_file` does. It has an
    overview, tables of notable places, each lead's waves, heart rate variability, and a viewer of the
    recorded, denoised and removed signals, with the denoiser's error as a band. The viewer holds all of a
    recording of up to an hour of two leads. Of a longer one, it holds the strips that the tables name and a
    regular sample. This needs the extra ``report``.

    Parameters
    ----------
    path : path
        The recording, as for :func:`sklecg.io.read_record`.
    out : path
        An ``.html`` file.
    denoiser, ecg, reference, typical_bpm, options, overwrite, n_jobs, progress
        As in :func:`denoise_file`.
    keep_annotations : bool, default=False
        Show the start time and the annotations, which may identify the patient.

    Returns
    -------
    pathlib.Path
        The page.
    """
    if not find_spec("bokeh"):
        raise ModuleNotFoundError(
            'A report needs Bokeh. Install the extra "report": pip install ".[report]" in a clone of sklecg.'
        )
    from .page import render_page

    out = Path(out).expanduser()
    if out.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"A report is a web page, so its name must end in .html, unlike {out}.")
    source = open_record(path, options)
    check_writable([out], source.files, overwrite)
    (group, leads), *other_rates = choose_leads(source, ecg, reference).items()
    given = with_references(source, group, leads, reference)
    human_rate(given.fs, typical_bpm)  # refuses a rate at which no beat can be found
    if other_rates:
        message = f"Its leads differ in rate, so the report shows only those at {given.fs:g} Hz."
        warnings.warn(f"{message} Choose others with ecg=[...] (--ecg).", stacklevel=2)
    steps = steps_for(denoiser, given, len(given.channels) - len(leads), typical_bpm)
    advance = part_of(progress, 2)
    with spools_in(out.parent) as new_spool:
        result = run_chain(
            steps, given, len(leads), new_spool, advance, typical_bpm, n_jobs, with_errors=True
        )
        survey = Survey(result, analyse_result(result, ["kinds", "waves"], typical_bpm, n_jobs, advance))
        method = " and ".join(type(step).__name__ for step in steps)
        page = render_page(survey, Path(path).name, method, source if keep_annotations else None)
    with atomic_files([out], overwrite) as (file,):
        file.write(page.encode(errors="replace"))
    for name, share in zip(survey.names, survey.readable_shares, strict=True):
        warn_of_no_heart(name, share)
    for caveat in survey.caveats.values():
        warnings.warn(caveat, stacklevel=2)
    return out
