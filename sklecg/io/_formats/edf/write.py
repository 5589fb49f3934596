"""Write EDF+ a piece at a time."""

import datetime
import math
import unicodedata
import warnings
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context as Precision
from typing import IO, Any, NamedTuple
from urllib.parse import quote

import numpy as np

from .... import __version__
from ..._names import ascii_unit, millivolts_per
from ..._output import MISSING_CODE, Channel, frames, smallest_frame, survey, to_codes
from ..._source import Annotation, Context, Source
from ..._unreadable import as_annotations
from .header import (
    GAP_ANNOTATION,
    GAP_NOTE,
    LENGTH_NOTE,
    NAME_NOTE,
    PARTIAL_GAP_ANNOTATION,
    UNIT_NOTE,
    WIDTHS,
)

#: Room in each record for its time and for one gap.
_TIME_BYTES = 80
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


class _Scale(NamedTuple):
    gain: float
    zero: float
    unit: str | None
    limits: tuple[str, str, int, int]
    marks_gaps: bool


def _record_shape(fs: float, n_times: int, frame: int, bytes_per_sample: float) -> tuple[int, str]:
    """Samples and seconds per record: exact if 8 characters allow it, and with no padding if cheap."""

    def seconds(count: int) -> str:
        return f"{count / fs:.6f}"[:8].rstrip("0").rstrip(".")

    def file_size(count: int) -> float:
        return -(-n_times // count) * (count * bytes_per_sample + _TIME_BYTES)

    whole = next((round(fs * s) for s in range(1, 11) if abs(fs * s - round(fs * s)) < 1e-9), math.ceil(fs))
    whole = math.lcm(whole, frame)
    shared = math.gcd(whole, n_times)
    is_exact = shared % frame == 0 and abs(float(seconds(shared) or 0) * fs - shared) < 1e-9
    longer = whole * math.ceil(4 * _TIME_BYTES / (whole * bytes_per_sample))
    choices = [shared] * is_exact + [whole, longer]
    smallest = min(map(file_size, choices))
    count = next(count for count in choices if file_size(count) <= 1.2 * smallest + 1000)
    return count, seconds(count)


def _bound(value: float, rounding: str) -> str:
    """The nearest number beyond `value` that fits a header's 8 characters."""
    for digits in range(8, 0, -1):
        number = Precision(digits, rounding).create_decimal(value).normalize()
        for text in (f"{number:f}", f"{number:e}"):
            if len(text) <= 8 and ("e" not in text or not 1e-2 < abs(value) < 1e7):
                return text
    raise ValueError(f"EDF cannot hold a value of {value:g}. Write CSV or WFDB instead.")


def _ascii(text: str, width: int) -> str:
    plain = unicodedata.normalize("NFKD", text).replace("μ", "u").replace("°", "deg")
    return plain.encode("ascii", "ignore").decode()[:width].ljust(width)


def _long_name(name: str) -> str:
    if _ascii(name, 16).strip() == name:
        return ""
    note = NAME_NOTE + quote(name, safe=" ()[]/+")
    if len(note) > 80:
        warnings.warn(f"EDF has no room for the channel name {name!r}, so it was shortened.", stacklevel=2)
    return note if len(note) <= 80 else ""


def _prefilter_notes(scale: _Scale) -> str:
    unit = scale.unit or ""
    is_whole = millivolts_per(unit) or ascii_unit(unit)[:8] == unit
    notes = [GAP_NOTE] * scale.marks_gaps + [UNIT_NOTE + quote(unit)] * (not is_whole)
    if len(" ".join(notes)) > 80:
        raise ValueError(f"EDF has no room for the unit {unit!r}. Shorten it, or write CSV.")
    return " ".join(notes)


def _scale(channel: Channel) -> _Scale:
    """As it was stored, if it can be. Otherwise over all codes but the lowest, which marks gaps."""
    stored = channel.stored_codes()
    limits = channel.storage and channel.storage.limits
    if (
        channel.storage
        and stored
        and limits
        and not channel.has_gaps
        and MISSING_CODE <= limits[2] < limits[3] <= 32767
    ):
        low, high = (_bound(float(f"{value:.8g}"), ROUND_HALF_EVEN) for value in limits[:2])
        return _Scale(*stored, channel.storage.unit, (low, high, *limits[2:]), False)
    low = _bound(channel.low - (channel.high - channel.low) / 30_000, ROUND_FLOOR)
    high = _bound(channel.high, ROUND_CEILING)
    gain = 65_535 / (float(high) - float(low))
    return _Scale(
        gain, MISSING_CODE - float(low) * gain, channel.unit, (low, high, MISSING_CODE, 32767), True
    )


def _annotation(mark: Annotation, lag: float) -> bytes:
    duration = "" if mark.duration is None else f"\x15{mark.duration:.6f}"
    text = "".join(char if char.isprintable() else " " for char in mark.text)
    return f"{mark.onset + lag:+.6f}{duration}\x14{text}\x14\0".encode()


def _gaps(parts: list[np.ndarray], leads: list[int], n_times: int) -> tuple[np.ndarray, np.ndarray]:
    """Where all leads lack a sample, and where any channel does, each of shape (n_records, n_times)."""
    in_all_leads = np.ones((len(parts[0]), n_times), bool)
    in_any_channel = ~in_all_leads
    for at, part in enumerate(parts):
        is_missing = np.isnan(part)
        if part.shape[1] != n_times:
            is_missing = is_missing[:, np.arange(n_times) * part.shape[1] // n_times]
        in_any_channel |= is_missing
        if at in leads:
            in_all_leads &= is_missing
    return in_all_leads, in_any_channel


def _record_notes(onset: float, in_all_leads: np.ndarray, in_any_channel: np.ndarray, fs: float) -> bytes:
    """The record's time, and one annotation over its missing samples, for other tools to see."""
    notes = f"+{onset:.6f}\x14\x14\0".encode()
    for is_missing, text in ((in_all_leads, GAP_ANNOTATION), (in_any_channel, PARTIAL_GAP_ANNOTATION)):
        gap = np.flatnonzero(is_missing)
        if len(gap):
            return notes + _annotation(Annotation(gap[0] / fs, (gap[-1] - gap[0] + 1) / fs, text), onset)
    return notes


def _header(
    channels: list[Channel],
    scales: list[_Scale],
    start: Any,
    n_times: int,
    n_records: int,
    duration: str,
    note_bytes: int,
) -> bytes:
    is_dated = (
        isinstance(start, datetime.datetime)
        and 1985 <= start.year < 2085
        and start.date() != datetime.date(1985, 1, 1)
    )
    day = f"{start.day:02}-{_MONTHS.split()[start.month - 1]}-{start.year}" if is_dated else "X"
    fields: list[tuple[Any, int]] = [
        ("0", 8),
        ("X X X X", 80),
        (f"Startdate {day} X X sklecg_{__version__} {LENGTH_NOTE}{n_times}", 80),
    ]
    fields += [
        (f"{start:%d.%m.%y}" if is_dated else "01.01.85", 8),
        (f"{start or datetime.time():%H.%M.%S}", 8),
    ]
    fields += [
        (256 * (len(channels) + 2), 8),
        ("EDF+C", 44),
        (n_records, 8),
        (duration, 8),
        (len(channels) + 1, 4),
    ]
    signals: list[tuple[Any, ...]] = [
        (
            *(
                channel.name.replace("DF Annotations", "DF_Annotations"),
                _long_name(channel.name),
                ascii_unit(scale.unit or ""),
            ),
            *(*scale.limits, _prefilter_notes(scale), round(channel.fs * float(duration)), ""),
        )
        for channel, scale in zip(channels, scales, strict=True)
    ]
    signals.append(("EDF Annotations", "", "", -1, 1, MISSING_CODE, 32767, "", note_bytes // 2, ""))
    fields += [(signal[at], width) for at, width in enumerate(WIDTHS) for signal in signals]
    return "".join(_ascii(str(value), width) for value, width in fields).encode()


def write_edf(source: Source, context: Context, file: IO[bytes]) -> None:
    """Write EDF+C, with no patient, and with no date or annotation beyond those of the `context`."""
    channels = survey(source)
    fastest = max(source.by_rate(), key=lambda one: one.fs)
    scales = [*map(_scale, channels)]
    bytes_per_sample = 2 * sum(one.fs for one in channels) / fastest.fs
    count, duration = _record_shape(fastest.fs, fastest.n_times, smallest_frame(source), bytes_per_sample)
    n_records = -(-fastest.n_times // count)
    lag = context.start.microsecond / 1e6 if context.start else 0.0
    order = source.in_file_order()
    leads = [order.index(lead) for lead in source.find_channels()]
    unreadable = as_annotations(source.unreadable(), [channels[at].name for at in leads])
    marks = context.annotations + [Annotation(start, stop - start, text) for start, stop, text in unreadable]
    waiting = [_annotation(mark, lag) for mark in sorted(marks, key=lambda mark: -mark.onset)]
    room = sum(map(len, waiting)) // n_records + max(map(len, waiting)) if waiting else 0
    note_bytes = _TIME_BYTES + room + room % 2
    file.write(_header(channels, scales, context.start, fastest.n_times, n_records, duration, note_bytes))

    number = 0
    for parts in frames(source, count / fastest.fs, n_records):
        lowest = [MISSING_CODE + scale.marks_gaps for scale in scales]
        codes = np.hstack(
            [
                to_codes(part, one.gain, one.zero, low)
                for part, one, low in zip(parts, scales, lowest, strict=True)
            ]
        )
        gaps = _gaps(parts, leads or list(range(len(parts))), count)
        for record, in_all_leads, in_any_channel in zip(codes, *gaps, strict=True):
            notes = _record_notes(lag + number * float(duration), in_all_leads, in_any_channel, fastest.fs)
            while waiting and len(notes) + len(waiting[-1]) <= note_bytes:
                notes += waiting.pop()
            file.write(record.tobytes() + notes.ljust(note_bytes, b"\0"))
            number += 1
