"""Delimited text: its compression, encoding, lines and cells."""

import codecs
import csv
import gzip
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

from ..files import MAX_BYTES
from ..validation import option

_SNIFF_BYTES = 1 << 16
_LONGEST_LINE = 1 << 16
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TOO_MUCH_TEXT = "it holds over 1 GiB of text. Split it, or convert it to WFDB or EDF."
SPACES = " "
#: The likeliest to mean nothing else come first.
SEPARATORS = ("\t", ";", "|", ",", SPACES)
_OPEN_QUOTE = re.compile(r"""(^|[,;\t])"(?![\d\s.,;+-]*$)([^"]|"")*$""")
_MOST_LINES_IN_A_CELL = 50


def encoding_of(start: bytes) -> str:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    for zeros, name in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros) and start.count(0) < 0.6 * len(start):
            return name
    return "utf-8"


def read_bytes(path: Path, encoding: str | None) -> tuple[bytes, str]:
    with path.open("rb") as file:
        opener = gzip.open if file.read(2) == b"\x1f\x8b" else open
    with opener(path, "rb") as file:
        if opener is open and path.stat().st_size > MAX_BYTES:
            raise ValueError(_TOO_MUCH_TEXT)
        start = file.read(_SNIFF_BYTES)
        if not start:
            raise ValueError("it is empty.")
        encoding = encoding or encoding_of(start)
        text = start.decode(encoding, "replace").rstrip("\0\x1a")
        if len(re.findall("[\0-\x08\x0e-\x1f]", text)) > 0.001 * len(text) or not text:
            raise ValueError(
                "it is not text, nor a format that sklecg reads. A WFDB signal file needs its .hea file."
            )
        data = start + file.read(MAX_BYTES)
    if len(data) > MAX_BYTES:
        raise ValueError(_TOO_MUCH_TEXT)
    return data, encoding


def _decode(path: Path, chosen: str | None) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess."""
    data, encoding = read_bytes(path, chosen)
    try:
        return codecs.getincrementaldecoder(encoding)().decode(
            data
        ), False  # a cut file may end mid-character
    except UnicodeError:
        if chosen or not encoding.startswith("utf-8"):
            raise ValueError(
                f"it is not valid {encoding}. Pass the right {option('encoding', 'NAME')}."
            ) from None
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace"), True


def read_text(path: Path, encoding: str | None) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding is a guess."""
    text, is_guess = _decode(path, encoding)
    if "\r\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    elif "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.rstrip("\0\x1a").replace("\ufeff", ""), is_guess


def lines_of(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):  # a piece at a time: a list of every line would take ten times the memory
        stop = text.find("\n", start + (1 << 16)) + 1 or len(text)
        yield from io.StringIO(text[start:stop])
        start = stop


def _whole_lines(lines: Iterable[str]) -> Iterator[str]:
    """With a quoted title or note of several lines as one. A quote that never closes takes no line."""
    rest = iter(lines)
    ahead: deque[str] = deque()
    while (line := ahead.popleft() if ahead else next(rest, None)) is not None:
        line = line.rstrip("\n")
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            ahead.extend(islice(rest, _MOST_LINES_IN_A_CELL - len(ahead)))
            n_lines = next((n for n, more in enumerate(ahead, 1) if more.count('"') % 2), 0)
            for _ in range(n_lines):
                line += " " + ahead.popleft().rstrip("\n")
        yield line


def split_cells(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    for line in _whole_lines(lines):
        if len(line) > _LONGEST_LINE:
            raise ValueError(
                f"a line is over 64 kB long. If each row is a lead, pass {option('layout', 'rows')}."
            )
        if not line.strip(" "):
            yield []
        elif separator == SPACES and re.match(r"\s*[A-Za-z].*\S  +[^\d\s+-]", line):  # titles, widely spaced
            yield re.split(r"\s\s+", line.strip())
        elif separator == SPACES:  # a unit in brackets stays with its name, and a time with its date
            yield re.findall(r"""(?:"[^"]*"|'[^']*'|\[[^]]*\]|\S+)(?:\s+[(\[][^\d)\]]*[)\]])?""", line)
        elif '"' in line and not line.startswith(("#", "%")):
            yield next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            yield line.split(separator)
