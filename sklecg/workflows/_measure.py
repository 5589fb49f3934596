"""measure_file."""

import os
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from .._utils.files import as_spreadsheet_text
from ..denoise import ECGDenoiser
from ..features import measure_beats, summarize_lead
from ..io import ReadOptions, open_record
from ..quality import READABLE, signal_quality
from ._leads import LEAST_READABLE, Names, choose_leads, only, warn_of_no_heart

_MOST_SAMPLES = 10**9


def measure_file(
    path: str | os.PathLike[str],
    *,
    ecg: Names = None,
    per_beat: bool = False,
    denoise: bool = False,
    typical_bpm: float | None = None,
    options: ReadOptions | None = None,
    progress: Callable[[float], None] | None = None,
) -> pd.DataFrame:
    """Measure the heart rate, intervals, amplitudes and rhythm in each ECG lead of a recording.

    Parameters
    ----------
    path, ecg, typical_bpm, options, progress
        As in :func:`denoise_file`.
    per_beat : bool, default=False
        Give a row for each beat, not for each lead.
    denoise : bool, default=False
        Run ``ECGDenoiser`` first.

    Returns
    -------
    DataFrame
        The columns ``record``, ``channel`` and ``unit``, and then those of
        :func:`~sklecg.features.summarize_lead`, or per beat those of :func:`~sklecg.features.measure_beats`.
        Its ``attrs["readable"]`` gives each lead's share of readable seconds.
    """
    source = open_record(path, options)
    groups = source.by_rate()
    tables = []
    readable = {}
    leads = [only(groups[group], [at]) for group, (own, _) in choose_leads(source, ecg).items() for at in own]
    for lead in leads:
        if lead.n_times > _MOST_SAMPLES:
            raise ValueError(f"{path} has over a billion samples in a lead. Split it.")
        x = np.concatenate([piece[0] for piece in lead.pieces()])
        name = lead.channels[0]
        x = ECGDenoiser(lead.fs, typical_bpm=typical_bpm).fit_transform(x[None])[0] if denoise else x
        if per_beat:
            table = measure_beats(x, lead.fs, typical_bpm=typical_bpm)
            readable[name] = float(np.mean(signal_quality(x, lead.fs, typical_bpm=typical_bpm) >= READABLE))
        else:
            table = summarize_lead(x, lead.fs, typical_bpm=typical_bpm).to_frame().T
            readable[name] = float(table["readable_share"].iloc[0])
        warn_of_no_heart(name, readable[name])
        if readable[name] >= LEAST_READABLE and table["rr_ms" if per_beat else "heart_rate_bpm"].isna().all():
            warnings.warn(f"{name} has no beats, or too few readable ones for a heart rate.", stacklevel=2)
        for at, (column, text) in enumerate(
            {"record": str(path), "channel": name, "unit": lead.units[0] or ""}.items()
        ):
            table.insert(at, column, as_spreadsheet_text(text))
        tables.append(table)
        if progress:
            progress(1 / len(leads))
    result = pd.concat(tables, ignore_index=True)
    result.attrs["readable"] = readable
    return result
