"""The seconds of a denoised lead that could not be read as it was recorded, as files carry them."""

import re
from collections.abc import Iterator
from urllib.parse import quote, unquote

import numpy as np

from .._utils.spans import NO_SPANS, difference, intersection, union

#: For each channel's name, the (start, stop) of each stretch, in whole seconds.
Unreadable = dict[str, list[tuple[int, int]]]
#: An EDF annotation is one of these and the channel's name. MNE rejects all channels under one that starts
#: with "BAD", so that is for the time in which no lead can be read. Files of 0.1 and 0.2 have one kind alone.
ANNOTATIONS = ("BAD_unreadable as recorded: ", "Unreadable as recorded: ")
_COMMENT = "# sklecg unreadable seconds"
_SPANS_IN_A_LINE = 10  # WFDB's lines hold 255 characters


def as_annotations(unreadable: Unreadable, leads: list[str]) -> Iterator[tuple[int, int, str]]:
    """The start, stop and text of each, for an EDF file whose ECG leads have these names."""
    sets = {name: _as_array(spans) for name, spans in unreadable.items()}
    has_all_leads = all(_is_noted(name, leads.count(name), unreadable) for name in leads)
    lost = intersection(*sets.values()) if sets and has_all_leads else NO_SPANS
    for name, spans in sets.items():
        for text, part in zip(ANNOTATIONS, (lost, difference(spans, lost)), strict=True):
            yield from ((start, stop, text + name) for start, stop in part.tolist())


def _is_noted(name: str, n_channels: int, unreadable: Unreadable) -> bool:
    """Whether all channels of this name have a note, under the bare name or each under its number."""
    numbered = [one for one in unreadable if re.fullmatch(rf"{re.escape(name)} \[\d+]", one)]
    return name in unreadable or len(numbered) >= n_channels


def _as_array(spans: list[tuple[int, int]]) -> np.ndarray:
    return union(np.array(spans, np.int64).reshape(-1, 2))


def joined(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """In order, and with those that touch as one."""
    return [(start, stop) for start, stop in _as_array(spans).tolist()]


def as_comments(unreadable: Unreadable) -> list[str]:
    """Lines for a WFDB header."""
    lines = []
    for name, spans in unreadable.items():
        for first in range(0, len(spans), _SPANS_IN_A_LINE):
            listed = " ".join(f"{start}-{stop}" for start, stop in spans[first : first + _SPANS_IN_A_LINE])
            lines.append(f"{_COMMENT} {quote(name)}: {listed}")
    return lines


def from_comments(header: str) -> Unreadable:
    unreadable: Unreadable = {}
    for name, listed in re.findall(rf"^{_COMMENT} (\S+): (.*)", header, re.MULTILINE):
        spans = [(int(start), int(stop)) for start, stop in re.findall(r"(\d+)-(\d+)", listed)]
        unreadable.setdefault(unquote(name), []).extend(spans)
    return unreadable
