"""The report's figures. No text from the file goes into them, and viewer.js finds their parts by name."""

import numpy as np
import pandas as pd
from bokeh.models import (
    AdaptiveTicker,
    BasicTickFormatter,
    BoxAnnotation,
    Column,
    ColumnDataSource,
    DatetimeTickFormatter,
    NumeralTickFormatter,
    Range1d,
    SingleIntervalTicker,
    WheelZoomTool,
)
from bokeh.plotting import figure

from ..._ecg.episodes import EPISODE_COLOURS
from .survey import Survey

LEAD_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#332288", "#882255", "#117733", "#999933", "#661100", "#888888"),
)
BEAT_COLOURS = {"normal": "#009e73", "early": "#e69f00", "odd": "#cc3311", "unreadable": "#999999"}
_N_BINS = 700
_MOST_POINTS = 20_000
_WIDEST_VIEW_S = 40
_NO_TOOLS = {"tools": "", "toolbar_location": None}
_CLOCK_STEPS_S = (1, 5, 10, 30, 60, 300, 600, 1800, 3600, 3 * 3600, 12 * 3600, 48 * 3600)


def _panel(label: str, height: int, **options: object) -> figure:
    panel = figure(frame_height=height, sizing_mode="stretch_width", y_axis_label=label, **options)
    panel.update(min_border_left=65, min_border_right=30)
    panel.axis.axis_label_text_font_style = "normal"
    panel.toolbar.logo = None
    return panel


