"""The operations of `lanes` in NumPy, for when ``NUMBA_DISABLE_JIT=1`` leaves the kernels to Python.

Lanes are an array of shape (width, n_arrays) here, so that broadcasting repeats the narrower.
"""

import numpy as np

Arrays = np.ndarray | tuple[np.ndarray, ...]
Value = np.ndarray | float


def _members(arrays: Arrays) -> tuple[np.ndarray, ...]:
    return arrays if isinstance(arrays, tuple) else (arrays,)


def load(arrays: Arrays, start: int, width: int) -> np.ndarray:
    return np.stack([array[start : start + width] for array in _members(arrays)], axis=1)


def store(arrays: Arrays, start: int, lanes: np.ndarray) -> None:
    for array, values in zip(_members(arrays), lanes.T, strict=True):
        array[start : start + len(values)] = values


store_single = store


def totals(lanes: np.ndarray, width: int) -> np.ndarray:
    return lanes.sum(axis=0, keepdims=True)


def first_lane(lanes: np.ndarray) -> float:
    return lanes[0, 0]


def with_lane(lanes: np.ndarray, index: int, value: float) -> np.ndarray:
    changed = lanes.copy()
    changed[index] = value
    return changed


def count_below(array: np.ndarray, start: int, size: int, width: int) -> tuple[np.ndarray, int]:
    counts = (load(array, start, width) > array[:size]).sum(axis=1, keepdims=True)
    return counts.astype(float), int(counts[: size - start].sum())


def fma(a: Value, b: Value, c: Value) -> Value:
    return a * b + c


def fnma(a: Value, b: Value, c: Value) -> Value:
    return c - a * b


def peak(so_far: Value, value: Value) -> Value:
    return np.maximum(so_far, np.abs(value))


def where(condition: Value, a: Value, b: Value) -> Value:
    return np.where(condition, a, b)
