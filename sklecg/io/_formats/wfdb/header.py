"""A WFDB header. The wfdb package misreads exponents and some units, so it is only ever shown a tidy copy."""

import datetime
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from ..._names import known_unit
from ..._source import check_channel_count

_LARGEST_HEADER = 1 << 22
_BYTES_PER_SAMPLE = {
    "8": 1,
    "80": 1,
    "16": 2,
    "61": 2,
    "160": 2,
    "24": 3,
    "32": 4,
    "212": 1.5,
    "310": 4 / 3,
    "311": 4 / 3,
}
_RECORD = re.compile(r"[^\s/]+(?:/(\d+))?\s+(\d+)(?:\s+([-+.\deE]+)\S*(?:\s+(\d+)(?:\s+(.*))?)?)?")
_LAYOUT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(?:\((-?\d+)\))?(?:/(.*))?")
#: A comment with a unit, percent-encoded, that the wfdb package could not read in its place.
UNIT_NOTE = "# sklecg: unit of signal"
#: What the format assumes where a header is silent.
_DEFAULT_FS = 250.0
_DEFAULT_GAIN = 200.0


class Signal(NamedTuple):
    file: str
    format: str
    per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: int
    unit: str | None
    first_value: int
    name: str


class Header(NamedTuple):
    path: Path
    frame_rate: float
    n_frames: int
    signals: list[Signal]
    #: Each segment's header, or None for a gap, and its length in frames.
    segments: list[tuple[Path | None, int]]
    start: datetime.datetime | datetime.time | None

    @property
    def signal_files(self) -> list[Path]:
        return [
            self.path.with_name(name)
            for name in dict.fromkeys(one.file for one in self.signals)
            if name != "~"
        ]


def _signal(line: str, number: int) -> Signal:
    file, layout, gain, _, zero, first, _, _, name = [*line.split(maxsplit=8), *[""] * 9][:9]
    stored = _LAYOUT.fullmatch(layout)
    scale = _GAIN.fullmatch(gain or "0")
    if not stored or not scale or not all(re.fullmatch(r"([-+]?\d+)?", word) for word in (zero, first)):
        raise ValueError(f"the header's line for signal {number} is damaged.")
    if not math.isfinite(float(scale[1])) or not 0 < int(stored[2] or 1) < 1e6:
        raise ValueError(f"the header gives signal {number} an impossible gain or rate.")
    return Signal(
        *(file, stored[1], int(stored[2] or 1), int(stored[3] or 0), int(stored[4] or 0)),
        *(float(scale[1]) or _DEFAULT_GAIN, int(scale[2] or zero or 0), known_unit(scale[3] or "mV")),
        *(int(first or zero or 0), name or f"ch{number}"),
    )


def _start(text: str) -> datetime.datetime | datetime.time | None:
    if clock := re.search(r"(?:(\d+):)?(\d+):(\d+)(\.\d+)?", text):
        with suppress(ValueError):
            hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
            time = datetime.time(hour, minute, second, round(1e6 * float(clock[4] or 0)))
            if date := re.search(r"(\d+)/(\d+)/(\d{4})|(\d{4})-(\d+)-(\d+)", text):
                parts = date.groups()[2::-1] if date[1] else date.groups()[3:]
                return datetime.datetime.combine(datetime.date(*map(int, parts)), time)
            return time
    return None


def _frames_held(header: Header) -> int:
    """The length that the header claims, if its files hold it; or theirs, if it claims none."""
    held = []
    for file in header.signal_files:
        own = [signal for signal in header.signals if signal.file == file.name]
        size = file.stat().st_size - own[0].byte_offset
        # The rest compress.
        per_frame = sum(_BYTES_PER_SAMPLE.get(one.format, 1e-3) * one.per_frame for one in own)
        if size < int(per_frame * header.n_frames):
            raise ValueError(
                f"its header claims {header.n_frames} samples, or {per_frame * header.n_frames:.0f} bytes, "
                f"but {file.name} has {size}. The file is truncated or the header is wrong."
            )
        if not header.n_frames and own[0].format not in _BYTES_PER_SAMPLE:
            raise ValueError("its header gives no length, which a compressed signal file needs.")
        held.append(int(size / per_frame + 1e-6))
    return header.n_frames or min(held, default=0)


def read_header(path: Path, checks_files: bool = True) -> Header:
    """Other comments are never kept: they may name the patient."""
    if path.stat().st_size > _LARGEST_HEADER:
        raise ValueError(f"{path.name} is too large for a WFDB header.")
    lines = [line.strip() for line in path.read_text("utf-8-sig", "replace").splitlines()]
    first, *rest = [line for line in lines if line and not line.startswith("#")] or [""]
    record = _RECORD.fullmatch(first)
    if not record:
        raise ValueError(f"{path.name} is not a WFDB header.")
    if not int(record[2]) or int(record[1] or record[2]) != len(rest):
        raise ValueError(
            f"{path.name} claims {record[1] or record[2]} signals or segments, but lists {len(rest)}."
        )
    check_channel_count(int(record[2]))
    header = Header(
        path, float(record[3] or _DEFAULT_FS), int(record[4] or 0), [], [], _start(record[5] or "")
    )
    if not record[1]:
        header = header._replace(signals=[_signal(line, number) for number, line in enumerate(rest, 1)])
        for number, unit in re.findall(rf"^{UNIT_NOTE} (\d+): (\S+)$", "\n".join(lines), re.MULTILINE):
            if 0 < int(number) <= len(rest):
                header.signals[int(number) - 1] = header.signals[int(number) - 1]._replace(unit=unquote(unit))
        return header._replace(n_frames=_frames_held(header)) if checks_files else header
    segments = [
        (None if name == "~" else path.with_name(f"{name}.hea"), int(length))
        for name, length in (line.split()[:2] for line in rest)
    ]
    total = sum(length for _, length in segments)
    if header.n_frames > total:
        raise ValueError(f"its header claims {header.n_frames} samples, which its segments do not hold.")
    return header._replace(segments=segments, n_frames=header.n_frames or total)


def segment_headers(path: Path) -> list[Path]:
    """The headers of a record's segments; none if it has no segments, or cannot be read."""
    with suppress(OSError, ValueError):
        return [segment for segment, _ in read_header(path, checks_files=False).segments if segment]
    return []
