"""Kernels that work on eight models at once, with the processor's vector instructions.

A batch of models is an array of single precision whose last axis has one lane for each model.
In a kernel, `lanes(array)` hides that axis, so that each entry is eight numbers on which arithmetic
acts together. An array of double precision holds one model, and `lanes` leaves it as it is. So one
kernel serves both, provided that it uses `where` and `anywhere` in place of a plain `if`.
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

LANES = 8  # numbers of single precision fill a register of AVX2, or two of NEON
BITS = 63  # flags in one integer
_FLOATS, _INTEGERS = (ir.VectorType(kind, LANES) for kind in (ir.FloatType(), ir.IntType(32)))


def batch_of(models: Floats) -> Floats:
    """The batch of up to eight models, given along the first axis. They repeat to fill it."""
    filled = models[np.arange(LANES) % len(models)]
    return np.ascontiguousarray(np.moveaxis(filled, 0, -1), dtype=np.float32)


def models_of(batch: Floats) -> Floats:
    """The reverse: the models along the first axis, in double precision."""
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
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_Flags)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), LANES))
)


@lower_cast(types.Float, _Lanes)  # type: ignore[untyped-decorator]
@lower_cast(types.Integer, _Lanes)  # type: ignore[untyped-decorator]
def _broadcast(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), single, cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _define(
    function: Any, emit: Callable[..., Any], count: int = 2, result: Any = _NUMBERS
) -> None:
    """Extend a function of so many numbers to lanes. `emit` writes its instructions."""

    def typed(*arguments: Any) -> Any:
        return result(*[_NUMBERS] * count) if _NUMBERS in arguments else None

    typer = (lambda a: typed(a)) if count == 1 else (lambda a, b: typed(a, b))
    type_callable(function)(lambda _: typer)
    lower_builtin(function, *[_Lanes] * count)(
        lambda _, builder, __, arguments: emit(builder, *arguments)
    )


def _instruction(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_FLOATS, [_FLOATS])
        full_name = f"llvm.{name}.v{LANES}f32"
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, full_name), [value]
        )

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), getattr(ir.IRBuilder, _emit))
    _define(getattr(operator, f"i{_name}"), getattr(ir.IRBuilder, _emit))
for _name, _sign in {"lt": "<", "gt": ">", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), _comparison(_sign), result=_FLAGS)
_define(min, lambda builder, a, b: builder.select(_comparison("<")(builder, a, b), a, b))
_define(max, lambda builder, a, b: builder.select(_comparison(">")(builder, a, b), a, b))
_define(operator.neg, ir.IRBuilder.fneg, count=1)
_define(abs, _instruction("fabs"), count=1)
_define(math.sqrt, _instruction("sqrt"), count=1)
_define(np.floor, _instruction("floor"), count=1)


def _lanes(_: Any, array: Any) -> Any:
    batched = array.dtype == types.float32
    if array.layout != "C":
        return None
    kind = _NUMBERS if batched else array.dtype
    result = types.Array(kind, array.ndim - batched, "C", not array.mutable, aligned=False)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        given = context.make_array(array)(context, builder, arguments[0])
        view = context.make_array(result)(context, builder)
        shape, strides = (
            cgutils.unpack_tuple(builder, sizes)[: result.ndim]
            for sizes in (given.shape, given.strides)
        )
        # The view counts no references, which is quicker, so the array has to outlive it.
        data = builder.bitcast(given.data, view.data.type)
        context.populate_array(
            view, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None
        )
        return view._getvalue()

    return result(array), emit


def _where(_: Any, condition: Any, one: Any, other: Any) -> Any:
    kind = _NUMBERS if condition == _FLAGS or _NUMBERS in (one, other) else types.float64
    return kind(condition, kind, kind), lambda _, builder, __, values: builder.select(*values)


def _anywhere(_: Any, condition: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        bits = ir.IntType(LANES if condition == _FLAGS else 1)
        return builder.icmp_unsigned("!=", builder.bitcast(arguments[0], bits), bits(0))

    return types.boolean(condition), emit


def _gather(_: Any, table: Any, place: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(table)(context, builder, arguments[0]).data
        if place != _NUMBERS:
            value = builder.load(builder.gep(data, [builder.fptosi(arguments[1], cgutils.int32_t)]))
            return context.cast(builder, value, table.dtype, place)
        places = builder.fptosi(arguments[1], _INTEGERS)
        values = _FLOATS(None)
        for lane in map(cgutils.int32_t, range(LANES)):
            value = builder.load(builder.gep(data, [builder.extract_element(places, lane)]))
            values = builder.insert_element(values, value, lane)
        return values

    return (place(table, place), emit) if table.dtype == types.float32 else None


def _gather_rows(_: Any, table: Any, rows: Any, place: Any) -> Any:
    result = types.UniTuple(_NUMBERS, 4)

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        def shuffled(one: Any, other: Any, *order: int) -> Any:
            return builder.shuffle_vector(one, other, _INTEGERS(list(order)))

        data = context.make_array(table)(context, builder, arguments[0]).data
        data = builder.bitcast(data, ir.VectorType(ir.FloatType(), 4).as_pointer())
        numbers = context.make_array(rows)(context, builder, arguments[1]).data
        first = builder.mul(arguments[2], arguments[2].type(LANES))
        loaded = []
        for lane in range(LANES):
            row = builder.load(builder.gep(numbers, [builder.add(first, first.type(lane))]))
            loaded.append(builder.load(builder.gep(data, [builder.zext(row, first.type)]), align=4))
        # Two transpositions of four by four, side by side.
        a, b, c, d = (shuffled(loaded[k], loaded[k + 4], *range(LANES)) for k in range(4))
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
    lanes, where, anywhere, gather = map(intrinsic, (_lanes, _where, _anywhere, _gather))
    gather_rows = intrinsic(_gather_rows)


def _atan2(y: Any, x: Any) -> Any:
    t = min(abs(x), abs(y)) / (max(abs(x), abs(y)) + 1e-30)
    s = t * t
    # Abramowitz and Stegun's formula 4.4.47, which is within 1e-5 for t from 0 to 1.
    angle = t * (0.999866 + s * (-0.3302995 + s * (0.180141 + s * (-0.085133 + s * 0.0208351))))
    angle = where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    angle = where(x < 0, math.pi - angle, angle)
    return where(y < 0, -angle, angle)


implement(math.atan2, _atan2, _NUMBERS)
