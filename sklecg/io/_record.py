"""A recording in memory, one that is read in pieces, and the options for reading it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._validation import as_float, check_fs

#: The most samples, over all channels, that are held in memory: 8 GB of float64.
MAX_VALUES = 10**9
MAX_CHANNELS = 1024
#: The largest text, workbook or array file, after decompression.
MAX_BYTES = 2**30


@dataclass(eq=False)
class Record:
    """A recording. It holds nothing about the patient.

    Parameters
    ----------
    signal : ndarray of shape (n_channels, n_times)
        NaN marks missing samples.
    fs : float
        The sampling rate, in Hz.
    channels : list of str, optional
        By default ``ch1``, ``ch2`` and so on.
    units : list of str or None, optional
        Each channel's unit, None where it is unknown. Voltages are read into ``"mV"``.
    files : tuple of Path
        What it was read from. :func:`write_record` never replaces these.
    """

    signal: np.ndarray
    fs: float
    channels: list[str] = field(default_factory=list)
    units: list[str | None] = field(default_factory=list)
    files: tuple[Path, ...] = field(default=(), repr=False, kw_only=True)

    def __post_init__(self) -> None:
        self.signal, self.fs = as_float(self.signal, "signal"), check_fs(self.fs)
        if self.signal.ndim != 2 or len(self.signal) > min(MAX_CHANNELS, max(32, self.signal.shape[-1])):
            raise ValueError(
                f"signal has shape {self.signal.shape}, but must be (n_channels, n_times). "
                "Pass x[None] for one lead, or .T for a table with time down the rows."
            )
        n_channels = len(self.signal)
        self.channels = [str(name) for name in self.channels] or default_names(n_channels)
        self.units = [self.units] * n_channels if isinstance(self.units, str) else list(self.units)
        self.units = self.units or [None] * n_channels
        if not len(self.channels) == len(self.units) == n_channels:
            raise ValueError(f"channels and units each need an entry for each of the {n_channels} channels.")


@dataclass
class Source:
    """A recording whose samples are read on demand, so that its length does not matter."""

    #: ``read(start, stop)`` gives (n_channels, stop - start).
    read: Callable[[int, int], np.ndarray]
    n_times: int
    fs: float
    channels: list[str]
    units: list[str | None]
    files: tuple[Path, ...] = ()


@dataclass(frozen=True)
class ReadOptions:
    """The options of `read_record`."""

    fs: float | None = None
    channels: Sequence[str | int] | str | int | None = None
    unit: str | None = None
    timing: str = "strict"
    decimal: str | None = None
    encoding: str | None = None
    empty_rows: str | None = None
    key: str | None = None


def default_names(n_channels: int) -> list[str]:
    return [f"ch{number}" for number in range(1, n_channels + 1)]


def option(name: str, value: str) -> str:
    """How to pass an option, in Python and on the command line."""
    shown = value if value.isupper() else f'"{value}"'
    return f"{name}={shown} (--{name.replace('_', '-')} {value})"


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


def common_rate(rates: list[float], names: list[str]) -> float:
    if len(set(rates)) > 1:
        groups = {
            rate: [name for name, own in zip(names, rates, strict=True) if own == rate] for rate in rates
        }
        listed = "; ".join(f"{', '.join(group)} at {rate:g} Hz" for rate, group in groups.items())
        raise ValueError(
            f"its channels differ in rate ({listed}). Choose some with channels=[...] (--channel)."
        )
    return rates[0]


def memory_source(
    signal: np.ndarray, fs: float, names: list[str], units: list[str | None], options: ReadOptions
) -> Source:
    kept = find_channels(options.channels, names)
    return Source(
        lambda start, stop: signal[kept, start:stop],
        signal.shape[1],
        fs,
        [names[at] for at in kept],
        [units[at] for at in kept],
    )
