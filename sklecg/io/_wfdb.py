"""WFDB records: read with the wfdb package, and written a piece at a time, which it cannot do."""

import re
import shutil
import tempfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from ._names import known_unit
from ._output import MISSING_CODE, Survey, pieces, to_codes
from ._record import MAX_CHANNELS, MAX_VALUES, ReadOptions, Source, common_rate, default_names, find_channels
from ._timing import settle_rate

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
_LARGEST_HEADER = 1 << 22


def _lines(header: Path) -> list[str]:
    """The header's fields, without the comments, which may name the patient."""
    if header.stat().st_size > _LARGEST_HEADER:
        raise ValueError(f"{header.name} is too large for a WFDB header.")
    lines = [line.strip() for line in header.read_text("utf-8-sig", "replace").splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")]
    match = re.match(r"[^\s/]+(?:/(\d+))?\s+(\d+)(\s|$)", lines[0] if lines else "")
    if not match:
        raise ValueError(f"{header.name} is not a WFDB header.")
    if not 0 < int(match[2]) <= MAX_CHANNELS or int(match[1] or match[2]) != len(lines) - 1:
        raise ValueError(
            f"{header.name} claims {match[1] or match[2]} signals or segments, but lists {len(lines) - 1}."
        )
    return lines


def _check_files(header: Path) -> list[Path]:
    """The record's files, once each is known to be as long as its header claims."""
    first, *lines = (line.split() for line in _lines(header))
    if "/" in first[0]:
        if sum(int(line[1]) for line in lines if line[0] == "~") * int(first[1]) > MAX_VALUES:
            raise ValueError("its header claims a gap of over a billion samples.")
        parts = [header.with_name(f"{line[0]}.hea") for line in lines if line[0] != "~"]
        if any("/" in _lines(part)[0].split()[0] for part in parts):
            raise ValueError("one of its segments has segments of its own.")
        if len(first) > 3 and int(first[3]) > sum(int(line[1]) for line in lines):
            raise ValueError(f"its header claims {first[3]} samples, which its segments do not hold.")
        return [header, *(file for part in parts for file in _check_files(part))]
    n_times, needed = int(first[3]) if len(first) > 3 else 0, dict[Path, float]()
    for name, layout, *_ in lines:
        if name != "~" and (match := re.match(r"(\d+)(?:x(\d+))?(?::\d+)?(?:\+(\d+))?", layout)):
            file = header.with_name(name)
            size = (
                _BYTES_PER_SAMPLE.get(match[1], 1e-3) * int(match[2] or 1) * n_times
            )  # the rest are compressed
            needed[file] = needed.get(file, int(match[3] or 0)) + size
    for file, size in needed.items():
        if file.stat().st_size < int(size):
            raise ValueError(
                f"its header claims {n_times} samples, or {size:.0f} bytes, but {file.name} has "
                f"{file.stat().st_size}. The file is truncated or the header is wrong."
            )
    return [header, *needed]


def _undated_copy(files: list[Path]) -> tempfile.TemporaryDirectory[str]:
    """The record with no start time or date in its headers: wfdb rejects many spellings of them."""
    folder = tempfile.TemporaryDirectory()
    for file in set(files):
        twin = Path(folder.name) / file.name
        if file.suffix.lower() == ".hea":
            first, *rest = _lines(file)
            twin.with_suffix(".hea").write_text("\n".join([" ".join(first.split()[:4]), *rest, ""]), "utf-8")
        else:
            try:
                twin.symlink_to(file.resolve())
            except OSError:
                shutil.copyfile(file, twin)
    return folder


def open_wfdb(header: Path, options: ReadOptions) -> Source:
    import wfdb

    files = _check_files(header)
    folder = _undated_copy(files)

    def load(start: int, stop: int | None, channels: list[int] | None) -> Any:
        name = str(Path(folder.name) / header.stem)  # holding `folder` keeps it alive
        return wfdb.rdrecord(name, start, stop, channels, smooth_frames=is_segmented)

    described = wfdb.rdheader(str(Path(folder.name) / header.stem), rd_segments=True)
    is_segmented, n_frames = isinstance(described, wfdb.MultiRecord), described.sig_len or None
    parts = [part for part in described.segments if part] if is_segmented else [described]
    own_lines = _lines(header if not is_segmented else files[1])[1:]
    names = [
        (line.split(maxsplit=8)[8:] or [name])[0]
        for line, name in zip(own_lines, default_names(described.n_sig), strict=True)
    ]
    kept = find_channels(options.channels, names)
    if is_segmented and any(count != 1 for part in parts for count in part.samps_per_frame):
        raise ValueError("it has both segments and channels at several rates. Convert it with WFDB's xform.")
    names, counts = [names[at] for at in kept], [parts[0].samps_per_frame[at] for at in kept]
    fs = settle_rate(common_rate([described.fs * count for count in counts], names), [], options)[0]

    def read(start: int, stop: int) -> np.ndarray:
        first = start // counts[0] if n_frames else 0
        record = load(first, n_frames and -(-stop // counts[0]), kept)
        if is_segmented and record.p_signal is None:
            return np.full((len(kept), stop - start), np.nan)
        signal = record.p_signal.T if is_segmented else np.array(record.e_p_signal)
        return signal[:, start - first * counts[0] : stop - first * counts[0]]

    n_times = (n_frames or load(0, None, kept).sig_len) * counts[0]
    units = [_unit_of(own_lines[at], parts[0].units[at]) for at in kept]
    return Source(read, n_times, fs, names, units, tuple(files))


def _unit_of(line: str, parsed: str) -> str | None:
    gain = (line.split()[2:] or [""])[0]
    return known_unit(gain.partition("/")[2] or parsed)  # wfdb drops the µ of µV


def write_wfdb(
    name: str, source: Source, survey: Survey, signal_file: IO[bytes], header_file: IO[bytes]
) -> None:
    """Write 16-bit samples. Each gain has two digits, so that values on a coarser grid stay exact."""
    middle = (survey.low + survey.high) / 2
    finest = np.minimum(65_530 / (survey.high - survey.low), 2e9 / np.maximum(np.abs(middle), 1e-300))
    power = 10.0 ** (np.floor(np.log10(finest)) - 1)
    gains = np.array([float(f"{gain:.1e}") for gain in np.floor(finest / power) * power])
    baselines = -np.rint(middle * gains)
    sums, firsts = np.zeros(len(gains), np.int64), None
    for piece in pieces(source):
        codes = to_codes(piece * gains[:, None] + baselines[:, None])
        sums += codes.sum(axis=1, dtype=np.int64)
        firsts = codes[:, 0] if firsts is None else firsts
        signal_file.write(codes.T.tobytes())
    assert firsts is not None
    lines = [f"{name} {len(gains)} {np.format_float_positional(source.fs, trim='-')} {source.n_times}"]
    for at, label in enumerate(source.channels):
        unit = re.sub(
            r"[^\w^?%/-]",
            "_",
            (source.units[at] or "NU").replace("µ", "u").replace("°", "deg"),
            flags=re.ASCII,
        )
        gain, checksum = (
            np.format_float_positional(gains[at], trim="-"),
            (sums[at] - MISSING_CODE) % 65_536 + MISSING_CODE,
        )
        scale = f"{gain}({int(baselines[at])})/{unit}"
        lines.append(f"{name}.dat 16 {scale} 16 0 {firsts[at]} {checksum} 0 {label}")
    header_file.write("\n".join([*lines, ""]).encode())


def segment_headers(header: Path) -> list[Path]:
    """The headers of a record's segments; none if it has no segments, or cannot be read."""
    try:
        first, *lines = _lines(header)
    except (OSError, ValueError):
        return []
    return [header.with_name(f"{line.split()[0]}.hea") for line in lines if "/" in first.split()[0]]
