"""The seconds of a denoised lead that could not be read as it was recorded, as files carry them."""

import re
from collections.abc import Iterator
from urllib.parse import quote, unquote

import numpy as np

from .._utils.arrays import runs

#: For each channel's name, the (start, stop) of each stretch, in whole seconds.
Unreadable = dict[str, list[tuple[int, int]]]
#: An EDF annotation is one of these and the channel's name. MNE rejects all channels under one that starts
#: with "BAD", so that is for the time in which no lead can be read. Files of 0.1 and 0.2 have one kind alone.
ANNOTATIONS = ("BAD_unreadable as recorded: ", "Unreadable as recorded: ")
_COMMENT = "# sklecg unreadable seconds"
_SPANS_IN_A_LINE = 10  # WFDB's lines hold 255 characters


def as_annotations(unreadable: Unreadable, leads: list[str]) -> Iterator[tuple[int, int, str]]:
    """The start, stop and text of each, for an EDF file whose ECG leads have these names."""
    n_seconds = max((stop for spans in unreadable.values() for _, stop in spans), default=0)
    masks = {name: np.zeros(n_seconds, bool) for name in unreadable}
    for name, spans in unreadable.items():
        for start, stop in spans:
            masks[name][start:stop] = True
    is_lost = np.all(list(masks.values()), axis=0)
    for name in set(leads) - set(masks):
        numbered = [one for one in masks if re.fullmatch(rf"{re.escape(name)} \[\d+]", one)]
        is_lost &= len(numbered) >= leads.count(name)
    for name, mask in masks.items():
        for text, part in zip(ANNOTATIONS, (mask & is_lost, mask & ~is_lost), strict=True):
            yield from ((start, stop, text + name) for start, stop in runs(part).tolist())


def joined(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """In order, and with those that touch as one."""
    whole: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if whole and whole[-1][1] == start:
            start = whole.pop()[0]
        whole.append((start, stop))
    return whole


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
