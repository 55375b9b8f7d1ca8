"""Kernels that work on eight models at once, with the processor's vector instructions.

A batch of models is an array of single precision whose last axis has one lane for each model.
In a kernel, `lanes(array)` hides that axis, so that each entry is eight numbers on which arithmetic
acts together. An array of double precision holds one model, and `lanes` leaves it as it is. So one
kernel serves both, provided that it uses `where` and `anywhere` in place of a plain `if`.

Most of this module extends Numba. A function such as `_where` is given the types of a call's
arguments. It returns the call's signature, and a function `emit` that writes its LLVM instructions.
"""

import math
import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_cast,
    models,
    register_model,
    type_callable,
)

from molgeom.arrays import Floats
from molgeom.compiled.jit import implement, inlined

LANES = 8  # so many numbers of single precision fill a register of AVX2, or two of NEON
BITS = 63  # the flags that fit in one signed integer

_FLOAT_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INTEGER_VECTOR = ir.VectorType(ir.IntType(32), LANES)
_FLAG_VECTOR = ir.VectorType(ir.IntType(1), LANES)


def batch_of(models: Floats) -> Floats:
    """The batch of up to eight models, given along the first axis. They repeat to fill it."""
    filled = models[np.arange(LANES) % len(models)]
    return np.ascontiguousarray(np.moveaxis(filled, 0, -1), dtype=np.float32)


def models_of(batch: Floats) -> Floats:
    """The models of a batch along the first axis, in double precision."""
    return np.ascontiguousarray(np.moveaxis(batch, -1, 0), dtype=np.float64)


def per_model(coords: Floats, *shape: int) -> Floats:
    """Zeros of this shape for each model in (n, 3) or (n, 3, lanes) coordinates."""
    return np.zeros(shape + coords.shape[2:], coords.dtype)


@inlined
def lowest_bit(flags: int) -> tuple[int, int]:
    """The place of the first flag that is set, and the other flags."""
    return np.uint64(trailing_zeros(flags)), flags & (flags - 1)  # type: ignore[return-value]


class _Lanes(types.Type):  # type: ignore[misc]
    """A number for each lane. Where it meets a plain number, that is taken for all lanes."""

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None

    def unify(self, context: Any, other: Any) -> Any:
        return self if self.can_convert_from(context, other) else None


class _Flags(types.Type):  # type: ignore[misc]
    """The result of a comparison in each lane."""

    def unify(self, _: Any, other: Any) -> Any:
        """While Numba infers types, it may first take a sum that starts at 0 for a plain number."""
        return self if other == types.boolean else None


_NUMBERS = _Lanes("lanes")
_FLAGS = _Flags("flags")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOAT_VECTOR))
register_model(_Flags)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLAG_VECTOR))


@lower_cast(types.Float, _Lanes)  # type: ignore[untyped-decorator]
@lower_cast(types.Integer, _Lanes)  # type: ignore[untyped-decorator]
def _broadcast(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOAT_VECTOR(None), single, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, _INTEGER_VECTOR(None))


def _define_unary(function: Any, emit: Callable[..., Any]) -> None:
    """Extend a function of one number to lanes. `emit(builder, a)` writes its instructions."""

    def typer(a: Any) -> Any:
        return _NUMBERS(_NUMBERS) if a == _NUMBERS else None

    type_callable(function)(lambda _: typer)
    lower_builtin(function, _Lanes)(lambda _, builder, __, values: emit(builder, *values))


def _define_binary(function: Any, emit: Callable[..., Any], result: Any = _NUMBERS) -> None:
    """Extend a function of two numbers to lanes. `emit(builder, a, b)` writes its instructions."""

    def typer(a: Any, b: Any) -> Any:
        return result(_NUMBERS, _NUMBERS) if _NUMBERS in (a, b) else None

    type_callable(function)(lambda _: typer)
    lower_builtin(function, _Lanes, _Lanes)(lambda _, builder, __, values: emit(builder, *values))


