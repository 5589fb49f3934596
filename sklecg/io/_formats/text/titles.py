"""What the rows above a table's numbers say: names, units and the rate."""

import re
from contextlib import suppress
from typing import NamedTuple

from ...._utils.tables.cells import NUMBER, kind_of, trim
from ..._names import is_ecg_name, is_unit, known_unit, millivolts_per, split_unit

COMMENT_MARKS = ("#", "%", "//")
_RATE_WORDS = (
    r"sampl\w*[ _-]*(?:rate|freq\w*)|(?<![a-z])(?:fs|s_?rate|sfreq)(?![a-z])|(?:abtast|mess)(?:rate|frequenz)"
    r"|échantillonnage|muestreo|campionamento|amostragem|bemonstering|próbkowania"
)
_VALUE = r"(\d+(?:[.,]\d+)?(?:e\+?\d+)?)"
_RATE = re.compile(rf"(?:{_RATE_WORDS})([^\da-z]*(?:in )?(?:k?hz)?[^\da-z]*){_VALUE}\W*(khz)?", re.IGNORECASE)
_HERTZ = re.compile(
    rf"(?<![\d.]){_VALUE}\s*(?:hertz|hercios|ヘルツ|赫兹|赫茲|герц|samples? ?(?:/|per) ?s|sps)", re.IGNORECASE
)
_INTERVAL = re.compile(rf"(?:sampl\w*[ _]*(?:interval|period)|^interval)\W*{_VALUE}\s*(ms|s)", re.IGNORECASE)
#: As PhysioNet's rdsamp writes it under "sample interval".
_STEP = re.compile(rf"\W*{_VALUE}\s*(ms|s)(?:ec\w*)?\W*", re.IGNORECASE)
_UNIT_KEY = re.compile(r"\W*(units?|einheit|unités?|unidad|unità|eenheid|単位|单位)\W*$", re.IGNORECASE)
_LEAD_KEY = re.compile(r"\W*(lead|ableitung|dérivation|derivación|channel|kanal)\W*$", re.IGNORECASE)
# A row with such a word is about the patient or the device, and never gives channel names.
_ABOUT = re.compile(
    r"(?<![a-z])(name|nom|nombre|nome|naam|patient|subject|dob|born|device|gerät|version|sex|age)(?![a-z])"
    r"|birth|geburt|naissance|nacimiento|vorname|nachname|surname",
    re.IGNORECASE,
)


class Header(NamedTuple):
    names: list[str]
    units: list[str | None]
    rate: float | None
    #: The unit of the columns that state none.
    unit: str | None


def stated_rate(lines: list[str]) -> float | None:
    rates = []
    for line in lines:
        for between, value, kilo in _RATE.findall(line):
            is_grouped = re.fullmatch(r"\d,\d00", value) and not kilo
            rate = float(value.replace(",", "" if is_grouped else "."))
            rates.append(rate * (1000 if kilo or "khz" in between.lower() else 1))
    rates = rates or [float(value.replace(",", ".")) for line in lines for value in _HERTZ.findall(line)]
    for value, unit in [] if rates else _INTERVAL.findall("\n".join(lines)):
        with suppress(ZeroDivisionError):
            rates.append(round((1000 if unit.lower() == "ms" else 1) / float(value.replace(",", ".")), 4))
    return rates[0] if len(set(rates)) == 1 else None  # several rates settle nothing


def _stated_unit(lines: list[str]) -> str | None:
    """The one voltage unit that the lines name. Of several, none is known to be any one column's."""
    stated = []
    mentioned = set()
    for line in lines:
        words = [word.rstrip(".") for word in re.findall(r"[^\s,;:=()\[\]\"'|]+", line)]
        for key, word in zip(["", *words], words, strict=False):
            if millivolts_per(word) and "/" not in line:
                is_stated = len(word) > 3 or key.lower() == "in" or _UNIT_KEY.match(key)
                stated += [word] if is_stated else []
                mentioned |= (
                    {millivolts_per(word)}
                    if is_stated or len(words) == 1 or _UNIT_KEY.match(words[0])
                    else set()
                )
    return stated[0] if stated and len(mentioned) == 1 else None


def _names_in_json(lines: list[str], width: int) -> list[str] | None:
    for line in lines:
        for listed in re.findall(r'"columns?"+\W*?\[([^]]*)\]', line, re.IGNORECASE):
            if len(names := re.findall(r'"([^",]+)"', listed)) == width:
                return names
    return None


