"""A digest that tells transformers apart: the object by value, a user's own code included."""

import hashlib
import os
import pickle
import sys
import uuid
import warnings
from functools import cache, cached_property, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from joblib.hashing import NumpyHasher
from sklearn.base import BaseEstimator

#: These change no result, but may differ from one process or clone to the next.
_IGNORED = {
    *("n_jobs", "_warnings_given", "_sklearn_output_config", "_carried", "_abc_impl", "__slotnames__"),
    *("__dict__", "__weakref__", "__firstlineno__", "__static_attributes__", "__annotations__", "__module__"),
}


def fingerprint(thing: object) -> str:
    try:
        return _ByValue("sha256").hash((_own_code(), thing))
    except (pickle.PicklingError, TypeError, ValueError, RecursionError) as error:
        cause = str(error).rpartition(": ")[2][:200]
        warnings.warn(f"Cached keeps nothing, since its step cannot be pickled: {cause}", stacklevel=3)
        return uuid.uuid4().hex


@cache
def _own_code() -> str:
    """So that an upgrade, which may ship another model, never meets an old result."""
    files = sorted(Path(__file__).parents[1].rglob("*"))
    return "".join(_contents(path) for path in files if path.suffix in (".py", ".onnx", ".npz"))


def _contents(path: object) -> str:
    """A digest of the file, or nothing if this is not the path of one."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):  # noqa: PTH113 - any text will do
        return ""
    status = Path(path).stat()
    return _digest(Path(path).resolve(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=1024)
def _digest(path: Path, modified: int, size: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def _is_installed(module_name: str) -> bool:
    folders = Path(getattr(sys.modules.get(module_name), "__file__", None) or "").parts
    is_library = module_name != "__main__" and bool({"site-packages", "dist-packages"} & set(folders))
    return is_library or module_name.partition(".")[0] in ("sklecg", *sys.stdlib_module_names)


def _library_of(thing: type | FunctionType) -> str:
    """A script's module has another name in a worker."""
    return str(thing.__module__) if _is_installed(str(thing.__module__)) else ""


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(one) for one in code.co_consts if isinstance(one, CodeType)))


def _named(namespace: dict[str, Any], names: set[str]) -> list[tuple[str, Any]]:
    return [(name, namespace[name]) for name in sorted(names & namespace.keys() - _IGNORED)]


def _value_of(thing: type | FunctionType) -> list[Any]:
    """Two lambdas share a name, and an edited class keeps its own."""
    is_users = not _is_installed(str(thing.__module__))
    if isinstance(thing, type):
        return [thing.__bases__, _named(dict(vars(thing)), set(vars(thing)))] if is_users else []
    names = _names_in(thing.__code__)
    read = _named(thing.__globals__, names) if is_users else []
    modules = [one for _, one in read if isinstance(one, ModuleType) and not _is_installed(one.__name__)]
    closure = [cell.cell_contents for cell in thing.__closure__ or ()]
    defaults = [thing.__defaults__, thing.__kwdefaults__]
    return [thing.__code__, defaults, closure, read, [_named(vars(one), names) for one in modules]]


class _ByValue(NumpyHasher):
    """It pickles into a digest. Nothing is unpickled, so any description that tells things apart will do."""

    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, BaseEstimator):
            state = _named(vars(thing), set(vars(thing)))
            description = [type(thing), state, [_contents(value) for _, value in state]]
        elif isinstance(thing, type | FunctionType) and thing is not dict:
            description = [thing.__qualname__, _library_of(thing), _value_of(thing)]
        elif isinstance(thing, CodeType):
            description = [thing.co_code, thing.co_names, thing.co_consts]
        elif isinstance(thing, ModuleType):
            description = [thing.__name__, getattr(thing, "__version__", "")]
        elif isinstance(thing, property | cached_property | staticmethod | classmethod):
            description = [getattr(thing, name, None) for name in ("fget", "func", "__func__")]
        else:
            return NotImplemented
        return dict, (), description  # as state, which is saved last and so may lead back to the thing
