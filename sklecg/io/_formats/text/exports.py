"""Laboratory programs' exports, rewritten as plain tables. Each line keeps its number, for the messages."""

import re

from ..._names import known_unit, seconds_per
from ..._source import ReadOptions, choose, numbered

_BIOPAC = re.compile(
    r"(?:.*\n){0,2}?\W*(\d[\d.,]*(?:e[-+]?\d+)?) *(?:(\w+)/sample|samples?/sec\w*)\W*\n"
    r"\W*(\d{1,3}) channels?\W*\n",
    re.IGNORECASE,
)
_LABCHART_BLOCK = re.compile(r"^(?=Interval=[ \t,;])", re.MULTILINE)
_LABCHART_KEY = re.compile(r"[A-Za-z]+=")


def _titled(names: list[str], units: list[str]) -> list[str]:
    return [
        '"{} [{}]"'.format(name.replace('"', ""), known_unit(unit) or "")
        for name, unit in zip(names, units, strict=True)
    ]


def _with_header(rate: float, titles: list[str], separator: str, n_lines: int, body: str) -> str:
    return "\n" * (n_lines - 2) + f"# sampling rate: {rate:.6f} Hz\n{separator.join(titles)}\n{body}"


def _separator_of(line: str) -> str:
    return next((mark for mark in "\t;," if mark in line), " " if " " in line.strip() else "\t")


def _cells(line: str, separator: str) -> list[str]:
    return [
        cell.strip(' "')
        for cell in line.rstrip(separator + " ").split(None if separator == " " else separator)
    ]


def from_biopac(text: str) -> str:
    """AcqKnowledge lists each channel's name and unit on two lines, and then maybe titles and lengths."""
    start = _BIOPAC.match(text[:2000])
    if not start:
        return text
    number = float(start[1].replace(",", "."))
    n_channels = int(start[3])
    step = number * (seconds_per(start[2]) or 0) if start[2] else 1 / (number or float("inf"))
    *lines, rest = [*text[start.end() :].split("\n", 2 * n_channels + 3), ""][: 2 * n_channels + 4]
    described = [line.strip('\t ,;"') for line in lines[: 2 * n_channels]]
    below = lines[2 * n_channels :]
    if not step or len(below) < 3:
        raise ValueError("it is a Biopac export whose header is damaged or cut short.")
    separator = _separator_of(below[0] if "CH" in below[0] else below[-1])
    titles = _titled(described[::2], described[1::2])
    n_skipped = 0
    if re.search(r"CH\d", below[0]):
        lengths = [cell for cell in _cells(below[1], separator) if cell]
        has_lengths = len(lengths) == n_channels and all(map(str.isdecimal, lengths))
        if has_lengths and len(set(lengths)) > 1 and text.count("\n") < 2 * max(map(int, lengths)):
            shortest = min(map(int, lengths))
            late = rest.split("\n", shortest + 1)[shortest : shortest + 1]
            if late and sum(map(bool, _cells(late[0], separator))) < len(_cells(below[0], separator)):
                raise ValueError(
                    "its Biopac channels differ in rate, which the text does not keep. Read the .acq file."
                )
        n_skipped = 1 + has_lengths
    if len(_cells(below[0 if n_skipped else -1], separator)) == n_channels + 1:
        unit = _cells(below[0], separator)[0] if n_skipped else ""
        titles.insert(0, f"time [{unit}]" if seconds_per(unit) else "time")
    n_lines = start[0].count("\n") + 2 * n_channels + n_skipped
    return _with_header(1 / step, titles, separator, n_lines, "\n".join([*below[n_skipped:], rest]))


def from_labchart(text: str, options: ReadOptions) -> str:
    """LabChart starts each block of recording with lines such as ``Interval=`` and ``ChannelTitle=``."""
    if not text.lstrip().startswith("Interval=") or "ChannelTitle=" not in text[:4000]:
        return text
    before, *blocks = _LABCHART_BLOCK.split(text.lstrip())
    if not blocks:
        return text
    index = choose(numbered(range(len(blocks))), options.key, "block")
    block = blocks[index]
    separator = blocks[index][len("Interval=")]
    keyed = {}
    end = 0
    while _LABCHART_KEY.match(block, end):
        stop = block.find("\n", end) + 1 or len(block)
        key, *cells = block[end:stop].rstrip("\n").split(separator)
        keyed[key] = [cell.strip(' "') for cell in cells]
        end = stop
    interval = re.fullmatch(
        r"(\d[\d.,]*(?:e[-+]?\d+)?) *([a-zµ]+)", "".join(keyed["Interval="]), re.IGNORECASE
    )
    step = float(interval[1].replace(",", ".")) * (seconds_per(interval[2]) or 0) if interval else 0
    names = _cells("\t".join(keyed.get("ChannelTitle=", [])), "\t")
    if not step or not any(names):
        raise ValueError("it is a LabChart export whose header is damaged.")
    named, ranges = (
        [*keyed.get(key, []), *[""] * len(names)][: len(names)] for key in ("UnitName=", "Range=")
    )
    # A channel has the unit of its range, unless a conversion gave it another.
    units = [
        own if own not in ("", "*") else re.sub(r"^[-+\d., ]*", "", span)
        for own, span in zip(named, ranges, strict=True)
    ]
    body = re.sub(r"[\t ,;]*#[*\d].*", "", block[end:]) if "#" in block else block[end:]  # comments
    n_leading = len(_cells(body.lstrip("\n").partition("\n")[0], separator)) - len(names)
    titles = ["date", "time"][2 - min(max(n_leading, 0), 2) :] + _titled(names, units)
    n_lines = sum(one.count("\n") for one in (before, *blocks[:index])) + len(keyed)
    return _with_header(1 / step, titles, separator, n_lines, body)
