"""The sampling rate, from a header, from time and counter columns, or from the user."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ..._utils.arrays import fill_gaps
from ..._utils.validation import option
from .._source import MAX_VALUES, ReadOptions, rate_conflict
from .stamps import Stamps, fit_line

#: A time column with no unit is in whichever of s, ms, µs and ns gives a rate in this range, as one can.
_PLAUSIBLE_HZ = (20, 20_000)
_AGREEMENT = 0.01
_CRYSTAL_DRIFT = 1e-4
#: A Bluetooth sensor that streams gets its turn to send at least this often.
_LONGEST_TURN_S = 0.035
_IGNORE = f"{option('timing', 'ignore')} with {option('fs', 'HZ')} to take the rows as evenly spaced"


class Clock(NamedTuple):
    """A column that tells when rows were sampled."""

    name: str
    values: np.ndarray
    #: The row of each value. Some devices stamp only the first row of each packet.
    rows: np.ndarray
    #: Seconds in one unit of it, or None if it does not say.
    unit: float | None
    counts_samples: bool = False


class Timing(NamedTuple):
    fs: float
    #: Each row's sample number, which leaves room for those that are lost.
    numbers: np.ndarray
    #: Each row's time in seconds, if the rate is not steady.
    times: np.ndarray | None = None

    def on_even_grid(self, signal: np.ndarray) -> np.ndarray:
        """The rows' values, of shape (n_channels, n_rows), at the rate `fs` and with NaN in the gaps."""
        if self.times is not None:
            return self._interpolated(signal, self.times)
        if self.numbers[-1] < len(self.numbers):
            return signal
        filled = np.full((len(signal), self.numbers[-1] + 1), np.nan)
        filled[:, self.numbers] = signal
        return filled

    def _interpolated(self, signal: np.ndarray, times: np.ndarray) -> np.ndarray:
        """By cubics that never overshoot, so that a flat or clipped stretch stays so."""
        grid = np.arange(int(times[-1] * self.fs) + 1) / self.fs
        before = np.searchsorted(times[1:-1], grid, "right")
        is_gap = (np.diff(self.numbers) > 1) | (np.diff(times) * self.fs > 3)
        even = np.empty((len(signal), len(grid)))
        for channel, values in zip(even, signal, strict=True):
            channel[:] = PchipInterpolator(times, fill_gaps(values))(grid)
            channel[(is_gap | np.isnan(np.diff(values)))[before]] = np.nan
        return even


def unwrap_counter(values: np.ndarray) -> np.ndarray | None:
    """The running count, if these whole numbers go up by one and at most wrap around or skip at times."""
    steps = np.diff(values)
    if len(steps) < 2 or (values != np.rint(values)).any():
        return None
    wraps = (steps < 0) & (values[1:] <= values.min() + values.max() / 2)
    steps = steps + wraps * (np.ptp(values) + 1)
    if np.mean(steps == 1) < 0.9 or np.ptp(values) < min(7, len(steps)):
        return None
    return np.concatenate([[0], np.cumsum(steps)])


def _with_gaps(numbers: np.ndarray, gaps: dict[int, int], clock: Clock, options: ReadOptions) -> np.ndarray:
    """The rows' sample numbers, with so many more lost before these of the clock's values."""
    if not gaps:
        return numbers
    first = min(gaps)
    where = f"{clock.name} jumps by {gaps[first] + 1} samples after data row {clock.rows[first]}"
    if min(gaps.values()) < 0 or numbers[-1] + sum(gaps.values()) > min(MAX_VALUES, 100 * len(numbers)):
        raise ValueError(
            f"{where}, and runs backwards or too far to fill. Split the file, or pass {_IGNORE}."
        )
    if options.timing != "fill":
        raise ValueError(
            f"{where}. Pass {option('timing', 'fill')} to mark such gaps with NaN, or {_IGNORE}."
        )
    n_lost = np.zeros_like(numbers)
    n_lost[clock.rows[list(gaps)]] = list(gaps.values())
    return numbers + np.cumsum(n_lost)


def _counters_gaps(counter: Clock) -> dict[int, int]:
    steps = np.diff(counter.values)
    return {at + 1: int(steps[at]) - 1 for at in np.flatnonzero((steps > 1) | (steps < 0)).tolist()}


