"""Put the report's parts into one page."""

from importlib.resources import files

import numpy as np
from bokeh.embed import json_item
from bokeh.resources import Resources
from jinja2 import Environment, StrictUndefined

from ... import __version__
from ..._ecg.episodes import EPISODE_COLOURS
from ...io import Source
from . import figures
from .strips import MARGIN_S, block_length, choose_blocks, packed_signals
from .survey import Survey
from .tables import Notes, clock, episode_tables, notable_places, variability_rows, wave_rows


def render_page(survey: Survey, name: str, method: str, source: Source | None) -> str:
    """`source` gives the start time and the annotations, or is None if they are to stay out."""
    context = source.context() if source else None
    annotations = [(float(one.onset), one.text) for one in context.annotations] if context else []
    tables = notable_places(survey, annotations)
    episodes = episode_tables(survey)
    blocks, spacing = choose_blocks(survey, episodes + tables)
    held = None if spacing is None else np.add.outer(blocks, [0, 1]) * block_length(survey) / survey.fs
    plots = {
        "overview": figures.overview(survey, held),
        "viewer": figures.viewer(survey),
        "poincare": figures.poincare(survey),
        "spectrum": figures.spectrum(survey),
    }
    folder = files(__package__)
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}  # Bokeh's items need their order
    return environment.from_string((folder / "page.html").read_text("utf-8")).render(
        survey=survey,
        name=name,
        method=method,
        version=__version__,
        start=context.start if context else None,
        spacing=spacing,
        tables=tables,
        episodes=episodes,
        episode_colours=EPISODE_COLOURS,
        waves=wave_rows(survey),
        variability=variability_rows(survey),
        clock=clock,
        lead_colours=figures.LEAD_COLOURS,
        beat_colours=figures.BEAT_COLOURS,
        plots={target: json_item(plot) for target, plot in plots.items()},
        recording=_for_the_viewer(survey, blocks, annotations),
        scripts=[
            *Resources(mode="inline", components=["bokeh"]).js_raw,
            (folder / "viewer.js").read_text("utf-8"),
        ],
    )


def _for_the_viewer(survey: Survey, blocks: np.ndarray, annotations: Notes) -> dict[str, object]:
    def is_held(samples: np.ndarray) -> np.ndarray:
        return np.isin(samples // block_length(survey), blocks)

    leads = []
    for at, lead in enumerate(survey.leads):
        held = is_held(lead.beats.peaks)
        beats = {"beats": lead.beats.peaks[held].tolist(), "kinds": lead.beat_kinds()[held].tolist()}
        leads.append(beats | {"range": survey.usual_range(at), "unreadable": survey.unreadable[at]})
    held = is_held(np.array([onset for onset, _ in annotations]) * survey.fs)
    return packed_signals(survey, blocks) | {
        "fs": survey.fs,
        "duration": survey.duration,
        "viewSeconds": 7 * min(survey.tempo, 2),
        "marginSeconds": MARGIN_S * min(survey.tempo, 1),
        "blocks": blocks.tolist(),
        "leads": leads,
        "beatColours": figures.BEAT_COLOURS,
        "notes": [note for note, is_in in zip(annotations, held, strict=True) if is_in],
    }