def _cells_of(row: list[str], width: int) -> list[str] | None:
    """The row as one title for each column, if it can be that."""
    cells = [trim(cell) for cell in row]
    if cells[0].startswith(COMMENT_MARKS) and len(cells[0]) > 1:
        cells[0] = cells[0].lstrip("#%/ ")
    elif cells[0] in COMMENT_MARKS and len(cells) > width:
        cells = cells[1:]
    while len(cells) > width and re.fullmatch(r"(comment|note|annotation|marker)?s?", cells[-1].lower()):
        cells.pop()
    filled = [cell for cell in cells if cell]
    is_prose: object = _ABOUT.search(cells[0]) or _RATE.search(" ".join(cells)) or _UNIT_KEY.match(cells[0])
    is_prose = is_prose or (
        len(filled) == 1 and re.search(r"[:=]\s*\S", filled[0]) and not is_unit(filled[0])
    )
    if len(cells) == width - 1 > 1:  # R writes no title over its row names
        cells.insert(0, "")
    return None if len(cells) != width or is_prose else cells


def _is_unit_row(cells: list[str]) -> bool:
    units = [cell for cell in cells if is_unit(cell)]
    has_long_unit = any(len(unit) > 1 for unit in units)  # a lone V is likelier a lead
    return (has_long_unit and 2 * len(units) > len(cells)) or (len(units) == len(cells) > 1 and any(units))


def _key_first(row: list[str]) -> list[str]:
    """A key and its value in that order, though a spreadsheet has swapped the columns."""
    is_key = [bool(_UNIT_KEY.match(cell) or _LEAD_KEY.match(cell)) for cell in row]
    return row[::-1] if is_key == [False, True] else row


def _without_sample_interval(rows: list[list[str]]) -> tuple[list[list[str]], float | None]:
    """A first column titled "sample interval (0.004 sec)", on one row or two, counts samples at that rate."""
    for n_rows in range(1, min(len(rows), 2) + 1):
        title = " ".join(trim(row[0]) for row in rows[-n_rows:])
        stated = re.fullmatch(r"sampl\w*[ _]*(?:interval|period)(.*)", title, re.IGNORECASE)
        step = stated and len(rows[-n_rows]) > 1 and _STEP.fullmatch(stated[1])
        if not step:
            continue
        number = step[1].replace(",", ".")
        if float(number):
            rate = (1000 if step[2].lower() == "ms" else 1) / float(number)
            rounding = 10 ** -len(number.partition(".")[2]) / float(number)
            titles = [[name, *row[1:]] for name, row in zip(("sample", ""), rows[-n_rows:], strict=False)]
            return rows[:-n_rows] + titles, round(rate) if abs(round(rate) / rate - 1) < rounding else rate
    return rows, None


def read_header(rows: list[list[str]], separator: str, is_data: list[bool]) -> Header:
    """Read the rows above the numbers. `is_data` marks the table's columns that hold numbers or times."""
    touches_data = bool(rows) and any(map(trim, rows[-1]))
    rows = [_key_first(row) for row in rows if any(map(trim, row))]
    rows, rate = _without_sample_interval(rows)
    lines = [separator.join(row) for row in rows]
    width = len(is_data)
    titles = None
    units = [""] * width
    for row in rows[:-5:-1]:
        cells = _cells_of(row, width)
        own = [cell for cell, kept in zip(cells or [], is_data, strict=False) if kept]
        if cells is None or (titles and len(own) > 1 and sum(map(bool, own)) < len(own) - 1):
            if not row[0].startswith(COMMENT_MARKS):
                break
        elif all(re.fullmatch("[-=_:]{2,}", cell) for cell in own):
            continue
        elif not any(units) and _is_unit_row(own):
            units = cells
        elif titles is None and sum(map(bool, own)) >= min(len(own), max(2, len(own) - 1)) - (not own[0]):
            is_name = (
                len(own) > 1
                or is_ecg_name(own[0])
                or split_unit(own[0])[1]
                or (touches_data and " " not in own[0] and not row[0].startswith(COMMENT_MARKS))
            )
            titles = cells if is_name else None  # a lone phrase is a title, and may be the patient's name
    titles = titles or _names_in_json(lines, width) or [""] * width
    leads = [
        trim(row[1]) for row in rows if len(row) > 1 and _LEAD_KEY.match(row[0]) and kind_of(row[1]) != NUMBER
    ]
    if sum(is_data) == 1 and leads and not any(titles):
        titles = [leads[-1] * kept for kept in is_data]
    names, own_units = zip(
        *(split_unit(re.sub(r"^'(?=['=+@-])", "", title)) for title in titles), strict=True
    )
    prose = [
        line for line, row in zip(lines, rows, strict=True) if _cells_of(row, width) not in (titles, units)
    ]
    return Header(
        list(names),
        [
            (unit if known_unit(unit) or own is None else own) or own
            for unit, own in zip(units, own_units, strict=True)
        ],
        rate or stated_rate(lines),
        _stated_unit(prose),
    )