def _check_runs_forwards(timer: Clock) -> None:
    """But for the jitter that it has throughout."""
    steps = np.diff(timer.values)
    is_jittery = np.mean(steps < 0) > 0.001 and np.sum(steps < 0) > 2
    is_back = steps < (-2 * np.quantile(np.abs(steps), 0.99) if is_jittery else 0)
    if is_back.any():
        row = timer.rows[is_back.argmax() + 1]
        raise ValueError(
            f"{timer.name} runs backwards after data row {row}. Split the file, or pass {_IGNORE}."
        )


def _seconds_per_unit(timer: Clock, step: float, hint: float | None) -> float | None:
    """None if the column only counts."""
    if timer.unit is not None:
        return timer.unit
    units = [u for u in (1, 1e-3, 1e-6, 1e-9) if _PLAUSIBLE_HZ[0] <= 1 / (step * u) < _PLAUSIBLE_HZ[1]]
    may_count = np.mean(np.diff(timer.values) == np.diff(timer.rows)) > 0.9  # or be milliseconds at 1 kHz
    if units and not may_count:
        return units[0]
    if hint is None:
        raise ValueError(
            f"{timer.name} steps by {step:g} in no stated unit, which does not give the rate. "
            f"Pass {option('fs', 'HZ')}."
        )
    return None


def _simplest_rate(step_s: float, rest: np.ndarray, timer: Clock) -> tuple[float, float]:
    """The simplest rate that the stamps allow, which leave `rest` of their line, and its relative doubt."""
    rate = 1 / step_s
    doubt = 2 * max(rest.max(), -rest.min()) / np.ptp(timer.values) + 1e-10
    simplest = next(round(rate, n) for n in range(18) if abs(round(rate, n) / rate - 1) <= min(doubt, 0.004))
    return simplest, doubt


def _timers_gaps(stamps: Stamps, unit: float | None, hint: float | None, is_counted: bool) -> dict[int, int]:
    """Empty if one line explains the whole clock as well."""
    gaps = stamps.gaps()
    if not gaps:
        return {}
    lost_share = sum(gaps.values()) / stamps.numbers[-1]
    if is_counted and stamps.may_be_delays() and lost_share < _AGREEMENT:
        return {}
    # A coarse clock seems to skip at even intervals, and so do packets that wait for the radio's turn.
    is_coarse = not stamps.has_packets or stamps.sizes_vary
    usual_gap = np.median(list(gaps.values())) / stamps.packet_size if is_coarse else 1
    if len(gaps) < 5 or stamps.wander() > 0.5 * usual_gap:
        return gaps
    if len(gaps) > (0.01 if is_coarse else 0.2) * len(stamps.ends):
        return {}
    if is_coarse or unit is None:
        return gaps
    if_whole = 1 / (stamps.mean_step() * unit)
    if hint is not None:
        return gaps if hint > if_whole * (1 + lost_share / 2) else {}
    warnings.warn(
        f"The clock skips at even intervals. The rate is {if_whole * (1 + lost_share):.0f} Hz if packets are "
        f"lost, and {if_whole:.0f} Hz if they only wait their turn. Pass {option('fs', 'HZ')} to say which.",
        stacklevel=2,
    )
    return gaps if stamps.period * unit > _LONGEST_TURN_S else {}


def _is_steady(stamps: Stamps, local_steps: np.ndarray, name: str, unit: float) -> bool:
    """If not, it warns that the rows go onto an even grid, or refuses if only packets have times."""
    rates = 1 / (unit * local_steps)
    if np.ptp(rates) <= _AGREEMENT * rates.max():
        if stamps.has_packets and stamps.wander() > 0.7 + _CRYSTAL_DRIFT * len(stamps.ends):
            warnings.warn(
                f"The packets stray by {stamps.wander() * stamps.period * unit:.2g} s from a steady rate, by "
                f"{name}, so some may be lost unseen. Save the sensor's own clock or counter.",
                stacklevel=2,
            )
        return True
    cause = f"{name} gives a rate that moves between {rates.min():.0f} and {rates.max():.0f} Hz"
    if stamps.has_packets:
        raise ValueError(f"{cause}, and cannot show whether samples are lost or slow. Pass {_IGNORE}.")
    warnings.warn(
        f"The samples were put on an even grid, as {cause}. If it is the clock that wanders, pass {_IGNORE}.",
        stacklevel=2,
    )
    return False


