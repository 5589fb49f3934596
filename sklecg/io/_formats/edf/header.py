"""An EDF or BDF header."""

import datetime
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

# EDF has no missing values, long names or units, or partial records. These notes in free text supply them.
GAP_NOTE = "digital minimum marks gaps"
NAME_NOTE = "name="
UNIT_NOTE = "unit="
LENGTH_NOTE = "samples="
GAP_ANNOTATION = "BAD_gap"
#: MNE rejects every channel under the one above, and none under this.
PARTIAL_GAP_ANNOTATION = "Gap in some channels"
#: The widths of each signal's fields.
WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


class Signal(NamedTuple):
    label: str
    transducer: str
    unit: str
    #: The physical and the digital minimum and maximum; None if they give the values no meaning.
    limits: tuple[float, float, int, int] | None
    prefiltering: str
    #: Its samples in a record, and how many of other signals precede them.
    size: int
    offset: int

    @property
    def holds_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


class Header(NamedTuple):
    signals: list[Signal]
    sample_bytes: int
    n_records: int
    record_s: float
    is_discontinuous: bool
    recording: str
    start: datetime.datetime | None

    @property
    def data_start(self) -> int:
        return 256 * (len(self.signals) + 1)

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.size for signal in self.signals)


def _text(field: bytes) -> str:
    field = field.partition(b"\0")[0]
    try:
        return field.decode().strip()
    except UnicodeError:
        return field.decode("latin-1").strip()


def _number(field: bytes) -> float:
    return float(_text(field).replace(",", "."))


def _limits(fields: list[bytes]) -> tuple[float, float, int, int] | None:
    with suppress(ValueError, OverflowError):
        low, high, first, last = map(_number, fields)
        if 0 < abs(high - low) < float("inf") and round(first) != round(last):
            return low, high, round(first), round(last)
    return None


def _start(fixed: bytes) -> datetime.datetime | None:
    with suppress(ValueError):
        day, month, year, hour, minute, second = map(
            int, re.findall(rb"\d\d?", fixed[168:176] + b" " + fixed[176:184])
        )
        return datetime.datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    return None


def read_header(path: Path) -> Header:
    """The header, with as many records as the file holds whole."""
    with path.open("rb") as file:
        fixed = file.read(256)
        signals = []
        offset = 0
        try:
            claimed = int(_number(fixed[236:244]))
            n_signals = int(_number(fixed[252:256]))
            record_s = _number(fixed[244:252])
            columns = [[file.read(width) for _ in range(n_signals)] for width in WIDTHS]
            for label, transducer, unit, *limits, prefiltering, size, _ in zip(*columns, strict=True):
                texts = _text(label), _text(transducer), _text(unit)
                if noted := re.search(rf"{UNIT_NOTE}(\S+)", _text(prefiltering)):
                    texts = *texts[:2], unquote(noted[1])
                signals.append(
                    Signal(*texts, _limits(limits), _text(prefiltering), int(_number(size)), offset)
                )
                offset += signals[-1].size
        except (ValueError, OverflowError):
            raise ValueError("it has no valid EDF header. It is damaged, or in another format.") from None
    if all(signal.holds_annotations for signal in signals) and signals:
        raise ValueError("it holds annotations only.")
    if not offset or len(signals) != n_signals or min(s.size for s in signals) < 0 or not 0 < record_s < 1e9:
        raise ValueError("its header lists no samples, or no duration for them.")
    sample_bytes = 3 if fixed[0] == 0xFF else 2
    is_discontinuous = fixed[195:197] == b"+D"
    header = Header(
        signals, sample_bytes, claimed, record_s, is_discontinuous, _text(fixed[88:168]), _start(fixed)
    )
    held = max(path.stat().st_size - header.data_start, 0) // header.record_bytes
    problem = f"header claims {claimed} records of {record_s:g} s, but it holds {held}"
    if not held:
        raise ValueError(f"its {problem}. The file is truncated or the header is wrong.")
    if claimed > 0 and held != claimed:  # a recorder that was never stopped leaves -1
        warnings.warn(
            f"The file's {problem}. It is {'cut short' if held < claimed else 'longer'}: those were read.",
            stacklevel=2,
        )
    return header._replace(n_records=held)