def overview(survey: Survey, held: np.ndarray | None) -> Column:
    """Heart rate, quality and noise. `held` has the (start, stop) of the viewer's strips, if not all."""
    width = int(np.ceil(survey.duration / _N_BINS))
    shared = {"x_range": Range1d(0, survey.duration), **_NO_TOOLS}
    unit = " (mV)" if set(survey.recorded.units) == {"mV"} else ""
    panels = [
        _panel("Beats a minute", 130, name="rate", **shared),
        _panel("Quality", 55, name="quality", y_range=(-0.08, 1.08), **shared),
        _panel(f"Removed{unit}", 85, name="noise", **shared),
    ]
    bins = survey.intervals.groupby(survey.intervals.index // width).agg(["mean", "min", "max"])
    times = (bins.index.to_numpy() + 0.5) * width
    for kind, own in survey.episodes.groupby("kind"):
        starts, ends = own["start_s"].to_numpy(), own["end_s"].to_numpy()
        panels[0].vstrip(x0=starts, x1=ends, color=EPISODE_COLOURS[kind], alpha=0.3)
    panels[0].segment(times, 60 / bins["max"], times, 60 / bins["min"], color="#b8c4d0")
    panels[0].scatter(times, 60 / bins["mean"], size=3, color="#222222")
    panels[1].yaxis.ticker = [0, 0.5, 1]
    panels[2].y_range.start = 0
    for panel, values in ((panels[1], survey.quality), (panels[2], survey.removed)):
        means = pd.DataFrame(values.T).groupby(np.arange(values.shape[1]) // width).mean()
        for lead in means:
            panel.line((means.index + 0.5) * width, means[lead], color=LEAD_COLOURS[lead % len(LEAD_COLOURS)])
    if held is not None:
        panels[1].quad(left=held[:, 0], right=held[:, 1], bottom=-0.08, top=0, color="#222222")
    step = next((step for step in _CLOCK_STEPS_S if survey.duration <= 12 * step), _CLOCK_STEPS_S[-1])
    for panel in panels:
        panel.xaxis.ticker = panel.xgrid.ticker = SingleIntervalTicker(interval=step, num_minor_ticks=0)
        panel.add_layout(BoxAnnotation(name=f"{panel.name} view", line_color="#cc3311", line_alpha=1))
        panel.xaxis.formatter = NumeralTickFormatter(format="00:00:00")
        panel.xaxis.visible = panel is panels[-1]
    return Column(children=panels, sizing_mode="stretch_width")


def viewer(survey: Survey) -> Column:
    """Three empty sheets of ECG paper, which pan and zoom together. Time is in ms."""
    end = 1000 * max(survey.duration, 1)
    times = Range1d(0, end, name="times", bounds=(0, end), min_interval=200 * survey.tempo)
    times.max_interval = 1000 * _WIDEST_VIEW_S
    heights = Range1d(-1, 1, name="heights")
    noisy_heights = Range1d(-1, 1, name="noisy heights")
    traces = ColumnDataSource({name: [] for name in ("ms", "recorded", "denoised", "removed")}, name="traces")
    shaded = ColumnDataSource({"start": [], "stop": []}, name="unreadable")
    in_millivolts = set(survey.recorded.units) == {"mV"}
    panels = []
    for name, colour in {"recorded": "#444444", "denoised": "#000000", "removed": "#0b559f"}.items():
        zoom = WheelZoomTool(dimensions="width")
        label = name.capitalize() + " (mV)" * in_millivolts
        ranges = {"x_range": times, "y_range": heights if name == "denoised" else noisy_heights}
        panel = _panel(label, 165, tools=["xpan", zoom], toolbar_location=None, **ranges)
        panel.toolbar.active_scroll = zoom
        panel.vstrip(x0="start", x1="stop", source=shaded, color="#777777", alpha=0.2, line_color=None)
        panel.line("ms", name, source=traces, color=colour, line_width=1.2)
        _rule_as_paper(panel, survey.tempo, in_millivolts)
        panel.xaxis.visible = name == "removed"
        panels.append(panel)
    band = ColumnDataSource({"ms": [], "low": [], "high": []}, name="band")
    panels[1].varea("ms", "low", "high", source=band, color="#0072b2", alpha=0.3)
    beats = ColumnDataSource({"ms": [], "y": [], "colour": []}, name="beats")
    panels[1].scatter("ms", "y", source=beats, color="colour", marker="inverted_triangle", size=9)
    notes = ColumnDataSource({"ms": [], "y": [], "text": []}, name="notes")
    panels[0].text("ms", "y", "text", source=notes, text_font_size="12px", text_baseline="top")
    return Column(children=panels, sizing_mode="stretch_width")


def _rule_as_paper(panel: figure, tempo: float, in_millivolts: bool) -> None:
    panel.xgrid.ticker = SingleIntervalTicker(interval=200 if tempo > 0.5 else 50, num_minor_ticks=5)
    if in_millivolts:
        panel.ygrid.ticker = AdaptiveTicker(min_interval=0.5, desired_num_ticks=10, num_minor_ticks=5)
    panel.grid.grid_line_color = "#f0b4b4"
    panel.grid.minor_grid_line_color = "#fbe9e9"
    formats = dict.fromkeys(("seconds", "minsec", "minutes", "hourmin", "hours"), "%H:%M:%S")
    panel.xaxis.formatter = DatetimeTickFormatter(
        milliseconds="%H:%M:%S.%3N", boundary_scaling=False, **formats
    )


def poincare(survey: Survey) -> figure:
    """Each normal interval of the clearest lead against the next."""
    lead = survey.leads[survey.clearest]
    nn = lead.kinds.nn if lead.is_enough else np.empty(0)
    pairs = np.column_stack([nn[:-1], nn[1:]]).astype(np.float32)
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    pairs = pairs[:: len(pairs) // _MOST_POINTS + 1]
    limits = (0.95 * float(pairs.min()), 1.05 * float(pairs.max())) if len(pairs) else (0, 1000)
    panel = _panel("The next interval (ms)", 270, x_axis_label="An interval (ms)", **_NO_TOOLS)
    panel.update(x_range=Range1d(*limits), y_range=Range1d(*limits))
    panel.line(limits, limits, color="#bbbbbb")
    opacity = float(np.clip(600 / (len(pairs) + 1), 0.15, 0.8))
    panel.scatter(*pairs.T, size=3, line_color=None, alpha=opacity)
    return panel


def spectrum(survey: Survey) -> figure:
    """Of the same intervals, in the bands for which there are enough of them."""
    lead = survey.leads[survey.clearest]
    hz, density = lead.spectrum()
    lowest = 0.03 if "lf_ms2" in survey.variability else 0.15
    is_shown = (hz >= lowest / survey.tempo) & (hz < 0.8 / survey.tempo)
    panel = _panel("Density (ms²/Hz)", 270, x_axis_label="Frequency (Hz)", **_NO_TOOLS)
    panel.x_range = Range1d(0, 0.8 / survey.tempo)
    panel.y_range = Range1d(0, 1.05 * float(np.nanmax(density[is_shown], initial=1)))
    panel.yaxis.formatter = BasicTickFormatter(use_scientific=False)
    hf_upper_hz = survey.variability.get("hf_upper_hz", 0.4)
    for low, high, colour in ((0.04, 0.15, "#e69f00"), (0.15, hf_upper_hz, "#56b4e9")):
        panel.add_layout(BoxAnnotation(left=low / survey.tempo, right=high / survey.tempo, fill_color=colour))
    panel.line(hz[is_shown], density[is_shown], color="#222222", line_width=1.5)
    return panel
