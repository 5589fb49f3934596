"""Read WFDB records, in one segment or many. The wfdb package unpacks the samples."""

import glob
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...._utils.quiet import wfdb_reader
from ..._names import millivolts_per
from ..._source import MAX_VALUES, Annotation, Context, ReadOptions, Source, Storage, source_by_rate
from ..._unreadable import from_comments
from .header import Header, Signal, read_header

_DIFFERENCES = "8"


def _tidy_copy(header: Header, folder: Path) -> str:
    """The record under a plain name, with gains of 1, and with no dates, units or names to stumble over."""
    links = {file.name: f"signal{number}.dat" for number, file in enumerate(header.signal_files)}
    for file in header.signal_files:
        try:
            (folder / links[file.name]).symlink_to(file.resolve())
        except OSError:
            shutil.copyfile(file, folder / links[file.name])
    lines = [f"record {len(header.signals)} 250 {header.n_frames}"]
    for number, one in enumerate(header.signals):
        layout = f"{one.format}x{one.per_frame}:{one.skew}+{one.byte_offset}"
        lines.append(f"{links.get(one.file, '~')} {layout} 1(0)/mV 16 0 {one.first_value} 0 0 s{number}")
    (folder / "record.hea").write_text("\n".join([*lines, ""]))
    return str(folder / "record")


def _summed_differences(header: Header, channel: int, first: int, last: int) -> np.ndarray:
    """Format 8 stores changes, so a piece needs the sum of all before it, which wfdb leaves out."""
    signal = header.signals[channel]
    if signal.skew:
        raise ValueError("it has a skewed signal in format 8. Convert it with WFDB's xform.")
    widths = [one.per_frame * (one.file == signal.file) for one in header.signals]
    frames = np.memmap(
        header.path.with_name(signal.file), np.int8, "r", signal.byte_offset, (last, sum(widths))
    )
    own = frames[:, sum(widths[:channel]) :][:, : signal.per_frame]
    return signal.first_value + own[:first].sum(dtype=np.int64) + np.cumsum(own[first:], dtype=np.float64)


class _Segment:
    """A record that has signal files of its own."""

    def __init__(self, header: Header) -> None:
        self.header = header
        self._copy: str | None = None

    def read(self, channels: list[int], first: int, last: int) -> np.ndarray:
        """These frames of channels that share a rate, each in its own unit."""
        signals = [self.header.signals[at] for at in channels]
        packed = sorted({at for at, one in zip(channels, signals, strict=True) if one.format != _DIFFERENCES})
        codes = {at: _summed_differences(self.header, at, first, last) for at in channels if at not in packed}
        if packed:
            if self._copy is None:
                folder = tempfile.TemporaryDirectory()
                weakref.finalize(self, folder.cleanup)
                self._copy = _tidy_copy(self.header, Path(folder.name))
            record = wfdb_reader("rdrecord")(self._copy, first, last, packed, smooth_frames=False)
            codes |= zip(packed, record.e_p_signal, strict=True)
        return np.array(
            [(codes[at] - one.baseline) / one.gain for at, one in zip(channels, signals, strict=True)]
        )


def _unit_factor(signal: Signal, wanted: Signal) -> float:
    """What takes a segment's values to the unit that the whole record states."""
    own = millivolts_per(signal.unit)
    common = millivolts_per(wanted.unit)
    if signal.per_frame == wanted.per_frame and ((own and common) or signal.unit == wanted.unit):
        return (own or 1) / (common or 1)
    raise ValueError(f"its segments give {wanted.name} different units or rates. Read them one at a time.")


