"""Turn a user's update rule into scalar functions that Numba can compile, by calling it on symbols.

What is recorded is what the rule computes now, with its helpers, globals and closures. So compiled code can
never be older than its rule. Numbers become arguments, and a search over them compiles once.
"""

from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_MOST_BRANCHES = 64
_FUNCTIONS = """absolute fabs sign sqrt cbrt square exp exp2 expm1 log log2 log10 log1p sin cos tan arcsin
    arccos arctan arctan2 sinh cosh arcsinh arccosh arctanh floor ceil rint trunc hypot copysign power
    float_power remainder floor_divide maximum minimum fmax fmin logaddexp"""
_COMPARISONS = {
    "greater": ">",
    "greater_equal": ">=",
    "less": "<",
    "less_equal": "<=",
    "equal": "==",
    "not_equal": "!=",
}
#: The code for each of NumPy's functions. Truth values are 1.0 and 0.0.
_CODE = {
    **{name: f"np.{name}({{}})" for name in _FUNCTIONS.split()},
    **{name: f"1.0 if {{0}} {symbol} {{1}} else 0.0" for name, symbol in _COMPARISONS.items()},
    **dict.fromkeys(("logical_and", "bitwise_and"), "1.0 if {0} != 0 and {1} != 0 else 0.0"),
    **dict.fromkeys(("logical_or", "bitwise_or"), "1.0 if {0} != 0 or {1} != 0 else 0.0"),
    **dict.fromkeys(("logical_not", "invert"), "1.0 if {0} == 0 else 0.0"),
    "add": "{0} + {1}",
    "subtract": "{0} - {1}",
    "multiply": "{0} * {1}",
    "divide": "{0} / {1}",
    "negative": "-{0}",
    "positive": "{0}",
    "reciprocal": "1.0 / {0}",
    "heaviside": "{1} if {0} == 0 else 1.0 if {0} > 0 else 0.0",
    "tanh": "tanh({0})",
    "where": "{1} if {0} != 0 else {2}",
}
#: For each way to reduce the taps to one number: where it starts, and how it takes in a value.
_REDUCTIONS = {
    "sum": ("0.0", "{0} + {1}"),
    "max": ("-np.inf", "max({0}, {1})"),
    "min": ("np.inf", "min({0}, {1})"),
}


class RuleError(ValueError):
    """The rule does something that cannot be compiled."""


class Program(NamedTuple):
    """Source that defines `totals`, `gain` and `direction`, and the numbers that they take."""

    source: str
    constants: np.ndarray


class _Decisions:
    """The answers that one call of the rule gets to its `if`s, and the conditions that it asked about."""

    def __init__(self, answers: list[bool], n_taps: int) -> None:
        self.answers = answers
        self.n_taps = n_taps
        self.asked: list[Symbol] = []