def _of_stamps(numbers: np.ndarray, timer: Clock) -> np.ndarray:
    return numbers if len(numbers) == len(timer.rows) else numbers[timer.rows]


def _follow_timer(
    timer: Clock, numbers: np.ndarray, hint: float | None, is_counted: bool, options: ReadOptions
) -> tuple[Timing, float]:
    """What this clock says, and by what share a stated rate may differ. If it only counts, the hint holds."""
    _check_runs_forwards(timer)
    step, rest = fit_line(timer.values, _of_stamps(numbers, timer))
    if max(rest.max(), -rest.min()) < 0.45 * step:  # as in most files, each stamp is its sample's time
        unit = _seconds_per_unit(timer, step, hint)
        rate, doubt = (hint or 0, 0) if unit is None else _simplest_rate(step * unit, rest, timer)
        return Timing(rate, numbers), doubt
    stamps = Stamps(timer.values, _of_stamps(numbers, timer))
    unit = _seconds_per_unit(timer, stamps.step, hint)
    if gaps := _timers_gaps(stamps, unit, hint, is_counted):
        numbers = _with_gaps(numbers, gaps, timer, options)
        stamps = Stamps(timer.values, _of_stamps(numbers, timer))
        rest = fit_line(stamps.stamps, stamps.numbers)[1]
    if unit is None:
        return Timing(hint or 0, numbers), 0
    rate, doubt = _simplest_rate(stamps.mean_step() * unit, rest, timer)
    if is_counted and stamps.may_be_delays():
        return Timing(rate, numbers), doubt
    local_steps = stamps.local_steps(_AGREEMENT / 2)
    if _is_steady(stamps, local_steps, timer.name, unit):
        return Timing(rate, numbers), doubt
    return Timing(rate, numbers, unit * stamps.times_of(numbers)), doubt + np.ptp(local_steps) / stamps.step


def _bend(timer: Clock) -> float:
    return np.abs(fit_line(timer.values, timer.rows)[1]).max() / np.ptp(timer.values)


def settle_timing(stated: float | None, clocks: list[Clock], n_rows: int, options: ReadOptions) -> Timing:
    """The rate on which all the evidence agrees, and where each row lies in time."""
    claims = [("fs", options.fs), ("the header", stated)]
    if options.timing == "ignore":
        claims = claims[:1] if options.fs else claims
        clocks = []
    clocks = [clock for clock in clocks if (np.diff(clock.values) > 0).any()]
    counters = [clock for clock in clocks if clock.counts_samples]
    timers = [clock for clock in clocks if not clock.counts_samples]
    timing = Timing(0, np.arange(n_rows))
    doubt = 0.0
    if counters:
        timing = Timing(0, _with_gaps(timing.numbers, _counters_gaps(counters[0]), counters[0], options))
    if timers:
        timer = min(timers, key=lambda clock: (_bend(clock), not clock.unit)) if timers[1:] else timers[0]
        timing, doubt = _follow_timer(timer, timing.numbers, options.fs or stated, bool(counters), options)
        claims.append((timer.name, timing.fs))
    return timing._replace(fs=_agreed_rate(claims, _AGREEMENT + doubt))


def _agreed_rate(claims: list[tuple[str, float | None]], tolerance: float) -> float:
    rates = [(origin, rate) for origin, rate in claims if rate is not None]
    if not rates:
        raise ValueError(f"it does not state its sampling rate. Pass {option('fs', 'HZ')}.")
    if not 0 < rates[0][1] <= 1e6:
        raise ValueError(f"{rates[0][0]} gives a sampling rate of {rates[0][1]:g} Hz, which cannot be right.")
    for origin, rate in rates[1:]:
        if not abs(rate / rates[0][1] - 1) <= tolerance:
            raise ValueError(rate_conflict(rates[0], (origin, rate)))
    return float(rates[0][1])
