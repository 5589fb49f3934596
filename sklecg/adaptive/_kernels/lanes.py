"""A Numba value type for a fixed number of float64 lanes, which LLVM keeps in vector registers.

Numba's own arrays live in memory, and a recursion that stores and reloads its weights at every
sample waits on that. LLVM splits these vectors into whatever registers the processor has.
Nothing here checks bounds.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context as TypingContext, Signature
from numba.extending import models, overload, register_model

# Untyped, because an intrinsic is called without the typing context that is its first parameter.
#: What an intrinsic gives Numba: its signature, and the function that emits its code.
Intrinsic: TypeAlias = Any
intrinsic: Any = extending.intrinsic


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes({width})")


def _vector(width: int) -> ir.VectorType:
    return ir.VectorType(ir.DoubleType(), width)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, lanes: Lanes) -> None:
        super().__init__(manager, lanes, _vector(lanes.width))


def _indices(lanes: Iterable[int]) -> ir.Value:
    lanes = list(lanes)
    return ir.VectorType(ir.IntType(32), len(lanes))(lanes)


def _pick(builder: ir.IRBuilder, vector: ir.Value, lanes: Iterable[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, _indices(lanes))


def _repeated(builder: ir.IRBuilder, value: ir.Value, width: int) -> ir.Value:
    alone = builder.insert_element(ir.VectorType(value.type, 1)(ir.Undefined), value, ir.IntType(32)(0))
    return _pick(builder, alone, [0] * width)


def _joined(builder: ir.IRBuilder, parts: list[ir.Value]) -> ir.Value:
    """One vector from 1, 2, 4, ... of equal width."""
    while len(parts) > 1:
        both = _indices(range(2 * parts[0].type.count))
        parts = [builder.shuffle_vector(a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _starts(
    context: BaseContext,
    builder: ir.IRBuilder,
    kind: types.Type,
    arrays: ir.Value,
    start: ir.Value,
    width: int,
) -> list[ir.Value]:
    """Pointers to `width` values from `start` on, in an array or in each of a tuple of them."""
    is_tuple = isinstance(kind, types.UniTuple)
    members = cgutils.unpack_tuple(builder, arrays) if is_tuple else [arrays]
    views = [context.make_array(kind.dtype if is_tuple else kind)(context, builder, one) for one in members]  # type: ignore[attr-defined]
    return [builder.bitcast(builder.gep(view.data, [start]), _vector(width).as_pointer()) for view in views]


@intrinsic(prefer_literal=True)
def load(_: TypingContext, arrays: Any, start: types.Type, width: types.IntegerLiteral) -> Intrinsic:
    """``array[start:start + width]`` of a contiguous float64 array, or of 2, 4, ... interleaved."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    size = width.literal_value
    count = getattr(arrays, "count", 1)

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]) -> ir.Value:
        parts = [
            builder.load(at, align=8) for at in _starts(context, builder, arrays, args[0], args[1], size)
        ]
        interleaved = (one * size + lane for lane in range(size) for one in range(count))
        return _pick(builder, _joined(builder, parts), interleaved)

    return Lanes(size * count)(arrays, types.intp, width), emit


