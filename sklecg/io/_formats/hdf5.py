"""HDF5, and MATLAB 7.3, which is HDF5 too."""

from pathlib import Path
from typing import Any

import numpy as np

from .._source import MAX_CHANNELS, MAX_VALUES, ReadOptions, Source, need
from .arrays import from_variables, is_description


class _Transposed:
    """A large array of MATLAB's, which stores columns first."""

    def __init__(self, dataset: Any) -> None:
        self.dataset = dataset
        self.size = dataset.size
        self.dtype = dataset.dtype

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        return self.dataset[()].T


def _value(dataset: Any) -> Any:
    """Words and small arrays as arrays. A large one stays on disk until it is chosen."""
    kind = dataset.attrs.get("MATLAB_class", b"")
    if dataset.attrs.get("MATLAB_empty"):  # its values are its shape
        return np.array([""] if kind == b"char" else [])
    if dataset.size > 100 * MAX_CHANNELS:
        return _Transposed(dataset) if kind else dataset
    values = np.asarray(dataset[()])
    if kind == b"char":
        return np.array(["".join(map(chr, row)).strip() for row in np.atleast_2d(values.T)])
    if kind == b"cell":
        cells = [dataset.file[reference] for reference in values.ravel()]
        is_words = all(cell.attrs.get("MATLAB_class") == b"char" for cell in cells)
        return np.array([_value(cell)[0] for cell in cells] if is_words else [])
    return _words(values.T if kind else values)  # MATLAB stores columns first


def _words(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "SO":
        return values
    return np.array(
        [word.decode(errors="replace") if isinstance(word, bytes) else str(word) for word in values.ravel()]
    )


def open_hdf5(path: Path, options: ReadOptions) -> Source:
    h5py = need("h5py", "an HDF5 or MATLAB 7.3 file")
    variables: dict[str, Any] = {}

    def note(name: str, item: Any) -> None:
        if name.startswith("#"):  # MATLAB's own
            return
        name = name.replace("/", ".")
        # Samples that another file holds are never followed.
        if isinstance(item, h5py.Dataset) and item.size and not (item.is_virtual or item.external):
            if item.size > MAX_VALUES:
                raise ValueError(
                    "it claims an array of over a billion values. Split it, or convert it to EDF."
                )
            variables[name] = _value(item)
        for key in filter(is_description, item.attrs):
            variables[f"{name}.{key}".lstrip(".")] = _words(np.asarray(item.attrs[key]))

    with h5py.File(path, "r") as file:
        note("", file)
        file.visititems(note)
        return from_variables(variables, options)
