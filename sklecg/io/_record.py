"""A recording in memory."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from .._utils.validation import as_float, check_fs
from ._source import MAX_CHANNELS, default_names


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
        self.signal = as_float(self.signal, "signal")
        self.fs = check_fs(self.fs)
        if self.signal.ndim != 2 or len(self.signal) > max(32, self.signal.shape[-1]):
            raise ValueError(
                f"signal has shape {self.signal.shape}, but must be (n_channels, n_times). "
                "Pass x[None] for one lead, or .T for a table with time down the rows."
            )
        n_channels = len(self.signal)
        if n_channels > MAX_CHANNELS:
            raise ValueError(f"signal has {n_channels} channels, and the limit is {MAX_CHANNELS}.")
        self.channels = [str(name) for name in self.channels] or default_names(n_channels)
        self.units = [self.units] * n_channels if isinstance(self.units, str) else list(self.units)
        self.units = self.units or [None] * n_channels
        if not len(self.channels) == len(self.units) == n_channels:
            raise ValueError(f"channels and units each need an entry for each of the {n_channels} channels.")
