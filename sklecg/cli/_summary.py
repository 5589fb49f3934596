"""A lead's measurements in words, for a person at a terminal."""

import math

import pandas as pd

from .._analysis.caveats import totals
from .._utils.users_text import without_codes


def episode_totals(episodes: pd.DataFrame) -> str:
    """The time of each kind, and in how many episodes."""
    parts = []
    for kind, total in totals(episodes).items():
        parts.append(f"{kind} {total.seconds:,.1f} s" + f" in {total.n_episodes:,}" * (total.n_episodes > 1))
    return ", ".join(parts) or "none"


def _stated(row: pd.Series, **templates: str) -> str:
    parts = [template.format(row[name]) for name, template in templates.items() if not math.isnan(row[name])]
    return ", ".join(parts) or "not measured"


def noisy_waves(*leads: dict[str, tuple[int, int]]) -> str:
    """How many waves these leads left out, or nothing if none."""
    parts = []
    for part, title in {"p": "P waves", "qt": "QTs", "st": "ST levels"}.items():
        n_left_out, n_marked = map(sum, zip(*(lead[part] for lead in leads), strict=True))
        if n_left_out:
            parts.append(f"{n_left_out:,} of {n_marked:,} {title}")
    return f"{', '.join(parts)} left out" if parts else ""


def _describe_lead(row: pd.Series, left_out: tuple[int, int], too_noisy: str) -> list[str]:
    if math.isnan(row["heart_rate_bpm"]):
        return ["Too few of its beats are readable to measure."]
    rate = _stated(row, heart_rate_bpm="{:.0f} a minute", longest_pause_ms="longest interval {:.0f} ms")
    waves = _stated(
        row,
        pr_ms="PR {:.0f} ms",
        qrs_ms="QRS {:.0f} ms",
        qt_ms="QT {:.0f} ms",
        qtc_ms="QTc (Bazett) {:.0f} ms",
    )
    beats = _stated(
        row, n_beats="{:.0f} readable", early_share="{:.0%} early", odd_share="{:.0%} odd in shape"
    )
    variability = _stated(row, sdnn_ms="SDNN {:.0f} ms", nn_rmssd_ms="RMSSD {:.0f} ms")
    return [
        f"Heart rate   {rate}",
        f"Waves        {waves}",
        *([f"Too noisy    {too_noisy}"] if too_noisy else []),
        f"Beats        {beats}",
        f"Variability  {variability}; {left_out[0]} of {left_out[1]} intervals left out",
    ]


def summary(table: pd.DataFrame) -> str:
    """Of one recording's table from `measure_file`: its most readable lead, and of windows their median."""
    readable = table.attrs["readable"]
    name = max(readable, key=lambda lead: (round(readable[lead], 2), lead.upper() in ("II", "MLII")))
    starts_lead = table["start_s"] == 0 if "start_s" in table else pd.Series(True, table.index)
    rows = table[starts_lead.cumsum() == list(readable).index(name) + 1]  # names may repeat
    title = f"{table['record'].iloc[0]}, lead {name}: {readable[name]:.0%} readable"
    if "start_s" in table:
        title += f"; rates and waves are the median of {len(rows)} window(s)"
    typical = rows.median(numeric_only=True)
    typical["n_beats"] = rows["n_beats"].sum()
    typical["longest_pause_ms"] = rows["longest_pause_ms"].max()
    lines = [f"Episodes     {episode_totals(table.attrs['episodes'])}"]
    too_noisy = noisy_waves(table.attrs["waves_left_out"][name])
    lines += _describe_lead(typical, table.attrs["left_out"][name], too_noisy)
    if table.attrs["is_paced"]:
        lines.append("Pacemaker    paced; the spikes are left out, and paced beats count as the usual ones")
    return "\n  ".join([without_codes(title), *lines])
