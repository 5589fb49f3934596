"""HL7's annotated ECG."""

import math
import re
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from ...._utils.validation import option
from ..._names import known_unit, millivolts_per, seconds_per
from ..._source import MAX_VALUES, ReadOptions, Source, channels_source, choose, numbered


def _quantity(value: Element, name: str, default: float | None = None) -> tuple[float, str | None]:
    found = value.find(name)
    if found is None and default is not None:
        return default, None
    with suppress(ValueError):
        if found is not None and math.isfinite(number := float(found.get("value", ""))):
            return number, found.get("unit")
    raise ValueError(f"a sequence's {name} is missing, or is not a number.")


def _lead(value: Element) -> tuple[np.ndarray, str | None]:
    scale, unit = _quantity(value, "scale")
    origin, origin_unit = _quantity(value, "origin", 0.0)
    origin *= (millivolts_per(origin_unit or unit) or 1) / (millivolts_per(unit) or 1)
    try:
        digits = np.array(value.findtext("digits", "").split(), dtype=np.float64)
    except ValueError:
        raise ValueError("a lead's digits are not all numbers.") from None
    return origin + scale * digits, known_unit(unit)


class _SequenceSet(NamedTuple):
    """Leads that were recorded together. Times are in seconds."""

    start: float
    step: float
    leads: list[tuple[str, np.ndarray, str | None]]


def _start(value: Element) -> float:
    """The first sample's time: a relative one, or a moment such as 20021122091002.500."""
    head = value.find("head")
    text = "" if head is None else head.get("value", "")
    with suppress(ValueError):
        if moment := re.match(r"(\d{14})(\.\d+)?", text):
            elapsed = datetime.strptime(moment[1], "%Y%m%d%H%M%S") - datetime(2000, 1, 1)
            return elapsed.total_seconds() + float(moment[2] or 0)
        if head is not None:
            return float(text) * (seconds_per(head.get("unit", "s")) or 0)
    return 0.0


def _sequence_set(element: Element) -> _SequenceSet:
    start = 0.0
    step = None
    leads: list[tuple[str, np.ndarray, str | None]] = []
    for sequence in element.findall("component/sequence"):
        code = sequence.find("code")
        value = sequence.find("value")
        if code is None or value is None:
            raise ValueError("a sequence has no code or no value.")
        if code.get("code", "").startswith("TIME"):
            increment, unit = _quantity(value, "increment")
            start = _start(value)
            step = increment * (seconds_per(unit or "s") or 0)
        else:
            name = re.sub("^AV", "aV", code.get("code", "").removeprefix("MDC_ECG_LEAD_"))
            leads.append((name or f"ch{len(leads) + 1}", *_lead(value)))
    if not step or step < 0 or not leads:
        raise ValueError("its series has no leads, or no even time step.")
    if len({len(values) for _, values, _ in leads}) > 1:
        raise ValueError("its leads differ in length, so some are damaged.")
    return _SequenceSet(start, step, leads)


def _is_rhythm(series: Element) -> bool:
    code = series.find("code")
    return code is None or code.get("code", "RHYTHM").upper() == "RHYTHM"


def _chosen_sets(root: Element, key: str | None) -> list[Element]:
    """All sets of the one rhythm series, or the one that `key` numbers. Derived series lie deeper."""
    series = root.findall("component/series")
    everything = numbered([one for own in series for one in own.findall("component/sequenceSet")])
    rhythms = [own.findall("component/sequenceSet") for own in series if _is_rhythm(own)]
    if key is None and len(rhythms) == 1 and rhythms[0]:
        return rhythms[0]
    if key is None and everything and not rhythms:
        raise ValueError(
            f"it holds a representative beat, and no rhythm strip. To read that, pass {option('key', '1')}."
        )
    candidates = {name: one for name, one in everything.items() if key or any(one in own for own in rhythms)}
    return [choose(candidates, key, "sequence set")]


def read_aecg(root: Element, options: ReadOptions) -> Source:
    """A printed sheet's layout has a set for each column. Each lead is NaN while others are recorded."""
    sets = [_sequence_set(element) for element in _chosen_sets(root, options.key)]
    step = sets[0].step
    firsts = [round((one.start - min(own.start for own in sets)) / step) for one in sets]
    n_times = max(first + len(one.leads[0][1]) for first, one in zip(firsts, sets, strict=True))
    if (
        any(one.step != step for one in sets)
        or n_times * sum(len(one.leads) for one in sets) > MAX_VALUES // 10
    ):
        raise ValueError(
            f"its sequence sets differ in rate, or lie far apart. Choose one with {option('key', '1')}."
        )
    rows: dict[tuple[str, str | None, int], np.ndarray] = {}
    for first, one in zip(firsts, sets, strict=True):
        for at, (name, values, unit) in enumerate(one.leads):
            n_namesakes = sum(other == name for other, *_ in one.leads[:at])
            row = rows.setdefault((name, unit, n_namesakes), np.full(n_times, np.nan))
            row[first : first + len(values)] = values
    names, units, _ = zip(*rows, strict=True)
    return channels_source(
        list(rows.values()), [round(1 / step, 6)] * len(rows), list(names), list(units), options
    )
