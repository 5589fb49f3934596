"""Checks on signals and parameters, with messages that say what to do."""

from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_array

# No recording is this short, and no one has this many of them: such an array is transposed.
_FEW_SAMPLES = 32
_MANY_ROWS = 256


def reject_containers(values: object, name: str) -> None:
    """Show what to pass in place of an object that holds the samples."""
    kind = type(values).__name__
    if hasattr(values, "get_data") and hasattr(values, "info"):
        remedy = 'raw.get_data(picks="ecg"), which has a row for each lead, with fs=raw.info["sfreq"]'
        kind = f"MNE {kind}"
    elif hasattr(values, "signal") and hasattr(values, "fs"):
        remedy = (
            "record.signal, which has a row for each lead, or record.signal[None] as one record's channels"
        )
    elif hasattr(values, "p_signal"):
        remedy = "record.p_signal.T, which has a row for each lead"
    elif isinstance(values, dict) and "data" in values:
        remedy = "its .data"
    else:
        return
    one = " For one lead, take its row: [0]." * (name == "x")
    raise ValueError(f"{name} must hold samples, not an object of type {kind}. Pass {remedy}.{one}")


def as_float(values: ArrayLike, name: str = "X", *, min_size: int = 1) -> np.ndarray:
    """Return a float32 or float64 array of any shape, with masked values as NaN."""
    if type(values) is np.ndarray and values.dtype in (np.float32, np.float64) and values.size:
        return values
    reject_containers(values, name)
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float32 if values.dtype == np.float32 else float), np.nan)
    if isinstance(values, list | tuple) and len({np.shape(row) for row in values[:10_000]}) > 1:
        raise ValueError(
            f"The rows of {name} differ in length. Pad the shorter ones with NaN, or pass one at a time."
        )
    return check_array(
        values,
        dtype=[np.float64, np.float32],
        ensure_2d=False,
        allow_nd=True,
        ensure_all_finite=False,
        ensure_min_samples=min_size,
        ensure_min_features=min_size,
        input_name=name,
    )


def check_records(X: ArrayLike, name: str = "X") -> np.ndarray:
    """Return X as floats of shape (n_records, n_times) or (n_records, n_channels, n_times)."""
    X = as_float(X, name)
    if X.ndim == 1:
        raise ValueError(
            f"{name} is 1-D, of shape {X.shape}, but must have a row for each record. "
            "Reshape your data with x[None] if it is one record."
        )
    if X.ndim > 3 or X.size == 0:
        raise ValueError(
            f"{name} has shape {X.shape}, but must be (n_records, n_times) or (n_records, n_channels, "
            "n_times), and not empty."
        )
    if X.shape[-1] <= _FEW_SAMPLES and X.shape[-2] >= _MANY_ROWS:
        remedy = (
            f"{name}.T if the columns are records, or {name}.T[None] if they are one record's channels"
            if X.ndim == 2
            else f"{name}.transpose(0, 2, 1), which is each record's .T"
        )
        raise ValueError(f"{name} has shape {X.shape}, but time must be the last axis. Pass {remedy}.")
    return X


def reject_infinity(row: np.ndarray, where: str, first_sample: int = 0) -> None:
    """Raise if a record, 1-D or (n_channels, n_times), holds an infinite sample."""
    if row.size == 0 or np.isfinite(np.einsum(row, range(row.ndim), [])):  # one pass and no temporary
        return
    infinite = np.argwhere(np.isinf(row))
    if len(infinite):
        channel = f"channel {infinite[0, 0]}, " if row.ndim == 2 and len(row) > 1 else ""
        raise ValueError(
            f"Input contains infinity in {where}, {channel}sample {first_sample + infinite[0, -1]}. "
            "Mark missing or saturated samples with NaN instead."
        )


def check_finite_records(X: ArrayLike, name: str = "X") -> np.ndarray:
    """Like `check_records`, and reject infinity."""
    X = check_records(X, name)
    for index, row in enumerate(X):
        reject_infinity(row, f"row {index}")
    return X


def check_signal(x: ArrayLike) -> np.ndarray:
    """Return one lead as a 1-D float64 array."""
    x = as_float(x, "x", min_size=0)
    if x.ndim != 1:
        raise ValueError(f"x has shape {x.shape}, but must be one lead, 1-D. Pass a row of it, such as x[0].")
    reject_infinity(x, "x")
    return np.ascontiguousarray(x, dtype=np.float64)


