"""Times of day, as text."""

import re

import numpy as np

_DAY = 86_400
_MOST_ALIKE = 512

CLOCK = re.compile(
    r"(?<![\d:+])(?:(\d+):)?(\d+):(\d\d)(?:[.,:](\d+))?(?![\d:])\s*([ap]\.?m\b\.?)?", re.IGNORECASE
)


def read_clock(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Seconds since midnight, or NaN; and a number that changes when the rest of the cell, its date, does.

    The cells are text or ASCII bytes. A date may have any spelling, and day and month need never be told
    apart. Neighbouring cells that differ in their fraction of a second alone are read together.
    """
    if cells.dtype.kind != "S" and "".join(cells).isascii():
        cells = cells.astype("S")
    codes = cells.view(np.uint8).reshape(len(cells), -1) if cells.dtype.kind == "S" else None
    seconds = np.full(len(cells), np.nan)
    dates = np.empty(len(cells), np.int64)
    start = 0
    while start < len(cells):
        cell = cells[start] if codes is None else cells[start].decode()
        match = CLOCK.search(cell)
        stop = start + 1
        if match:
            hours, minutes, whole, fraction, half = match.groups()
            fractions = np.array([float(f"0.{fraction or 0}")])
            if fraction and codes is not None:
                fractions = _fractions(codes[start : start + _MOST_ALIKE], *match.span(4))
            stop = start + len(fractions)
            hour = int(hours or 0) % 12 + 12 * (half[0] in "pP") if half else int(hours or 0)
            seconds[start:stop] = 3600 * hour + 60 * int(minutes) + (int(whole) + fractions)
        dates[start:stop] = hash(CLOCK.sub("", cell, count=1).strip())
        start = stop
    return seconds, dates


def _fractions(codes: np.ndarray, first: int, last: int) -> np.ndarray:
    """The digits in those places as a fraction, for the first rows, as long as nothing else changes."""
    digits = codes[:, first:last] - np.uint8(ord("0"))
    is_alike = codes == codes[0]
    is_alike[:, first:last] = digits < 10
    count = np.append(is_alike, False).argmin() // codes.shape[1]
    return digits[:count] @ 10.0 ** np.arange(last - first)[::-1] / 10.0 ** (last - first)


def unroll_clock(seconds: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """Carry on past midnight, or past the hour of a clock that shows none. Any other new date is a jump."""
    steps = np.diff(seconds, prepend=seconds[0])
    period = 3600 if np.nanmax(seconds) < 3600 else _DAY
    rolled = steps < -0.9 * period
    jumped = (np.diff(dates, prepend=dates[0]) != 0) & ~rolled & np.isfinite(steps)
    return seconds + np.cumsum(period * rolled + _DAY * jumped)
