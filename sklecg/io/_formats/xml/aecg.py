"""HL7's annotated ECG."""

import math
import re
from contextlib import suppress
from xml.etree.ElementTree import Element

import numpy as np

from ..._names import known_unit, millivolts_per, seconds_per
from ..._source import ReadOptions, Source, channels_source, choose, numbered


def _quantity(value: Element, name: str, default: float | None = None) -> tuple[float, str | None]:
    found = value.find(name)
    if found is None and default is not None:
        return default, None
    with suppress(ValueError):
        if found is not None and math.isfinite(number := float(found.get("value", ""))):
            return number, found.get("unit")
    raise ValueError(f"a sequence's {name} is missing, or is not a number.")


def _lead(value: Element) -> tuple[np.ndarray, str | None]:
    (scale, unit) = _quantity(value, "scale")
    (origin, origin_unit) = _quantity(value, "origin", 0.0)
    origin *= (millivolts_per(origin_unit or unit) or 1) / (millivolts_per(unit) or 1)
    try:
        digits = np.array(value.findtext("digits", "").split(), dtype=np.float64)
    except ValueError:
        raise ValueError("a lead's digits are not all numbers.") from None
    return origin + scale * digits, known_unit(unit)


def read_aecg(root: Element, options: ReadOptions) -> Source:
    # Median beats lie deeper, under each series' derivation, so they are not among these.
    sets = choose(
        numbered(root.findall("component/series/component/sequenceSet")), options.key, "sequence set"
    )
    step = None
    leads: list[tuple[str, np.ndarray, str | None]] = []
    for sequence in sets.findall("component/sequence"):
        code = sequence.find("code")
        value = sequence.find("value")
        if code is None or value is None:
            raise ValueError("a sequence has no code or no value.")
        if code.get("code", "").startswith("TIME"):
            increment, unit = _quantity(value, "increment")
            step = increment * (seconds_per(unit or "s") or 0)
        else:
            name = re.sub("^AV", "aV", code.get("code", "").removeprefix("MDC_ECG_LEAD_"))
            leads.append((name or f"ch{len(leads) + 1}", *_lead(value)))
    if not step or step < 0 or not leads:
        raise ValueError("its series has no leads, or no even time step.")
    names, values, units = zip(*leads, strict=True)
    if len({len(lead) for lead in values}) > 1:
        raise ValueError("its leads differ in length, so some are damaged.")
    return channels_source(list(values), [round(1 / step, 6)] * len(names), list(names), list(units), options)