class Symbol(NDArrayOperatorsMixin):
    """A number, or a number for each tap, that records how it was computed."""

    def __init__(self, call: _Decisions, operation: str, *operands: Any) -> None:
        self.call = call
        self.operation = operation
        self.operands = operands
        symbols = [operand for operand in operands if isinstance(operand, Symbol)]
        is_reduced = operation in _REDUCTIONS
        self.per_tap: bool = operation == "tap" or (not is_reduced and any(one.per_tap for one in symbols))
        self.has_error: bool = operation == "error" or any(one.has_error for one in symbols)

    def _apply(self, operation: str, *operands: Any) -> "Symbol":
        for operand in operands:
            if not isinstance(operand, Symbol | Real | np.bool_) and np.ndim(operand):
                raise RuleError("it combines the taps with an array of its own; use single numbers")
        return Symbol(self.call, operation, *(x if isinstance(x, Symbol) else float(x) for x in operands))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> "Symbol":
        name = ufunc.__name__
        options.pop("out", None)  # `a *= b` binds the name anew, so nothing need change in place
        if name == "matmul":
            return (inputs[0] * inputs[1]).sum()
        if name not in _CODE or method != "__call__" or options:
            raise RuleError(
                f"it uses {name}{'' if method == '__call__' else '.' + method}, which is not supported"
            )
        if name == "power" and not isinstance(inputs[1], Symbol) and inputs[1] in (1, 2, 3, 4, 5):
            return self if inputs[1] == 1 else self * self ** (inputs[1] - 1)  # far quicker than pow
        return self._apply(name, *inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        name = (
            function.__name__.removeprefix("a")
            if function.__name__ in ("amax", "amin")
            else function.__name__
        )
        if name == "where":
            return self._apply("where", *args)
        if name in ("dot", "inner", "vdot"):
            return args[0] @ args[1] if all(getattr(x, "per_tap", False) for x in args) else args[0] * args[1]
        if name == "norm" and len(args) == 1 and not options:
            return np.sqrt((self * self).sum())
        if name in ("ones_like", "zeros_like"):
            return self._apply("where", self, *[float(name == "ones_like")] * 2)
        if name == "size":
            return self.size
        if name == "clip":
            return Symbol.clip(*args, *options.values())
        if name in ("sum", "max", "min", "mean") and len(args) == 1 and not options:
            return getattr(self, name)()
        raise RuleError(f"it uses np.{function.__name__} in a way that is not supported")

    def _reduce(self, how: str) -> "Symbol":
        if self.per_tap and self.has_error:
            raise RuleError(
                f"it takes a {how} over the taps that involves the error; move the error out of it"
            )
        return self._apply(how, self) if self.per_tap else self

    def sum(self) -> "Symbol":
        return self._reduce("sum")

    def max(self) -> "Symbol":
        return self._reduce("max")

    def min(self) -> "Symbol":
        return self._reduce("min")

    def mean(self) -> "Symbol":
        return self.sum() / self.size

    def dot(self, other: "Symbol") -> Any:
        return np.dot(self, other)

    def clip(self: Any, low: Any = None, high: Any = None) -> Any:
        clipped = self if low is None else np.maximum(self, low)
        return clipped if high is None else np.minimum(clipped, high)

    @property
    def size(self) -> int:
        return self.call.n_taps if self.per_tap else 1

    def __len__(self) -> int:
        return self.size

    def __bool__(self) -> bool:
        if self.per_tap:
            raise RuleError("it has an `if` on all the taps at once; use np.where")
        self.call.asked.append(self)
        if len(self.call.asked) > _MOST_BRANCHES:
            raise RuleError("it loops on the error or the taps")
        return len(self.call.asked) > len(self.call.answers) or self.call.answers[len(self.call.asked) - 1]

    def __float__(self) -> float:
        raise RuleError(
            "it needs a plain float, as the math module does; use NumPy's function, such as np.tanh"
        )

    def __getitem__(self, index: Any) -> Any:
        raise RuleError("it picks single taps; treat them all alike")

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise RuleError("it turns the error or the taps into a new array")


def trace(rule: Callable[..., Any], params: dict[str, Any], n_taps: int) -> Program:
    """Record ``rule(error, taps, **params)``, along every path through its `if`s."""
    n_calls = 0

    def follow(answers: list[bool]) -> list[Any]:
        nonlocal n_calls
        n_calls += 1
        if n_calls > 2 * _MOST_BRANCHES:
            raise RuleError("it has too many branches")
        call = _Decisions(answers, n_taps)
        factors = rule(Symbol(call, "error"), Symbol(call, "tap"), **params)
        if len(call.asked) > len(answers):
            condition = call.asked[len(answers)]
            both = zip(follow([*answers, True]), follow([*answers, False]), strict=True)
            return [condition._apply("where", condition, *pair) for pair in both]
        is_pair = isinstance(factors, tuple | list) and len(factors) == 2
        if not is_pair or not all(isinstance(factor, Symbol | Real) for factor in factors):
            raise RuleError("it must return a pair, (f(error), g(taps))")
        return [factor if isinstance(factor, Symbol) else float(factor) for factor in factors]

    gain, direction = follow([])
    if getattr(gain, "per_tap", False):  # only their product matters
        gain, direction = 1.0, gain * direction
    return _Writer().program(gain, direction)


class _Writer:
    """Write symbols as straight-line code."""

    def __init__(self) -> None:
        self.constants: list[float] = []
        self.totals: dict[int, str] = {}
        self.total_lines: list[str] = []

    def program(self, gain: Any, direction: Any) -> Program:
        functions = [
            self._function("gain(error, sums, constants)", gain),
            self._function("direction(error, tap, sums, constants)", direction),
        ]
        names = "".join(f"{name}, " for name in self.totals.values()) or "0.0,"
        totals = "\n    ".join(
            ["def totals(line, oldest, n_taps, constants):", *self.total_lines, f"return ({names})"]
        )
        return Program("\n".join([totals, *functions]), np.array(self.constants, dtype=np.float64))

    def _function(self, signature: str, value: Any) -> str:
        lines: list[str] = []
        result = self._name(value, lines, {}, within_totals=False)
        return "\n    ".join([f"def {signature}:", *lines, f"return {result}"])

    def _name(self, value: Any, lines: list[str], names: dict[int, str], within_totals: bool) -> str:
        """What the value is called, once `lines` compute it."""
        if not isinstance(value, Symbol):
            self.constants.append(value)
            return f"constants[{len(self.constants) - 1}]"
        if value.operation in ("error", "tap"):
            return value.operation
        if value.operation in _REDUCTIONS:
            total = self._total(value)
            return total if within_totals else f"sums[{list(self.totals.values()).index(total)}]"
        if id(value) not in names:
            operands = [self._name(operand, lines, names, within_totals) for operand in value.operands]
            code = _CODE[value.operation]
            names[id(value)] = f"value{len(names)}"
            lines.append(
                f"{names[id(value)]} = "
                f"{code.format(', '.join(operands)) if '{}' in code else code.format(*operands)}"
            )
        return names[id(value)]

    def _total(self, value: Symbol) -> str:
        if id(value) not in self.totals:
            body = ["tap = line[oldest + np.uintp(k)]"]
            term = self._name(value.operands[0], body, {}, within_totals=True)
            name = self.totals[id(value)] = f"total{len(self.totals)}"
            start, update = _REDUCTIONS[value.operation]
            body.append(f"{name} = {update.format(name, term)}")
            self.total_lines += [
                f"{name} = {start}",
                "for k in range(n_taps):",
                *(f"    {line}" for line in body),
            ]
        return self.totals[id(value)]
