"""The report's tables. Each row names a place that the viewer can go to."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._analysis.episodes.pauses import PAUSE_S
from ..._ecg.episodes import GAP, IRREGULAR, NO_COMPLEXES, PAUSE, UNREADABLE
from ...quality import READABLE
from .survey import Survey

#: The onset, in seconds, and the text of each of a file's annotations.
Notes = list[tuple[float, str]]
_MOST_ROWS = 15
_MOST_ANNOTATIONS = 30
_N_MINUTES = 3
_STRIP_S = 5
_VARIABILITY = {
    "nn_mean_ms": "Mean normal interval (ms)",
    "sdnn_ms": "SDNN (ms)",
    "nn_rmssd_ms": "RMSSD (ms)",
    "sd1_ms": "SD1 (ms)",
    "sd2_ms": "SD2 (ms)",
    "lf_ms2": "LF (ms²)",
    "hf_ms2": "HF (ms²)",
    "lf_hf_ratio": "LF/HF",
}


class Row(NamedTuple):
    #: In seconds: the stretch to show.
    start: float
    stop: float
    lead: int
    cells: list[str]


class Table(NamedTuple):
    title: str
    note: str
    columns: list[str]
    rows: list[Row]


def clock(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def notable_places(survey: Survey, annotations: Notes) -> list[Table]:
    tables = [_most_removed(survey), _unreadable(survey), _extreme_minutes(survey)]
    return [*tables, _annotated(survey, annotations)] if annotations else tables


def _count_note(count: int, kind: str) -> str:
    if count > _MOST_ROWS:
        return f"These are the longest {_MOST_ROWS} of {count:,} {kind}."
    return f"These are all the {kind}." if count else f"There are no {kind}."


def _unreadable(survey: Survey) -> Table:
    spans = [(start, stop, lead) for lead, own in enumerate(survey.unreadable) for start, stop in own]
    rows = []
    for start, stop, lead in sorted(spans, key=lambda span: span[0] - span[1])[:_MOST_ROWS]:
        cells = [survey.names[lead], f"{stop - start:,}"]
        rows.append(Row(start, min(stop, start + _STRIP_S), lead, cells))
    note = _count_note(len(spans), "stretches in which a lead cannot be read")
    return Table("Unreadable stretches", note, ["Lead", "Length (s)"], rows)


def episode_tables(survey: Survey) -> list[Table]:
    """One for each kind that occurs, with the longest episode first."""
    descriptions = {
        NO_COMPLEXES: ("No complexes", "stretches of a fast oscillation with no distinct QRS"),
        PAUSE: (
            "Pauses",
            f"stretches of {PAUSE_S * survey.tempo:.2g} s or more with no QRS on a calm baseline",
        ),
        IRREGULAR: ("Irregular beats", "stretches of irregularly irregular beats"),
        UNREADABLE: ("No lead is readable", "stretches in which noise hides the heart in every lead"),
        GAP: ("Gaps", "stretches with no signal in any lead"),
    }
    tables = []
    for kind, total in survey.totals.items():
        own = survey.episodes[survey.episodes["kind"] == kind]
        rows = []
        for at, length in (own["end_s"] - own["start_s"]).nlargest(_MOST_ROWS).items():
            start = own["start_s"][at]
            shown = min(length, 4 * _STRIP_S if kind == PAUSE else _STRIP_S)
            rows.append(Row(start, start + shown, _clearest_at(survey, start), [f"{length:,.2f}"]))
        title, what = descriptions[kind]
        tables.append(Table(title, _count_note(total.n_episodes, what), ["Length (s)"], rows))
    return tables


def _extreme_minutes(survey: Survey) -> Table:
    minutes = survey.intervals.groupby(survey.intervals.index // 60).agg(["count", "sum"])
    rates = (60 * minutes["count"] / minutes["sum"])[minutes["sum"] >= 45].sort_values(ascending=False)
    n_each = min(_N_MINUTES, max(len(rates) // 2, 1))
    rows = []
    for kind, chosen in (("fastest", rates.iloc[:n_each]), ("slowest", rates.iloc[::-1].iloc[:n_each])):
        for minute, rate in chosen.items():
            start = 60 * minute
            rows.append(Row(start, start + _STRIP_S, _clearest_at(survey, start), [kind, f"{rate:.0f}"]))
    note = "A minute counts if 45 s of it can be read." if rows else "No minute has 45 s that can be read."
    return Table("Fastest and slowest minutes", note, ["", "Beats a minute"], rows)


def _most_removed(survey: Survey) -> Table:
    """The worst lead of each strip. Half the rows are readable strips, in which a wave could be lost."""
    strip = np.arange(survey.removed.shape[1]) // _STRIP_S
    sizes = np.sqrt(pd.DataFrame(survey.removed.T**2).groupby(strip).mean()).fillna(0)
    leads = sizes.to_numpy().argmax(axis=1)
    starts = _STRIP_S * sizes.index.to_numpy()
    places = pd.DataFrame({"start": starts, "lead": leads, "size": sizes.max(axis=1)})
    places["is_readable"] = [
        (survey.quality[lead, start : start + _STRIP_S] >= READABLE).all()
        for lead, start in zip(leads, starts, strict=True)
    ]
    places = places[places["size"] > 0].sort_values("size", ascending=False)
    rows = []
    for start, lead, size, is_readable in places.groupby("is_readable").head(6).itertuples(index=False):
        amount = f"{size:,.{3 if size < 10 else 0}f}\N{NO-BREAK SPACE}{survey.recorded.units[lead] or ''}"
        cells = [survey.names[lead], amount, "yes" if is_readable else "no"]
        rows.append(Row(start, start + _STRIP_S, lead, cells))
    note = f"These are the noisiest strips of {_STRIP_S} s, both among the readable ones and among the rest."
    return Table("Where most was removed", note, ["Lead", "RMS", "Readable"], rows)


def _annotated(survey: Survey, annotations: Notes) -> Table:
    notes = [(onset, text) for onset, text in annotations if len(text) > 1 and 0 <= onset < survey.duration]
    rows = [Row(onset, onset + 1, survey.clearest, [text]) for onset, text in notes[:_MOST_ANNOTATIONS]]
    note = f"These are {len(rows)} of the file's {len(notes):,} notes. The viewer also shows its beat labels."
    return Table("Annotations", note, ["Text"], rows)


def _clearest_at(survey: Survey, second: float) -> int:
    """The recording's clearest lead, unless it cannot be read there."""
    scores = survey.quality[:, min(int(second), survey.quality.shape[1] - 1)]
    return survey.clearest if scores[survey.clearest] >= READABLE else int(scores.argmax())


