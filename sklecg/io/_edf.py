"""EDF, EDF+ and BDF: read with edfio, and written a piece at a time, which it cannot do."""

import math
import re
import unicodedata
import warnings
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import IO, Any
from urllib.parse import quote, unquote

import numpy as np

from ._names import known_unit
from ._output import MISSING_CODE, Survey, pieces, to_codes
from ._record import (
    MAX_BYTES,
    MAX_CHANNELS,
    MAX_VALUES,
    ReadOptions,
    Source,
    common_rate,
    find_channels,
    option,
)
from ._timing import settle_rate

# EDF has no missing values, long names or partial records. These notes, in free-text fields, supply them.
_GAP_NOTE, _NAME_NOTE, _LENGTH_NOTE = "digital minimum marks gaps", "name=", "samples="
_ANNOTATION_SAMPLES = 40


def _check_size(path: Path, bytes_per_sample: int) -> tuple[int, list[int], int]:
    """The header's size, each signal's samples per record, and the number of records that the file holds."""
    with path.open("rb") as file:
        fixed = file.read(256)
        try:
            n_records, n_signals = int(fixed[236:244]), int(fixed[252:256])
            file.seek(256 + 216 * min(max(n_signals, 0), MAX_CHANNELS))
            counts = [int(file.read(8)) for _ in range(n_signals)]
        except ValueError:
            raise ValueError("it has no valid EDF header. It is damaged, or in another format.") from None
    if not counts or min(counts) < 1:
        raise ValueError("its header lists no samples.")
    start = 256 * (n_signals + 1)
    held = (path.stat().st_size - start) // (sum(counts) * bytes_per_sample)
    if held < max(n_records, 1):
        raise ValueError(
            f"its header claims {n_records} records of {sum(counts)} samples, but it holds {max(held, 0)}. "
            "The file is truncated or the header is wrong."
        )
    return start, counts, held