@intrinsic
def store(_: TypingContext, arrays: Any, start: types.Type, lanes: Lanes) -> Intrinsic:
    """The reverse of `load`."""
    count = getattr(arrays, "count", 1)

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]) -> None:
        for one, at in enumerate(_starts(context, builder, arrays, args[0], args[1], lanes.width // count)):
            builder.store(_pick(builder, args[2], range(one, lanes.width, count)), at, align=8)

    return types.void(arrays, types.intp, lanes), emit


@intrinsic(prefer_literal=True)
def totals(_: TypingContext, lanes: Lanes, width: types.IntegerLiteral) -> Intrinsic:
    """The sum of each array's `width` lanes, added by halves."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    result = Lanes(lanes.width // width.literal_value)

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]) -> ir.Value:
        vector = args[0]
        half = lanes.width // 2
        while half >= result.width:
            low = _pick(builder, vector, range(half))
            high = _pick(builder, vector, range(half, 2 * half))
            vector = builder.fadd(low, high)
            half = half // 2
        return vector

    return result(lanes, width), emit


@intrinsic
def first_lane(_: TypingContext, lanes: Lanes) -> Intrinsic:
    """The first lane, as a float."""
    return types.float64(lanes), lambda context, builder, _, args: builder.extract_element(
        args[0], ir.IntType(32)(0)
    )


@intrinsic
def with_lane(_: TypingContext, lanes: Lanes, index: types.Type, value: types.Type) -> Intrinsic:
    """The lanes, with `value` in place of the one at `index`."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]) -> ir.Value:
        indices = _repeated(builder, builder.trunc(args[1], ir.IntType(32)), lanes.width)
        is_chosen = builder.icmp_signed("==", _indices(range(lanes.width)), indices)
        return builder.select(is_chosen, _repeated(builder, args[2], lanes.width), args[0])

    return lanes(lanes, types.intp, types.float64), emit


def _singles(
    context: BaseContext,
    builder: ir.IRBuilder,
    kind: types.Type,
    array: ir.Value,
    start: ir.Value,
    width: int,
) -> ir.Value:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), ir.VectorType(ir.FloatType(), width).as_pointer())


@intrinsic
def store_single(_: TypingContext, array: types.Type, start: types.Type, lanes: Lanes) -> Intrinsic:
    """Like `store`, into a float32 array."""

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]) -> None:
        at = _singles(context, builder, array, args[0], args[1], lanes.width)
        builder.store(builder.fptrunc(args[2], ir.VectorType(ir.FloatType(), lanes.width)), at, align=4)

    return types.void(array, types.intp, lanes), emit


@intrinsic(prefer_literal=True)
def count_below(
    _: TypingContext, array: types.Type, start: types.Type, size: types.Type, width: types.IntegerLiteral
) -> Intrinsic:
    """For `width` values of a float32 array from `start` on, how many of its first `size` are smaller.

    Returns these counts as lanes, and their sum over the values that are among the first `size` themselves.
    """
    if not isinstance(width, types.IntegerLiteral):
        return None
    n_lanes = width.literal_value
    integer = ir.IntType(32)
    counts_type = ir.VectorType(integer, n_lanes)
    result = types.Tuple([Lanes(n_lanes), types.intp])

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]) -> ir.Value:
        own = builder.load(_singles(context, builder, array, args[0], args[1], n_lanes), align=4)
        data = context.make_array(array)(context, builder, args[0]).data
        zeros = counts_type([0] * n_lanes)
        # Eight at a time: a wider comparison goes through AVX-512's mask registers, which is slower.
        eights = [_pick(builder, own, range(at, at + 8)) for at in range(0, n_lanes, 8)]
        counted = [cgutils.alloca_once_value(builder, _indices([0] * 8)) for _ in eights]
        with cgutils.for_range(builder, args[2]) as loop:
            other = _repeated(builder, builder.load(builder.gep(data, [loop.index])), 8)
            for values, count in zip(eights, counted, strict=True):
                minus_ones = builder.sext(builder.fcmp_ordered(">", values, other), count.type.pointee)
                builder.store(builder.sub(builder.load(count), minus_ones), count)
        counts = _joined(builder, [builder.load(count) for count in counted])
        n_left = builder.trunc(builder.sub(args[2], args[1]), integer)
        summed = builder.select(
            builder.icmp_signed("<", _indices(range(n_lanes)), _repeated(builder, n_left, n_lanes)),
            counts,
            zeros,
        )
        add_up = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(integer, [counts_type]), f"llvm.vector.reduce.add.v{n_lanes}i32"
        )
        total = builder.sext(builder.call(add_up, [summed]), args[2].type)
        return context.make_tuple(builder, result, [builder.sitofp(counts, _vector(n_lanes)), total])

    return result(array, types.intp, types.intp, width), emit


