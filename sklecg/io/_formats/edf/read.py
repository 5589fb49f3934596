"""Read EDF, EDF+ and BDF."""

import datetime
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ...._utils.validation import option
from ..._names import known_unit
from ..._source import MAX_VALUES, Annotation, Context, ReadOptions, Source, Storage, source_by_rate
from ..._unreadable import ANNOTATIONS, Unreadable, joined
from .header import (
    GAP_ANNOTATION,
    GAP_NOTE,
    LENGTH_NOTE,
    NAME_NOTE,
    PARTIAL_GAP_ANNOTATION,
    Header,
    Signal,
    read_header,
)

_BYTES_AT_ONCE = 1 << 24


def _records(path: Path, header: Header, first: int, last: int) -> Iterator[np.ndarray]:
    """The bytes of these records, as arrays of shape (n_records, record_bytes)."""
    step = max(1, _BYTES_AT_ONCE // header.record_bytes)
    with path.open("rb") as file:
        file.seek(header.data_start + first * header.record_bytes)
        for start in range(first, last, step):
            count = min(step, last - start)
            yield np.frombuffer(file.read(count * header.record_bytes), np.uint8).reshape(count, -1)


def _bytes_of(records: np.ndarray, header: Header, signal: Signal) -> np.ndarray:
    return records[:, signal.offset * header.sample_bytes :][:, : signal.size * header.sample_bytes]


def _physical(records: np.ndarray, header: Header, signal: Signal) -> np.ndarray:
    own = _bytes_of(records, header, signal).copy().reshape(-1, header.sample_bytes)
    codes = (
        own.view("<i2")[:, 0]
        if header.sample_bytes == 2
        else np.pad(own, ((0, 0), (1, 0))).view("<i4")[:, 0] >> 8
    )
    if signal.limits is None:
        return np.full(len(codes), np.nan)
    low, high, first, last = signal.limits
    values = low + (codes.astype(np.float64) - first) * ((high - low) / (last - first))
    if GAP_NOTE in signal.prefiltering:
        values[codes == first] = np.nan
    return values


def _storage(signal: Signal) -> Storage | None:
    if signal.limits is None:
        return None
    low, high, first, last = signal.limits
    gain = (last - first) / (high - low)
    return Storage(known_unit(signal.unit), gain, first - low * gain, signal.limits)


def _annotation_bytes(path: Path, header: Header, n_signals: int | None = None) -> Iterator[bytes]:
    """Each record's annotations, from the first so many signals that hold any."""
    holders = [signal for signal in header.signals if signal.holds_annotations][:n_signals]
    for records in _records(path, header, 0, header.n_records if holders else 0):
        yield from (row.tobytes() for row in np.hstack([_bytes_of(records, header, one) for one in holders]))


def _onset(annotations: bytes) -> float:
    with suppress(ValueError):
        return float(annotations.partition(b"\x14")[0].replace(b",", b"."))
    raise ValueError(
        f"a record does not say when it starts. Pass {option('timing', 'ignore')} to join the records."
    )


def _whole_context(path: Path, header: Header) -> Context:
    annotations = []
    lag = None
    for record in _annotation_bytes(path, header):
        for onset, duration, texts in re.findall(
            rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?))?\x14([^\0]*)", record
        ):
            # The first record may start within the header's second.
            lag = float(onset) if lag is None else lag
            annotations += [
                Annotation(float(onset) - lag, float(duration) if duration else None, text)
                for text in texts.decode(errors="replace").split("\x14")
                if text and text not in (GAP_ANNOTATION, PARTIAL_GAP_ANNOTATION)
            ]
    return Context(header.start and header.start + datetime.timedelta(seconds=lag or 0), annotations)


def _context(path: Path, header: Header) -> Context:
    whole = _whole_context(path, header)
    return replace(
        whole, annotations=[one for one in whole.annotations if not one.text.startswith(ANNOTATIONS)]
    )


