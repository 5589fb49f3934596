"""A Numba value type for a fixed number of float64 lanes, which LLVM keeps in vector registers.

Numba's own arrays live in memory, and a recursion that stores and reloads its weights at every
sample waits on that. LLVM splits these vectors into whatever registers the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

# Untyped, because an intrinsic is called without the typing context that is its first parameter.
intrinsic: Any = extending.intrinsic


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


def _members(builder: Any, kind: Any, value: Any) -> tuple[Any, list[Any]]:
    """The type and the values of an array, or of each in a tuple of them."""
    if isinstance(kind, types.UniTuple):
        return kind.dtype, cgutils.unpack_tuple(builder, value)
    return kind, [value]


def _gather(arrays: Any, width: Any, n_read: int | None) -> Any:
    """Read `n_read` values, by default `width`, from each array into its own group of `width` lanes."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    size = width.literal_value
    count = n_read or size

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        kind, members = _members(builder, arrays, args[0])
        parts = [
            builder.load(_address(context, builder, kind, one, args[1], count), align=8) for one in members
        ]
        order = [group * count + lane % count for group in range(len(parts)) for lane in range(size)]
        return builder.shuffle_vector(parts[0], parts[-1], ir.VectorType(ir.IntType(32), len(order))(order))

    return Lanes(size * getattr(arrays, "count", 1))(arrays, types.intp, width), emit


def _scatter(arrays: Any, lanes: Any, n_written: int | None) -> Any:
    size = lanes.width // getattr(arrays, "count", 1)
    count = n_written or size

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        kind, members = _members(builder, arrays, args[0])
        for group, one in enumerate(members):
            part = _pick(builder, args[2], range(group * size, group * size + count))
            builder.store(part, _address(context, builder, kind, one, args[1], count), align=8)

    return types.void(arrays, types.intp, lanes), emit


@intrinsic(prefer_literal=True)
def load(_: Any, arrays: Any, start: Any, width: Any) -> Any:
    """``array[start:start + width]`` of one contiguous float64 array, or of two side by side. Unchecked."""
    return _gather(arrays, width, None)


@intrinsic(prefer_literal=True)
def load_one(_: Any, arrays: Any, index: Any, width: Any) -> Any:
    """``array[index]``: a float from one array, and from two, each in every lane of its group."""
    if isinstance(arrays, types.UniTuple):
        return _gather(arrays, width, 1)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(
            builder.gep(context.make_array(arrays)(context, builder, args[0]).data, [args[1]])
        )

    return types.float64(arrays, types.intp, width), emit


@intrinsic
def store(_: Any, arrays: Any, start: Any, lanes: Any) -> Any:
    return _scatter(arrays, lanes, None)


@intrinsic
def store_one(_: Any, arrays: Any, index: Any, value: Any) -> Any:
    """The reverse of `load_one`."""
    if isinstance(arrays, types.UniTuple):
        return _scatter(arrays, value, 1)

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(
            args[2], builder.gep(context.make_array(arrays)(context, builder, args[0]).data, [args[1]])
        )

    return types.void(arrays, types.intp, types.float64), emit


@intrinsic(prefer_literal=True)
def totals(_: Any, lanes: Any, width: Any) -> Any:
    """The sum of each group of `width` lanes, added by halves, in the form that `load_one` gives."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    is_single = lanes.width == width.literal_value

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector, half = args[0], width.literal_value // 2
        while half:
            kept = range(half if is_single else lanes.width)
            partners = _pick(builder, vector, (lane ^ half for lane in kept))
            vector, half = builder.fadd(_pick(builder, vector, kept), partners), half // 2
        return builder.extract_element(vector, ir.IntType(32)(0)) if is_single else vector

    return (types.float64 if is_single else lanes)(lanes, width), emit


def _lanewise(operation: Callable[..., Any], *operands: Any) -> Any:
    """The signature and code of an operation on lanes and floats; a float fills every lane."""
    result: Any = next((kind for kind in operands if isinstance(kind, Lanes)), types.float64)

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
def fnma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``c - a * b``, likewise."""
    return _lanewise(lambda builder, a, b, c: _call(builder, "llvm.fmuladd", builder.fneg(a), b, c), a, b, c)


@intrinsic
def peak(_: Any, so_far: Any, value: Any) -> Any:
    """The larger of `so_far` and ``abs(value)``."""

    def operation(builder: Any, so_far: Any, value: Any) -> Any:
        size = _call(builder, "llvm.fabs", value)
        return builder.select(builder.fcmp_ordered(">", size, so_far), size, so_far)

    return _lanewise(operation, so_far, value)


@intrinsic
def where(_: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `condition` is not zero, and `b` in the others."""

    def operation(builder: Any, condition: Any, a: Any, b: Any) -> Any:
        return builder.select(builder.fcmp_ordered("==", condition, _constant(condition, 0.0)), b, a)

    return _lanewise(operation, condition, a, b)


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