def _lanewise(operation: Callable[..., Any], *operands: types.Type) -> Intrinsic:
    """The signature and code of an operation on lanes and floats. The narrower are repeated to fit."""
    width = max(getattr(kind, "width", 0) for kind in operands)

    def spread(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        if not isinstance(value.type, ir.VectorType):
            return _repeated(builder, value, width)
        return _pick(builder, value, (lane % value.type.count for lane in range(width)))

    def emit(context: BaseContext, builder: ir.IRBuilder, _: Signature, args: Sequence[ir.Value]) -> ir.Value:
        return operation(builder, *(spread(builder, value) if width else value for value in args))

    result: Any = Lanes(width) if width else types.float64
    return result(*(kind if isinstance(kind, Lanes) else types.float64 for kind in operands)), emit


def _call(builder: ir.IRBuilder, name: str, *values: ir.Value) -> ir.Value:
    kind = values[0].type
    suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
    signature = ir.FunctionType(kind, [kind] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"{name}.{suffix}"), values)


def _constant(like: ir.Value, value: float) -> ir.Value:
    return like.type([value] * like.type.count if isinstance(like.type, ir.VectorType) else value)


@intrinsic
def fma(_: TypingContext, a: types.Type, b: types.Type, c: types.Type) -> Intrinsic:
    """``a * b + c``, in one instruction where the processor has it."""
    return _lanewise(lambda builder, *values: _call(builder, "llvm.fmuladd", *values), a, b, c)


@intrinsic
def fnma(_: TypingContext, a: types.Type, b: types.Type, c: types.Type) -> Intrinsic:
    """``c - a * b``, likewise."""
    return _lanewise(lambda builder, a, b, c: _call(builder, "llvm.fmuladd", builder.fneg(a), b, c), a, b, c)


@intrinsic
def peak(_: TypingContext, so_far: types.Type, value: types.Type) -> Intrinsic:
    """The larger of `so_far` and ``abs(value)``; NaN if either is."""

    def operation(builder: ir.IRBuilder, so_far: ir.Value, value: ir.Value) -> ir.Value:
        size = _call(builder, "llvm.fabs", value)
        larger = builder.select(builder.fcmp_ordered(">", size, so_far), size, so_far)
        return builder.select(builder.fcmp_unordered("uno", size, size), size, larger)

    return _lanewise(operation, so_far, value)


@intrinsic
def where(_: TypingContext, condition: types.Type, a: types.Type, b: types.Type) -> Intrinsic:
    """`a` in the lanes where `condition` is not zero, and `b` in the others."""

    def operation(builder: ir.IRBuilder, condition: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
        return builder.select(builder.fcmp_ordered("==", condition, _constant(condition, 0.0)), b, a)

    return _lanewise(operation, condition, a, b)


@intrinsic
def _sign(_: TypingContext, value: types.Type) -> Intrinsic:
    def operation(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
        zero = _constant(value, 0.0)
        unit = _call(builder, "llvm.copysign", _constant(value, 1.0), value)
        return builder.select(builder.fcmp_ordered("==", value, zero), zero, unit)

    return _lanewise(operation, value)


def sign(value: Any) -> Any:
    """-1, 0 or 1, of an array in Python, and of a float or lanes in compiled code."""
    return np.sign(value)


overload(sign, strict=False)(lambda value: lambda value: _sign(value))


@intrinsic
def _multiply(_: TypingContext, a: types.Type, b: types.Type) -> Intrinsic:
    return _lanewise(lambda builder, a, b: builder.fmul(a, b), a, b)


@intrinsic
def _subtract(_: TypingContext, a: types.Type, b: types.Type) -> Intrinsic:
    return _lanewise(lambda builder, a, b: builder.fsub(a, b), a, b)


def _define(symbol: Callable[..., Any], implementation: Callable[..., Intrinsic]) -> None:
    def choose(a, b):  # type: ignore[no-untyped-def]  # Numba compares this signature with the lambda's
        if isinstance(a, Lanes) or isinstance(b, Lanes):
            return lambda a, b: implementation(a, b)

    overload(symbol)(choose)


_define(operator.mul, _multiply)
_define(operator.sub, _subtract)

if config.DISABLE_JIT:  # type: ignore[attr-defined]
    from .plain_lanes import (  # noqa: F401
        count_below,
        first_lane,
        fma,
        fnma,
        load,
        peak,
        store,
        store_single,
        totals,
        where,
        with_lane,
    )