def _unreadable(path: Path, header: Header) -> Unreadable:
    unreadable: Unreadable = {}
    for onset, duration, text in (
        _whole_context(path, header).annotations if "sklecg" in header.recording else []
    ):
        if text.startswith(ANNOTATIONS) and duration:
            span = (round(onset), round(onset + duration))
            unreadable.setdefault(text.partition(": ")[2], []).append(span)
    return {name: joined(spans) for name, spans in unreadable.items()}


def _jumping_onsets(path: Path, header: Header, options: ReadOptions) -> np.ndarray | None:
    """When each record starts, in seconds; None if each follows the last."""
    if not header.is_discontinuous or options.timing == "ignore":
        return None
    onsets = np.array([_onset(record) for record in _annotation_bytes(path, header, 1)])
    half_sample = (
        0.5 * header.record_s / max(signal.size for signal in header.signals if not signal.holds_annotations)
    )
    if np.all(np.abs(np.diff(onsets) - header.record_s) < half_sample):
        return None
    if options.timing != "fill":
        raise ValueError(
            f"its time jumps (EDF+D). Pass {option('timing', 'fill')} to mark the gaps with NaN, "
            f"or {option('timing', 'ignore')} to join the pieces."
        )
    return onsets - onsets[0]


def _with_gaps(source: Source, onsets: np.ndarray, size: int, fs: float) -> Source:
    """Place each record at its onset. The gaps are rounded, so that records that touch go on touching."""
    lost = np.floor(onsets * fs - size * np.arange(len(onsets)) + 0.5001)
    if not (np.diff(lost) >= -1).all() or lost[-1] > MAX_VALUES:
        raise ValueError(
            f"its records overlap, or lie too far apart to fill. Pass {option('timing', 'ignore')}."
        )
    firsts = size * np.arange(len(onsets)) + np.maximum.accumulate(lost).astype(np.int64)

    def read(start: int, stop: int) -> np.ndarray:
        at = np.arange(start, stop)
        record = np.searchsorted(firsts, at, "right") - 1
        present = at - firsts[record] < size
        stored = (record * size + at - firsts[record])[present]
        signal = np.full((len(source.channels), len(at)), np.nan)
        if len(stored):
            signal[:, present] = source.read(stored[0], stored[-1] + 1)
        return signal

    return replace(source, read=read, n_times=int(firsts[-1]) + size)


def open_edf(path: Path, options: ReadOptions) -> Source:
    header = read_header(path)
    signals = [signal for signal in header.signals if signal.size and not signal.holds_annotations]
    names = [
        unquote(one.transducer.removeprefix(NAME_NOTE)) if one.transducer.startswith(NAME_NOTE) else one.label
        for one in signals
    ]
    onsets = _jumping_onsets(path, header, options)

    def source_of(kept: list[int], fs: float) -> Source:
        own = [signals[at] for at in kept]
        size = signals[kept[0]].size
        if dead := [names[at] for at in kept if signals[at].limits is None]:
            warnings.warn(
                f"The header gives {', '.join(dead)} an empty range, so its samples are NaN.", stacklevel=2
            )

        def read(start: int, stop: int) -> np.ndarray:
            parts = _records(path, header, start // size, -(-stop // size))
            whole = np.hstack([[_physical(part, header, signal) for signal in own] for part in parts])
            return whole[:, start % size :][:, : stop - start]

        units = [known_unit(signal.unit) for signal in own]
        storage = [_storage(signal) for signal in own]
        source = Source(read, _length(header, size), fs, [names[at] for at in kept], units, storage=storage)
        return source if onsets is None else _with_gaps(source, onsets, size, size / header.record_s)

    rates = [signal.size / header.record_s for signal in signals]
    source = source_by_rate(names, rates, source_of, options)
    return replace(
        source, context=partial(_context, path, header), unreadable=partial(_unreadable, path, header)
    )


def _length(header: Header, size: int) -> int:
    """Without the padding of the last record, if the file notes the length of its fastest channels."""
    noted = re.search(rf"{LENGTH_NOTE}(\d+)", header.recording)
    fastest = max(signal.size for signal in header.signals if not signal.holds_annotations)
    if noted and (header.n_records - 1) * fastest < int(noted[1]) <= header.n_records * fastest:
        return -(-int(noted[1]) * size // fastest)
    return header.n_records * size
