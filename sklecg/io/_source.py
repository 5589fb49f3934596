"""A recording that is read in pieces, and the options for reading it."""

import codecs
import datetime
import importlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, TypeVar

import numpy as np

from .._utils.validation import check_choice, check_fs, option, reject_infinity
from ._names import ecg_channels, millivolts_per
from ._unreadable import Unreadable

#: The most samples, over all channels, that are held in memory: 8 GB of float64.
MAX_VALUES = 10**9
MAX_CHANNELS = 1024
_PIECE_VALUES = 1 << 20
Choice = TypeVar("Choice")


@dataclass(frozen=True)
class ReadOptions:
    """The options of :func:`read_record`, as one object."""

    fs: float | None = None
    channels: Sequence[str | int] | str | int | None = None
    unit: str | None = None
    timing: str = "strict"
    decimal: str | None = None
    encoding: str | None = None
    empty_rows: str | None = None
    key: str | None = None
    layout: str | None = None

    def __post_init__(self) -> None:
        if self.fs is not None:
            check_fs(self.fs)
        check_choice("timing", self.timing, ("strict", "fill", "ignore"))
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("empty_rows", self.empty_rows, (None, "skip", "gap"))
        check_choice("layout", self.layout, (None, "columns", "rows"))
        if self.unit is not None and millivolts_per(self.unit) is None:
            raise ValueError(f"unit must be V, mV, uV or nV; got {self.unit!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise ValueError(
                f"encoding={self.encoding!r} is unknown. Try utf-8, cp1252 or shift_jis."
            ) from None


class Storage(NamedTuple):
    """How a channel was stored, so that one that passes through unchanged can be stored just so."""

    unit: str | None
    #: A value is ``(code - zero) / gain``, in `unit`.
    gain: float
    zero: float
    #: EDF's physical and digital limits.
    limits: tuple[float, float, int, int] | None = None


class Annotation(NamedTuple):
    onset: float
    duration: float | None
    text: str


@dataclass
class Context:
    """What places a recording in time. It may identify the patient, so it is written only when asked for."""

    start: datetime.datetime | datetime.time | None = None
    annotations: list[Annotation] = field(default_factory=list)
    #: WFDB's annotation files, and the frame rate that they count in.
    files: list[Path] = field(default_factory=list)
    frame_rate: float | None = None