def open_edf(path: Path, options: ReadOptions) -> Source:
    import edfio

    with path.open("rb") as file:
        is_bdf = file.read(1) == b"\xff"
    n_records = _check_size(path, 3 if is_bdf else 2)[2]
    if is_bdf and path.stat().st_size > MAX_BYTES:
        raise ValueError("it is a BDF file of over 1 GiB. Split it, or convert it to EDF.")

    def load() -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(data records|Incomplete)")  # as when a recorder leaves -1
            return (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")

    edf = load()
    names = [_name_of(signal) for signal in edf.signals]
    kept = find_channels(options.channels, names)
    signals, names = [edf.signals[at] for at in kept], [names[at] for at in kept]
    if not signals:
        raise ValueError("it holds annotations only.")
    stated = common_rate([signal.sampling_frequency for signal in signals], names)
    per_record = signals[0].samples_per_data_record
    length = re.search(rf"{_LENGTH_NOTE}(\d+)", edf.local_recording_identification)
    n_times = n_records * per_record
    n_times = int(length[1]) if length and n_times - per_record < int(length[1]) <= n_times else n_times

    def read(start: int, stop: int) -> np.ndarray:
        fresh = edf if is_bdf else load()  # mapped pages count as memory for as long as the map lives
        return np.array([_physical(fresh.signals[at], start, stop) for at in kept])

    units = [known_unit(signal.physical_dimension) for signal in signals]
    source = Source(read, n_times, settle_rate(stated, [], options)[0], names, units)
    if edf.reserved.endswith("+D") and options.timing != "ignore" and not edf.is_continuous:
        return _with_gaps(source, path, per_record, 3 if is_bdf else 2, options)
    return source


def _name_of(signal: Any) -> str:
    note = signal.transducer_type
    return unquote(note.removeprefix(_NAME_NOTE)) if note.startswith(_NAME_NOTE) else signal.label


def _physical(signal: Any, start: int, stop: int) -> np.ndarray:
    if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
        raise ValueError(f"its header gives {signal.label} an empty range, so its values have no meaning.")
    codes = signal.get_digital_slice(start / signal.sampling_frequency, stop / signal.sampling_frequency)
    step = (signal.physical_max - signal.physical_min) / (signal.digital_max - signal.digital_min)
    values = signal.physical_min + (codes.astype(np.float64) - signal.digital_min) * step
    if _GAP_NOTE in signal.prefiltering:
        values[codes == signal.digital_min] = np.nan
    return values


def _with_gaps(
    source: Source, path: Path, per_record: int, bytes_per_sample: int, options: ReadOptions
) -> Source:
    """Place each record of a discontinuous file at the time in its first annotation."""
    if options.timing != "fill":
        raise ValueError(
            f"its time jumps (EDF+D). Pass {option('timing', 'fill')} to mark the gaps with NaN, "
            f"or {option('timing', 'ignore')} to join the pieces."
        )
    start, counts, n_records = _check_size(path, bytes_per_sample)
    onsets = []
    with path.open("rb") as file:
        labels = file.read(start)[256:]
        offset = sum(counts[: labels.index(b"DF Annotations") // 16])
        for record in range(n_records):
            file.seek(start + (record * sum(counts) + offset) * bytes_per_sample)
            onsets.append(float(file.read(40).partition(b"\x14")[0]))
    firsts = np.rint((np.array(onsets) - onsets[0]) * source.fs).astype(np.int64)
    if (np.diff(firsts) < per_record).any() or firsts[-1] > MAX_VALUES:
        raise ValueError(
            f"its records overlap, or lie too far apart to fill. Pass {option('timing', 'ignore')}."
        )

    def read(start: int, stop: int) -> np.ndarray:
        at = np.arange(start, stop)
        record = np.searchsorted(firsts, at, "right") - 1
        present = at - firsts[record] < per_record
        stored = (record * per_record + at - firsts[record])[present]
        signal = np.full((len(source.channels), len(at)), np.nan)
        if len(stored):
            signal[:, present] = source.read(stored[0], stored[-1] + 1)
        return signal

    return Source(read, int(firsts[-1]) + per_record, source.fs, source.channels, source.units)


def _record_shape(fs: float, n_times: int) -> tuple[int, str]:
    """Samples and seconds per record: exact if 8 characters allow it, and dividing the length if any does."""
    whole = next((round(fs * s) for s in range(1, 11) if abs(fs * s - round(fs * s)) < 1e-9), math.ceil(fs))
    shared = math.gcd(whole, n_times)
    is_exact = shared >= 8 and abs(float(f"{shared / fs:.6f}") * fs - shared) < 1e-9
    count = shared if is_exact else whole
    return count, f"{count / fs:.6f}"[:8].rstrip("0").rstrip(".")


def _bound(value: float, rounding: str) -> str:
    """The nearest number beyond `value` that fits a header's 8 characters."""
    for digits in range(8, 0, -1):
        number = Context(digits, rounding).create_decimal(value).normalize()
        for text in (f"{number:f}", f"{number:e}"):
            if len(text) <= 8 and ("e" not in text or not 1e-2 < abs(value) < 1e7):
                return text
    raise ValueError(f"EDF cannot hold a value of {value:g}. Write CSV or WFDB instead.")


def _ascii(text: str, width: int) -> str:
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("°", "deg"))
    return plain.encode("ascii", "ignore").decode()[:width].ljust(width)


def _long_name(name: str) -> str:
    if _ascii(name, 16).strip() == name:
        return ""
    note = _NAME_NOTE + quote(name, safe=" ()[]/+")
    if len(note) > 80:
        warnings.warn(f"EDF has no room for the channel name {name!r}, so it was shortened.", stacklevel=2)
    return note if len(note) <= 80 else ""


def write_edf(source: Source, survey: Survey, file: IO[bytes]) -> None:
    """Write EDF+C, with no patient and no date."""
    count, duration = _record_shape(source.fs, source.n_times)
    spare = (survey.high - survey.low) / 30_000  # keeps the lowest code free for gaps
    lows = [_bound(value, ROUND_FLOOR) for value in survey.low - spare]
    highs = [_bound(value, ROUND_CEILING) for value in survey.high]
    n, labels = len(lows), [name.replace("EDF Annotations", "EDF_Annotations") for name in source.channels]
    recording = f"Startdate X X X sklecg {_LENGTH_NOTE}{source.n_times}"
    fixed = [("0", 8), ("X X X X", 80), (recording, 80), ("01.01.85", 8), ("00.00.00", 8), (256 * (n + 2), 8)]
    fixed += [("EDF+C", 44), (-(-source.n_times // count), 8), (duration, 8), (n + 1, 4)]
    columns: list[tuple[list[Any], int]] = [
        ([*labels, "EDF Annotations"], 16),
        ([*map(_long_name, source.channels), ""], 80),
        ([*(unit or "" for unit in source.units), ""], 8),
        ([*lows, -1], 8),
        ([*highs, 1], 8),
        ([MISSING_CODE] * (n + 1), 8),
        ([32767] * (n + 1), 8),
        ([_GAP_NOTE] * n + [""], 80),
        ([count] * n + [_ANNOTATION_SAMPLES], 8),
        ([""] * (n + 1), 32),
    ]
    fields = fixed + [(value, width) for values, width in columns for value in values]
    file.write("".join(_ascii(str(value), width) for value, width in fields).encode())

    low, high = (np.array(bounds, dtype=float)[:, None] for bounds in (lows, highs))
    number = 0
    for piece in pieces(source, count):
        piece = np.pad(piece, ((0, 0), (0, -piece.shape[1] % count)), constant_values=np.nan)
        codes = to_codes((piece - low) / (high - low) * 65_535 + MISSING_CODE)
        for record in codes.reshape(n, -1, count).transpose(1, 0, 2):
            file.write(record.tobytes() + _annotations(number * float(duration), record, source.fs))
            number += 1


def _annotations(onset: float, record: np.ndarray, fs: float) -> bytes:
    """The record's time, and one annotation over all of its missing samples, for other tools to see."""
    text = f"+{onset:.6f}\x14\x14\0"
    if record.min() == MISSING_CODE:
        gap = np.flatnonzero((record == MISSING_CODE).any(axis=0))
        text += f"+{onset + gap[0] / fs:.6f}\x15{(gap[-1] - gap[0] + 1) / fs:.6f}\x14BAD_gap\x14\0"
    return text.encode().ljust(2 * _ANNOTATION_SAMPLES, b"\0")
