"""Notice a lead that is readable, and yet has the wrong number of beats."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..beats import Beats

_LEAST_READABLE = 0.8
#: A count is wrong if it is off by more than this share of the other leads', and by more than so many beats.
_MOST_ERROR = 0.25
_MOST_BEATS = 2
#: A lead's intervals cover at least so much of its readable time, short of its ends.
_LEAST_COVERED = 0.5
_ENDS_S = 4


class BeatCount(NamedTuple):
    n_beats: int
    is_readable: bool
    #: Whether most of the readable time holds neither beats nor an episode that explains their lack.
    lacks_beats: bool


def count_beats(
    beats: Beats, readable_share: float, share_without_beats: float, duration: float
) -> BeatCount:
    is_readable = readable_share >= _LEAST_READABLE
    expected = _LEAST_COVERED * ((readable_share - share_without_beats) * duration - _ENDS_S)
    return BeatCount(len(beats.peaks), is_readable, bool(is_readable and np.nansum(beats.rr) < expected))


def miscounted(counts: list[BeatCount]) -> list[bool]:
    """For each of one heart's simultaneous leads. It takes three readable ones to outvote one."""
    readable = [count.n_beats for count in counts if count.is_readable]
    usual = np.median(readable) if len(readable) > 2 else np.nan
    allowed = np.maximum(_MOST_ERROR * usual, _MOST_BEATS)
    return [one.lacks_beats or bool(one.is_readable and abs(one.n_beats - usual) > allowed) for one in counts]


def miscount_message(where: str) -> str:
    return (
        f"{where} is readable, but its beats are too few or disagree with the other leads', so the detector "
        "may have miscounted. Look at it, or use another lead."
    )


def warn_of_miscounts(counts: Iterable[tuple[str, float, BeatCount]]) -> None:
    """Warn of readable leads whose beats are too few, or whose count is not that of the other leads.

    Parameters
    ----------
    counts : iterable of (str, float, count)
        A lead's name, the second at which its stretch starts, and that stretch's :meth:`LeadReading.count`.
    """
    by_start = defaultdict(list)
    for name, start, count in counts:
        by_start[round(start)].append((name, count))
    wrong: dict[str, list[int]] = defaultdict(list)
    for start, leads in by_start.items():
        for (name, _), is_wrong in zip(leads, miscounted([count for _, count in leads]), strict=True):
            wrong[name] += [start] * is_wrong
    for name, starts in wrong.items():
        if starts:
            where = f"{name}, in {len(starts)} window(s) from {starts[0]} s," if len(by_start) > 1 else name
            warnings.warn(miscount_message(where), stacklevel=3)