def check_leads(x: ArrayLike) -> np.ndarray:
    """Return one lead, or several of one heart, as a float64 array of shape (n_leads, n_times)."""
    x = as_float(x, "x", min_size=0)
    if x.ndim not in (1, 2) or (x.ndim == 2 and not 0 < len(x) <= max(x.shape[1], 1)):
        remedy = "x.T" if x.ndim == 2 else "one record of it, such as x[0]"
        raise ValueError(
            f"x has shape {x.shape}, but must be (n_times,) or (n_leads, n_times). Pass {remedy}."
        )
    reject_infinity(x, "x")
    return np.atleast_2d(np.ascontiguousarray(x, dtype=np.float64))


def check_number(
    name: str, value: object, low: float = -np.inf, high: float = np.inf, *, above: bool = False
) -> float:
    """Return a finite number from `low` (or `above` it) to `high`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (np.isfinite(number) and low <= number <= high) or (above and number == low):
        limits = [f"{'above' if above else 'at least'} {low:g}"] if low > -np.inf else []
        limits += [f"at most {high:g}"] if high < np.inf else []
        raise ValueError(
            f"{name} must be a finite number {' and '.join(limits)}".rstrip() + f"; got {value!r}."
        )
    return number


def check_number_or_auto(name: str, value: object) -> float | None:
    """Return a positive number, or None for "auto"."""
    if isinstance(value, str) and value == "auto":
        return None
    return check_number(f'{name}, unless it is "auto",', value, 0, above=True)


def check_integer(name: str, value: object, low: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < low:
        raise ValueError(f"{name} must be an integer of at least {low}; got {value!r}.")
    return int(value)


def check_choice(name: str, value: object, choices: Collection[object]) -> None:
    if isinstance(value, np.ndarray) or value not in tuple(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")


def check_fs(fs: object, lowest: float = 0) -> float:
    rate = check_number("fs, the sampling rate in Hz,", fs, 0, above=True)
    if rate < 0.99 * lowest:  # a rate that was measured by a clock may fall just short
        raise ValueError(
            f"fs, the sampling rate in Hz, must be at least {lowest:g} for this method; got {rate:g}. If "
            f"that rate is right, raise it first with Resample({rate:g}, to={lowest:g}), or use a plain "
            "filter such as BandPass (--method band-pass)."
        )
    return rate


def check_groups(groups: ArrayLike | None, n_records: int) -> None:
    if groups is not None and np.shape(groups) != (n_records,):
        raise ValueError(f"groups must name the patient of each of the {n_records} records.")


def check_channels(name: str, value: ArrayLike, n_channels: int) -> tuple[list[int], list[int]]:
    """Split the channels into the leads and those that `value`, an index or a list, names."""
    named = np.atleast_1d(value)
    if (
        named.ndim != 1
        or named.dtype.kind not in "iu"
        or ((named >= n_channels) | (named < -n_channels)).any()
    ):
        raise ValueError(
            f"{name} must be an index, or a list of them, of {n_channels} channels; got {value!r}."
        )
    chosen = [int(index) % n_channels for index in named]
    leads = [index for index in range(n_channels) if index not in chosen]
    if not leads or len(set(chosen)) < len(chosen):
        raise ValueError(
            f"{name}={value!r} must name each channel once at most, and leave a lead among the {n_channels} "
            "channels of X. Stack the lead and its reference with np.stack([lead, reference], axis=1)."
        )
    return leads, chosen


def rates_differ(first: float, second: float) -> bool:
    return abs(first / second - 1) > 0.002


def rate_mismatch(first_name: str | None, first: float, second_name: str, second: float) -> str:
    return (
        f"{first_name} gives signals at fs={first:g}, but {second_name} after it has fs={second:g}. "
        "Give every step the sampling rate of the records that it gets."
    )


def unused_references(n_references: int) -> str:
    return (
        f"There are {n_references} reference channels, but the canceller takes some of them for leads. "
        f"Give it reference={list(range(-n_references, 0))}."
    )


def listed_rows(indices: list[int]) -> str:
    return ", ".join(map(str, indices[:10])) + ", ..." * (len(indices) > 10)


def option(name: str, value: str) -> str:
    """How to pass an option, in Python and on the command line."""
    shown = value if value.isupper() else f'"{value}"'
    return f"{name}={shown} (--{name.replace('_', '-')} {value})"