class _Segments:
    """A record that is a row of others, which may each hold only some of its signals."""

    def __init__(self, header: Header) -> None:
        if sum(length for path, length in header.segments if path is None) > MAX_VALUES:
            raise ValueError("its header claims a gap of over a billion samples.")
        self.parts = [read_header(path, length > 0) if path else None for path, length in header.segments]
        present = [part for part in self.parts if part]
        if not present or any(part.segments for part in present):
            raise ValueError(
                "it has no segment with samples, or one of its segments has segments of its own."
            )
        if any(
            part and part.n_frames < length
            for part, (_, length) in zip(self.parts, header.segments, strict=True)
        ):
            raise ValueError("one of its segments is shorter than its header claims.")
        self.signals = present[0].signals
        self.has_layout = header.segments[0][1] == 0
        self.bounds = np.cumsum([0, *(length for _, length in header.segments)])
        self.files = [file for part in present for file in (part.path, *part.signal_files)]

    def read(self, channels: list[int], first: int, last: int) -> np.ndarray:
        per_frame = self.signals[channels[0]].per_frame
        result = np.full((len(channels), (last - first) * per_frame), np.nan)
        for part, begin, end in zip(self.parts, self.bounds, self.bounds[1:], strict=False):
            start = int(max(first, begin))
            stop = int(min(last, end))
            if part is None or start >= stop:
                continue
            found = {
                row: own for row, at in enumerate(channels) if (own := self._place_in(part, at)) is not None
            }
            factors = [
                _unit_factor(part.signals[own], self.signals[channels[row]]) for row, own in found.items()
            ]
            if found:
                values = _Segment(part).read(list(found.values()), int(start - begin), int(stop - begin))
                result[list(found), (start - first) * per_frame : (stop - first) * per_frame] = (
                    values * np.c_[factors]
                )
        return result

    def _place_in(self, part: Header, channel: int) -> int | None:
        if not self.has_layout:
            return channel
        name = self.signals[channel].name
        n_before = sum(signal.name == name for signal in self.signals[:channel])
        return next(
            iter([at for at, signal in enumerate(part.signals) if signal.name == name][n_before:]), None
        )


def _is_annotation_file(path: Path) -> bool:
    if (
        not path.is_file()
        or path.stat().st_size % 2
        or path.suffix.lower() in (".dat", ".mat", ".edf", ".npy")
    ):
        return False
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 2, 0))
        return file.read() == b"\0\0"


def _note_text(note: str) -> str:
    """The wfdb package gives a character for each byte, which may be of UTF-8."""
    with suppress(UnicodeError):
        note = note.encode("latin-1").decode()
    return note.rstrip("\0")


def _context(header: Header, own_files: Sequence[Path]) -> Context:
    context = Context(header.start, frame_rate=header.frame_rate)
    stem = header.path.stem
    for path in sorted(header.path.parent.glob(f"{glob.escape(stem)}.*")):
        if path.stem == stem and path not in own_files and _is_annotation_file(path):
            with suppress(Exception):  # then it is some other file of the same name
                marks = wfdb_reader("rdann")(str(path.with_suffix("")), path.suffix[1:])
                rate = marks.fs or header.frame_rate
                texts = [
                    _note_text(note) or symbol
                    for note, symbol in zip(marks.aux_note, marks.symbol, strict=True)
                ]
                context.annotations += [
                    Annotation(at / rate, None, str(text))
                    for at, text in zip(marks.sample, texts, strict=True)
                ]
                context.files.append(path)
    return context


def open_wfdb(path: Path, options: ReadOptions) -> Source:
    header = read_header(path)
    record = _Segments(header) if header.segments else _Segment(header)
    signals, files = (
        (record.signals, record.files)
        if isinstance(record, _Segments)
        else (header.signals, header.signal_files)
    )

    def source_of(kept: list[int], fs: float) -> Source:
        own = [signals[at] for at in kept]
        per_frame = signals[kept[0]].per_frame

        def read(start: int, stop: int) -> np.ndarray:
            frames = record.read(kept, int(start // per_frame), int(-(-stop // per_frame)))
            return frames[:, start % per_frame :][:, : stop - start]

        storage = [None if header.segments else Storage(one.unit, one.gain, one.baseline) for one in own]
        names = [one.name for one in own]
        units = [one.unit for one in own]
        return Source(read, header.n_frames * per_frame, fs, names, units, storage=storage)

    rates = [header.frame_rate * one.per_frame for one in signals]
    source = source_by_rate([one.name for one in signals], rates, source_of, options)
    unreadable = partial(from_comments, header.path.read_text("utf-8", "replace"))
    return replace(
        source, files=tuple(files), context=partial(_context, header, files), unreadable=unreadable
    )