def variability_rows(survey: Survey) -> list[tuple[str, str]]:
    lead = survey.leads[survey.clearest]
    found = survey.variability
    counts = lead.interval_counts()
    rows = [("Intervals left out", f"{counts['n_left_out']:,} of {counts['n_intervals']:,}")]
    for name, title in _VARIABILITY.items():
        value = found.get(name, np.nan)
        digits = 2 if name == "lf_hf_ratio" else int(value < 100)
        rows.append((title, "unknown" if np.isnan(value) else f"{value:,.{digits}f}"))
    if "hf_upper_hz" in found:
        rows.append(
            ("HF is widened, for fast breathing, to (Hz)", f"{found['hf_upper_hz'] / survey.tempo:.2f}")
        )
    return rows


def wave_rows(survey: Survey) -> list[list[str]]:
    """For each lead: its name, the usual PR, QRS, QT and ST level, and what was left out of those."""
    rows = []
    for name, unit, lead in zip(survey.names, survey.recorded.units, survey.leads, strict=True):
        found = lead.interval_features()
        cells = [name]
        for wave in ("pr_ms", "qrs_ms", "qt_ms", "st_level"):
            value = found.get(wave, np.nan)
            if np.isnan(value):
                cells.append("not measured")
            elif wave == "st_level":
                digits = np.format_float_positional(value, 2, fractional=False, trim="-")
                cells.append(f"{digits}\N{NO-BREAK SPACE}{unit or ''}")
            else:
                cells.append(f"{value:.0f}")
        rows.append(cells + [f"{n:,} of {total:,}" for n, total in lead.waves_left_out().values()])
    return rows