def _llvm_intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_FLOAT_VECTOR, [_FLOAT_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, [value])

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _first_if(sign: str) -> Callable[..., Any]:
    """The first number where it compares so with the second, and else the second."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


_define_binary(operator.add, ir.IRBuilder.fadd)
_define_binary(operator.iadd, ir.IRBuilder.fadd)
_define_binary(operator.sub, ir.IRBuilder.fsub)
_define_binary(operator.isub, ir.IRBuilder.fsub)
_define_binary(operator.mul, ir.IRBuilder.fmul)
_define_binary(operator.imul, ir.IRBuilder.fmul)
_define_binary(operator.truediv, ir.IRBuilder.fdiv)
_define_binary(operator.itruediv, ir.IRBuilder.fdiv)

_define_binary(operator.lt, _comparison("<"), result=_FLAGS)
_define_binary(operator.gt, _comparison(">"), result=_FLAGS)
_define_binary(operator.eq, _comparison("=="), result=_FLAGS)
_define_binary(operator.ne, _comparison("!="), result=_FLAGS)
_define_binary(min, _first_if("<"))
_define_binary(max, _first_if(">"))

_define_unary(operator.neg, ir.IRBuilder.fneg)
_define_unary(abs, _llvm_intrinsic("fabs"))
_define_unary(math.sqrt, _llvm_intrinsic("sqrt"))
_define_unary(np.floor, _llvm_intrinsic("floor"))


def _lanes(_: Any, array: Any) -> Any:
    if array.layout != "C":
        return None
    if array.dtype == types.float32:
        kind = _NUMBERS
        ndim = array.ndim - 1
    else:
        kind = array.dtype
        ndim = array.ndim
    result = types.Array(kind, ndim, "C", readonly=not array.mutable, aligned=False)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        original = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(result)(context, builder)
        shape = cgutils.unpack_tuple(builder, original.shape)[:ndim]
        strides = cgutils.unpack_tuple(builder, original.strides)[:ndim]
        # The view counts no references, which is quicker, so the array has to outlive it.
        data = builder.bitcast(original.data, view.data.type)
        context.populate_array(
            view, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return view._getvalue()

    return result(array), emit


def _where(_: Any, condition: Any, one: Any, other: Any) -> Any:
    kind = _NUMBERS if condition == _FLAGS or _NUMBERS in (one, other) else types.float64

    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.select(*arguments)

    return kind(condition, kind, kind), emit


def _anywhere(_: Any, condition: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        bits = ir.IntType(LANES if condition == _FLAGS else 1)
        return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], bits), bits(0))

    return types.boolean(condition), emit


def _gather(_: Any, table: Any, place: Any) -> Any:
    if table.dtype != types.float32:
        return None

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[0]).data
        if place != _NUMBERS:
            value = _load_entry(builder, data, builder.fptosi(arguments[1], cgutils.int32_t))
            return context.cast(builder, value, table.dtype, place)
        places = builder.fptosi(arguments[1], _INTEGER_VECTOR)
        values = _FLOAT_VECTOR(None)
        for lane in map(cgutils.int32_t, range(LANES)):
            value = _load_entry(builder, data, builder.extract_element(places, lane))
            values = builder.insert_element(values, value, lane)
        return values

    return place(table, place), emit


def _load_entry(builder: Any, data: Any, index: Any, align: int | None = None) -> Any:
    return builder.load(builder.gep(data, [index]), align=align)


def _gather_rows(_: Any, table: Any, rows: Any, place: Any) -> Any:
    result = types.UniTuple(_NUMBERS, 4)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        def shuffled(one: Any, other: Any, *order: int) -> Any:
            return builder.shuffle_vector(one, other, _INTEGER_VECTOR(list(order)))

        data = context.make_array(table)(context, builder, arguments[0]).data
        data = builder.bitcast(data, ir.VectorType(ir.FloatType(), 4).as_pointer())
        row_numbers = context.make_array(rows)(context, builder, arguments[1]).data
        first = builder.mul(arguments[2], arguments[2].type(LANES))
        loaded = []
        for lane in range(LANES):
            row = _load_entry(builder, row_numbers, builder.add(first, first.type(lane)))
            loaded.append(_load_entry(builder, data, builder.zext(row, first.type), align=4))

        # Two transpositions of four by four, side by side.
        a = shuffled(loaded[0], loaded[4], *range(LANES))
        b = shuffled(loaded[1], loaded[5], *range(LANES))
        c = shuffled(loaded[2], loaded[6], *range(LANES))
        d = shuffled(loaded[3], loaded[7], *range(LANES))
        columns = []
        for order in ((0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)):
            ab = shuffled(a, b, *order)
            cd = shuffled(c, d, *order)
            columns.append(shuffled(ab, cd, 0, 1, 8, 9, 4, 5, 12, 13))
            columns.append(shuffled(ab, cd, 2, 3, 10, 11, 6, 7, 14, 15))
        return context.make_tuple(builder, result, columns)

    return result(table, rows, types.int64), emit


if TYPE_CHECKING:

    def gather_rows(table: Floats, rows: Any, place: int) -> tuple[float, float, float, float]:
        """The four columns of a table of single precision, at the eight `rows[place]`."""

    def lanes(array: Floats) -> Floats:
        """A view of a kernel's argument, without the axis of the lanes if it has one."""

    def where(condition: object, one: float, other: float) -> float:
        """`one` in the lanes where the condition holds, and `other` in the rest."""

    def anywhere(condition: object) -> bool:
        """Whether the condition holds in some lane."""

    def gather(table: Floats, place: float) -> float:
        """For each lane, the entry at its own place in a flat table of single precision."""

else:
    lanes = intrinsic(_lanes)
    where = intrinsic(_where)
    anywhere = intrinsic(_anywhere)
    gather = intrinsic(_gather)
    gather_rows = intrinsic(_gather_rows)


def _atan2(y: Any, x: Any) -> Any:
    """The arc tangent for lanes: a polynomial in the first octant, reflected into the others."""
    t = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + 1e-30)
    s = t * t
    # Abramowitz and Stegun's formula 4.4.47, which is within 1e-5 for t from 0 to 1.
    angle = t * (0.999866 + s * (-0.3302995 + s * (0.180141 + s * (-0.085133 + s * 0.0208351))))
    angle = where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)


implement(math.atan2, _atan2, _NUMBERS)
