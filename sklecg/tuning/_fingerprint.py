"""A digest of all that decides a transformer's result: its parameters, and the code that they name."""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import joblib
from sklearn.base import BaseEstimator


def fingerprint(transformer: BaseEstimator) -> bytes:
    return hashlib.sha256(_own_code() + repr(_described(transformer, ())).encode()).digest()


@cache
def _own_code() -> bytes:
    """So that an upgrade, which may ship another model, never meets an old result."""
    files = sorted(
        path for path in Path(__file__).parents[1].rglob("*") if path.suffix in (".py", ".onnx", ".npz")
    )
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).digest()


def _described(value: object, within: tuple[int, ...]) -> object:
    """Nested lists of plain values. `within` holds the objects around this one, since functions may recur."""
    if id(value) in within:
        return None
    describe = partial(_described, within=(*within, id(value)))
    if isinstance(value, BaseEstimator):
        params = {name: one for name, one in value.get_params(deep=False).items() if name != "n_jobs"}
        if params.get("model"):
            params["model"] = Path(params["model"]).read_bytes()
        methods = [one for kind in type(value).__mro__ if _is_users(kind) for one in vars(kind).values()]
        return [type(value).__qualname__, describe(params), describe([*filter(callable, methods)])]
    if isinstance(value, Mapping):
        return [(repr(name), describe(one)) for name, one in value.items()]
    if isinstance(value, list | tuple):
        return [describe(one) for one in value]
    if isinstance(value, partial):
        return describe([value.func, value.args, value.keywords])
    if isinstance(value, FunctionType):
        return describe(list(_parts_of(value)))
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, describe(value.co_consts)]
    if isinstance(value, ModuleType):
        return value.__name__
    return joblib.hash(os.fspath(value) if isinstance(value, os.PathLike) else value)


def _is_users(thing: type | FunctionType) -> bool:
    """Whether it may be edited between two runs, as an installed library's code is not."""
    module = sys.modules.get(thing.__module__)
    is_installed = "site-packages" in str(getattr(module, "__file__", ""))
    return not is_installed and thing.__module__.partition(".")[0] not in ("sklecg", *sys.stdlib_module_names)


def _parts_of(function: FunctionType) -> Iterator[object]:
    """Two lambdas share a name, and an edited function keeps its own. So take the code and what it reads."""
    yield function.__module__, function.__qualname__, function.__code__
    yield function.__defaults__, function.__kwdefaults__
    yield [
        cell.cell_contents for cell in function.__closure__ or () if not isinstance(cell.cell_contents, type)
    ]
    if _is_users(function):
        yield [function.__globals__.get(name) for name in _names_in(function.__code__)]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in (one for one in code.co_consts if isinstance(one, CodeType)):
        yield from _names_in(inner)
