"""Which of a recording's channels are worked on."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._ecg.wrapping import wrap_around_message, wrapped_bits
from .._utils.users_text import without_codes
from ..io import Source

Names = Sequence[str | int] | None
#: The (start, stop) of stretches, in seconds.
Spans = list[tuple[int, int]]
#: A channel with less than this share of readable seconds shows no heart.
LEAST_READABLE = 0.1
_SAMPLES_CHECKED = 1 << 16


def as_names(names: Names | str) -> list[str | int]:
    return [names] if isinstance(names, str | int) else list(names or [])


def find_references(source: Source, reference: Names) -> list[tuple[int, int]]:
    return source.find_channels(as_names(reference)) if as_names(reference) else []


def choose_leads(source: Source, ecg: Names, reference: Names = None) -> dict[int, list[int]]:
    """For each index in ``source.by_rate()`` that has ECG leads, their indices there. A reference is none."""
    references = find_references(source, reference)
    leads = [one for one in source.find_channels(as_names(ecg)) if one not in references]
    groups = source.by_rate()
    if not leads:
        names = without_codes(", ".join(groups[group].channels[at] for group, at in source.in_file_order()))
        raise ValueError(
            f"None of its channels ({names}) is left as an ECG. Name one with ecg=[...] (--ecg)."
        )
    return {
        group: sorted({at for own, at in leads if own == group})
        for group in sorted({group for group, _ in leads})
    }


def only(source: Source, channels: list[int]) -> Source:
    """Those channels, as a recording of their own."""
    names = [source.channels[at] for at in channels]
    units = [source.units[at] for at in channels]

    def read(start: int, stop: int) -> np.ndarray:
        return source.read(start, stop)[channels]

    return replace(source, read=read, channels=names, units=units, others=[], places=[], storage=[])


def told_apart(source: Source) -> list[Source]:
    """Its `by_rate`, in which channels of one name are numbered, as in "ECG [1]" and "ECG [2]"."""
    groups = [
        replace(one, channels=list(one.channels), unreadable=source.unreadable) for one in source.by_rate()
    ]
    order = source.in_file_order()
    names = [groups[group].channels[at] for group, at in order]
    for place, ((group, at), name) in enumerate(zip(order, names, strict=True)):
        if names.count(name) > 1:
            groups[group].channels[at] = f"{name} [{names[: place + 1].count(name)}]"
    return groups


def noted_spans(source: Source) -> list[Spans]:
    """Each channel's unreadable stretches. A note under a bare name holds for all channels of that name."""
    notes = source.unreadable()
    return [notes.get(label) or notes.get(re.sub(r" \[\d+]$", "", label), []) for label in source.channels]


def without_unreadable(quality: np.ndarray, notes: list[Spans], first_second: int = 0) -> np.ndarray:
    """Each lead's scores, with 0 where the file says that it could not be read before it was denoised."""
    quality = quality.copy()
    for scores, spans in zip(quality, notes, strict=True):
        for start, stop in spans:
            scores[max(start - first_second, 0) : max(stop - first_second, 0)] = 0
    return quality


def refuse_wrap_around(source: Source) -> None:
    """A denoiser would smooth the leaps into waves. The first minutes show them."""
    for name, x in zip(source.channels, next(source.pieces(_SAMPLES_CHECKED)), strict=True):
        if bits := wrapped_bits(x):
            raise ValueError(wrap_around_message(f"Channel {name}", bits))


def warn_of_no_heart(channel: str, readable_share: float) -> None:
    if readable_share < LEAST_READABLE:
        warnings.warn(
            f"{without_codes(channel)} shows no heart: {readable_share:.0%} of it is readable. Check that "
            "it is an ECG, check its rate, and for an animal give typical_bpm (--typical-bpm).",
            stacklevel=3,
        )