@dataclass
class Source:
    """A recording whose samples are read on demand, so that its length does not matter.

    Attributes
    ----------
    read : callable
        ``read(start, stop)`` gives an array of shape (n_channels, stop - start).
    n_times : int
    fs : float
        The sampling rate, in Hz.
    channels, units, files
        As in :class:`Record`.
    others : list of Source
        The recording's channels at other rates, a Source for each rate.
    unreadable : callable
        ``unreadable()`` gives, by the name of a denoised channel, the (start, stop) in seconds of each
        stretch that could not be read as it was recorded. EDF, WFDB and Parquet files keep them. Channels of
        one name are numbered, as in "ECG [2]", and a bare name holds for all of them.
    """

    read: Callable[[int, int], np.ndarray]
    n_times: int
    fs: float
    channels: list[str]
    units: list[str | None]
    files: tuple[Path, ...] = ()
    others: list["Source"] = field(default_factory=list)
    #: Each channel's position among those of all rates.
    places: list[int] = field(default_factory=list, repr=False)
    storage: list[Storage | None] = field(default_factory=list, repr=False)
    context: Callable[[], Context] = field(default=Context, repr=False)
    unreadable: Callable[[], Unreadable] = field(default=dict, repr=False)

    def __post_init__(self) -> None:
        self.places = self.places or list(range(len(self.channels)))
        self.storage = self.storage or [None] * len(self.channels)

    def by_rate(self) -> list["Source"]:
        """Return a Source for each rate, this one's first."""
        return [replace(self, others=[]), *self.others]

    def in_file_order(self) -> list[tuple[int, int]]:
        """Return each channel's index in `by_rate`, and its index within that Source."""
        found = [
            (place, group, at)
            for group, one in enumerate(self.by_rate())
            for at, place in enumerate(one.places)
        ]
        return [(group, at) for _, group, at in sorted(found)]

    def find_channels(self, wanted: Sequence[str | int] | None = None) -> list[tuple[int, int]]:
        """Like `in_file_order`, for the channels wanted by name or index, or else for the ECG leads."""
        order = self.in_file_order()
        groups = self.by_rate()
        names, units = zip(
            *((groups[group].channels[at], groups[group].units[at]) for group, at in order), strict=True
        )
        if wanted:
            return [order[at] for at in find_channels(wanted, list(names))]
        found = [order[at] for at in ecg_channels(list(names), list(units))]
        # Beside faster channels, one this slow is a trend such as "ECG ST", whatever its name.
        return [(group, at) for group, at in found if groups[group].fs >= 40] or found

    def pieces(self, length: int | None = None) -> Iterator[np.ndarray]:
        """Yield the samples in order, `length` at a time. By default a piece takes about 8 MB."""
        length = length or max(1, _PIECE_VALUES // len(self.channels))
        for start in range(0, self.n_times, length):
            piece = self.read(start, min(start + length, self.n_times))
            reject_infinity(piece, "the signal", start)
            yield piece


def default_names(n_channels: int) -> list[str]:
    return [f"ch{number}" for number in range(1, n_channels + 1)]


def check_channel_count(n_channels: int) -> None:
    if n_channels > MAX_CHANNELS:
        raise ValueError(
            f"it has {n_channels} channels, and the limit is {MAX_CHANNELS}. Keep fewer in a file."
        )


def choose(candidates: dict[str, Choice], key: str | None, what: str) -> Choice:
    """The one sheet, array or block that is meant."""
    if not candidates:
        raise ValueError(f"it has no {what} of samples.")
    key = None if key is None else str(key)
    if key in candidates or (key is None and len(candidates) == 1):
        return candidates[key] if key else next(iter(candidates.values()))
    problem = f"it has no {what} {key!r}" if key else f"it has more than one {what}"
    listed = ", ".join(list(candidates)[:30]) + ", ..." * (len(candidates) > 30)
    raise ValueError(f"{problem}. Choose from {listed} with {option('key', 'NAME')}.")


def numbered(candidates: Sequence[Choice]) -> dict[str, Choice]:
    return {str(number): one for number, one in enumerate(candidates, 1)}


def need(module: str, what: str) -> ModuleType:
    """Import a library of the extra "formats"."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(
            f'{what} needs {module.partition(".")[0]}. Install the extra "formats": '
            'pip install ".[formats]" in a clone of sklecg.'
        ) from None


def find_channels(wanted: Sequence[str | int] | str | int | None, names: list[str]) -> list[int]:
    """The indices of the channels wanted by name, in any letter case, or by index."""
    if wanted is None:
        return list(range(len(names)))
    found = []
    for one in [wanted] if isinstance(wanted, str | int) else wanted:
        matches = [at for at, name in enumerate(names) if name == one]
        matches = matches or [at for at, name in enumerate(names) if name.lower() == str(one).lower()]
        if not matches and str(one).removeprefix("-").isdecimal() and -len(names) <= int(one) < len(names):
            matches = [int(one) % len(names)]
        if len(matches) != 1:
            problem = "names several channels, so give an index" if matches else "is not a channel"
            raise ValueError(f"{one!r} {problem}. The channels are {', '.join(names)}.")
        found += matches
    if not found:
        raise ValueError("No channel was chosen. Name at least one.")
    return found


def source_by_rate(
    names: list[str],
    rates: list[float],
    source_of: Callable[[list[int], float], Source],
    options: ReadOptions,
) -> Source:
    """The wanted channels. ``source_of(indices, fs)`` opens some that share a rate."""
    check_channel_count(len(names))
    kept = find_channels(options.channels, names)
    distinct = sorted({rates[at] for at in kept}, reverse=True)
    if not 0 < distinct[-1] <= distinct[0] <= 1e6:
        raise ValueError(f"the header gives a sampling rate of {distinct[0]:g} Hz, which cannot be right.")
    stated = min(distinct, key=lambda rate: abs(rate - (options.fs or 0)))
    if (
        options.fs
        and abs(stated / options.fs - 1) > 0.01
        and (options.timing != "ignore" or len(distinct) > 1)
    ):
        raise ValueError(rate_conflict(("fs", options.fs), ("the header", stated)))
    sources = []
    for rate in distinct:
        places = [place for place, at in enumerate(kept) if rates[at] == rate]
        fs = options.fs if options.fs and len(distinct) == 1 else rate
        sources.append(replace(source_of([kept[place] for place in places], float(fs)), places=places))
    return replace(sources[0], others=sources[1:])


def rate_conflict(first: tuple[str, float], second: tuple[str, float]) -> str:
    return (
        f"{first[0]} gives {first[1]:g} Hz, but {second[0]} gives {second[1]:g} Hz. Pass the right "
        f"{option('fs', 'HZ')}, with {option('timing', 'ignore')} if the file is wrong."
    )


def channels_source(
    values: Sequence[np.ndarray],
    rates: list[float],
    names: list[str],
    units: list[str | None],
    options: ReadOptions,
) -> Source:
    """A recording whose channels are already in memory."""

    def source_of(kept: list[int], fs: float) -> Source:
        n_times = max(len(values[at]) for at in kept)

        def read(start: int, stop: int) -> np.ndarray:
            signal = np.full((len(kept), stop - start), np.nan)
            for row, at in zip(signal, kept, strict=True):
                own = values[at][start:stop]
                row[: len(own)] = own
            return signal

        return Source(read, n_times, fs, [names[at] for at in kept], [units[at] for at in kept])

    return source_by_rate(names, rates, source_of, options)
