"""Parameters as JSON that keeps their types, so that a tuple or an array reads back as one."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

_TYPE = "$type"
_COLLECTIONS = {"tuple": tuple, "set": set, "frozenset": frozenset}


def encode(value: Any) -> Any:
    """What it does not know, such as an estimator, it leaves as it is."""
    kind = type(value)
    if kind is list:
        return [encode(item) for item in value]
    if kind in _COLLECTIONS.values():
        return {_TYPE: kind.__name__, "value": [encode(item) for item in value]}
    if kind is dict:
        if all(type(key) is str for key in value) and not {_TYPE, "estimator"} & set(value):
            return {key: encode(item) for key, item in value.items()}
        return {_TYPE: "dict", "value": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        name = "array" if isinstance(value, np.ndarray) else "scalar"
        dtype = "str" if value.dtype.kind == "U" else value.dtype.name
        return {_TYPE: name, "dtype": dtype, "value": value.tolist()}
    if isinstance(value, os.PathLike):
        return {_TYPE: "path", "value": os.fspath(value)}
    plain = next(
        (base for base in (bool, int, float, str, list, tuple, dict) if isinstance(value, base)), kind
    )
    if plain is not kind:
        message = f"Settings hold {value!r} as a plain {plain.__name__}. To keep its class, use joblib.dump."
        warnings.warn(message, stacklevel=2)
        return encode(plain(value)) if plain in (list, tuple, dict) else value
    return value


def decode(found: dict[str, Any]) -> Any:
    """As an ``object_hook``. It makes nothing but numbers, text, paths and collections of them."""
    if _TYPE not in found:
        return found
    name, value = found[_TYPE], found["value"]
    if name in ("array", "scalar"):
        dtype = str if found["dtype"] == "str" else np.dtype(found["dtype"])
        if dtype is not str and np.dtype(dtype).kind not in "biuf":
            raise ValueError(found["dtype"])
        array = np.array(value, dtype)
        return array if name == "array" else array[()]
    makers: dict[str, Any] = _COLLECTIONS | {"dict": Verbatim, "path": Path}
    return makers[name](value)


class Verbatim(dict[Any, Any]):
    """A user's dict, which describes no step whatever its keys are."""


def is_encoded(text: str) -> bool:
    return f'"{_TYPE}"' in text
