"""ISHNE's Holter format (Badilini 1998). The header's fields about the patient are never unpacked."""

import datetime
import struct
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._source import Context, ReadOptions, Source, Storage, source_by_rate

_FIXED_BYTES = 522
_MOST_LEADS = 12
#: Where the header holds the number of samples, their place in the file, the start, and the leads.
_SIZE_AT = 14
_OFFSET_AT = 22
_DATE_AT = 138
_TIME_AT = 150
_N_LEADS_AT = 156
_KINDS_AT = 158
_NANOVOLTS_AT = 206
_RATE_AT = 272
#: The leads that the format numbers from 2 on. Its 0 and 1 are leads with no name.
_LEADS = ["X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"] + [
    "ECG ES",
    "ECG AS",
    "ECG AI",
]
#: The code of a sample that a lead's fault spoiled.
_FAULT = -32768


def _shorts(header: bytes, at: int, count: int) -> tuple[int, ...]:
    return struct.unpack_from(f"<{count}h", header, at)


def _context(header: bytes) -> Context:
    with suppress(ValueError):
        day, month, year = _shorts(header, _DATE_AT, 3)
        hour, minute, second = _shorts(header, _TIME_AT, 3)
        return Context(datetime.datetime(year, month, day, hour, minute, second))
    return Context()


def open_ishne(path: Path, options: ReadOptions) -> Source:
    """The checksum is not checked, because recorders leave it at 0."""
    with path.open("rb") as file:
        header = file.read(_FIXED_BYTES)
    if len(header) < _FIXED_BYTES or not header.startswith(b"ISHNE1.0"):
        raise ValueError("its ISHNE header is cut short or missing.")
    (claimed,) = struct.unpack_from("<i", header, _SIZE_AT)
    (offset,) = struct.unpack_from("<i", header, _OFFSET_AT)
    (n_leads,) = _shorts(header, _N_LEADS_AT, 1)
    if not 0 < n_leads <= _MOST_LEADS or not _FIXED_BYTES <= offset <= path.stat().st_size:
        raise ValueError(f"its ISHNE header is damaged: it gives {n_leads} leads, from byte {offset} on.")
    nanovolts = _shorts(header, _NANOVOLTS_AT, n_leads)
    kinds = _shorts(header, _KINDS_AT, n_leads)
    names = [
        _LEADS[kind - 2] if 2 <= kind < len(_LEADS) + 2 else f"ECG{at + 1}" for at, kind in enumerate(kinds)
    ]
    n_times = (path.stat().st_size - offset) // (2 * n_leads)
    # Some recorders count the samples of one lead, and some those of all.
    if claimed > 0 and claimed not in (n_times, n_times * n_leads):
        warnings.warn(
            f"The header claims {claimed} samples, but the file holds {n_times}. Those were read.",
            stacklevel=2,
        )

    def source_of(kept: list[int], fs: float) -> Source:
        gains = np.array([1e6 / nanovolts[at] if nanovolts[at] > 0 else 1 for at in kept])
        units = ["mV" if nanovolts[at] > 0 else None for at in kept]

        def read(start: int, stop: int) -> np.ndarray:
            codes = np.fromfile(
                path, "<i2", (stop - start) * n_leads, offset=offset + 2 * n_leads * int(start)
            )
            codes = codes.reshape(-1, n_leads).T[kept]
            return np.where(codes == _FAULT, np.nan, codes / gains[:, None])

        storage: list[Storage | None] = [
            Storage(unit, gain, 0) for unit, gain in zip(units, gains, strict=True)
        ]
        return Source(read, n_times, fs, [names[at] for at in kept], units, storage=storage)

    source = source_by_rate(names, [_shorts(header, _RATE_AT, 1)[0]] * n_leads, source_of, options)
    return replace(source, context=lambda: _context(header))
