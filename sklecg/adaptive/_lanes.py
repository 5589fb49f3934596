"""A Numba value type for a fixed number of float64 lanes, which LLVM keeps in vector registers.

Numba's own arrays live in memory, and a recursion that stores and reloads its weights at every
sample waits on that. LLVM splits these vectors into whatever registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes({width})")


def _vector(width: int) -> ir.VectorType:
    return ir.VectorType(ir.DoubleType(), width)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _vector(lanes.width))


def _pick(builder: Any, vector: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(lanes))


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any, width: int) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _vector(width).as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """``array[start:start + width]`` of a contiguous float64 array, with no bounds check."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    lanes = Lanes(width.literal_value)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[0], args[1], lanes.width), align=8)

    return lanes(array, types.intp, width), emit


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], lanes.width), align=8)

    return types.void(array, types.intp, lanes), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, added by halves."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector, half = args[0], lanes.width // 2
        while half:
            low, high = _pick(builder, vector, range(half)), _pick(builder, vector, range(half, 2 * half))
            vector, half = builder.fadd(low, high), half // 2
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(lanes), emit


def _lanewise(operation: Callable[..., Any], *operands: Any) -> Any:
    """The signature and code of an operation on lanes and floats; a float fills every lane."""
    result = next((kind for kind in operands if isinstance(kind, Lanes)), types.float64)

    def spread(builder: Any, value: Any) -> Any:
        if result is types.float64 or isinstance(value.type, ir.VectorType):
            return value
        single = builder.insert_element(_vector(1)(ir.Undefined), value, ir.IntType(32)(0))
        return _pick(builder, single, [0] * result.width)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return operation(builder, *(spread(builder, value) for value in args))

    return result(*(kind if isinstance(kind, Lanes) else types.float64 for kind in operands)), emit


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = values[0].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [kind] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"{name}.{suffix}"), values)


def _constant(like: Any, value: float) -> Any:
    return like.type([value] * like.type.count if isinstance(like.type, ir.VectorType) else value)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c``, in one instruction where the processor has it."""
    return _lanewise(lambda builder, *values: _call(builder, "llvm.fmuladd", *values), a, b, c)


@intrinsic
def peak(_: Any, so_far: Any, value: Any) -> Any:
    """The larger of `so_far` and ``abs(value)``."""

    def operation(builder: Any, so_far: Any, value: Any) -> Any:
        size = _call(builder, "llvm.fabs", value)
        return builder.select(builder.fcmp_ordered(">", size, so_far), size, so_far)

    return _lanewise(operation, so_far, value)


@intrinsic
def _sign(_: Any, value: Any) -> Any:
    def operation(builder: Any, value: Any) -> Any:
        zero = _constant(value, 0.0)
        unit = _call(builder, "llvm.copysign", _constant(value, 1.0), value)
        return builder.select(builder.fcmp_ordered("==", value, zero), zero, unit)

    return _lanewise(operation, value)


def sign(value: Any) -> Any:
    """-1, 0 or 1, of an array in Python, and of a float or lanes in compiled code."""
    return np.sign(value)


overload(sign, strict=False)(lambda value: lambda value: _sign(value))


@intrinsic
def _multiply(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, a, b: builder.fmul(a, b), a, b)


@intrinsic
def _subtract(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, a, b: builder.fsub(a, b), a, b)


def _define(symbol: Callable[..., Any], implementation: Any) -> None:
    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares this signature with the lambda's
        if isinstance(a, Lanes) or isinstance(b, Lanes):
            return lambda a, b: implementation(a, b)

    overload(symbol)(choose)


_define(operator.mul, _multiply)
_define(operator.sub, _subtract)
