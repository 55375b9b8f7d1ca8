"""How hot loops are compiled.

A kernel makes no arrays. It fills those of its caller, and returns only numbers. That keeps
compilation short, and lets Ctrl-C surface, which Numba garbles while it hands back an array.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

from molgeom.compiled.cache import KernelCache
from molgeom.compiled.compiler import OPTIONS, KernelCompiler, compile_for_linking
from molgeom.compiled.stopwatch import stopped

Function = TypeVar("Function", bound=Callable[..., object])


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function, targetoptions=dict(OPTIONS), pipeline_class=KernelCompiler)
        self._cache, self._aliases = KernelCache(function), set[Any]()

    def compile(self, signature: Any) -> Any:
        """One compiled kernel serves arrays that are read-only and those that are not."""
        with global_compiler_lock, stopped():
            entry_point = super().compile(common := tuple(map(_as_writable, signature)))
            if common != tuple(signature) and signature not in self._aliases:
                self._aliases.add(signature)
                self._insert([kind._code for kind in signature], entry_point, False)
            return entry_point

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a kernel anew for each constant that another kernel passes it."""
        return super().get_call_template([types.unliteral(kind) for kind in args], kws)


def _as_writable(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple) and len(kind):
        members = list(map(_as_writable, kind))
        return types.BaseTuple.from_types(members, getattr(kind, "instance_class", None))
    return kind.copy(readonly=False) if isinstance(kind, types.Array) else kind


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk."""
    return cast(Function, _Kernel(function))


def inlined(function: Function) -> Function:
    """A small function that is copied into each place where a kernel calls it."""
    implement(function, function)
    return function


def subroutine(function: Function) -> Function:
    """A larger function that only kernels call. Each of them gets one copy."""
    implement(function, function, inline=False)
    return function


def implement(
    called: Any, function: Callable[..., object], kinds: tuple[Any, ...] = (), inline: bool = True
) -> None:
    """Have kernels run `function` for `called`, if the first argument is one of any given `kinds`.

    Those are classes of named tuples, or Numba's types.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compile_for_linking(function, signature.args, inline)
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    class Template(AbstractTemplate):  # type: ignore[misc]
        key = called

        def generic(self, given: Any, _: Any) -> Any:
            if kinds and getattr(given[0], "instance_class", given[0]) not in kinds:
                return None
            return compile_for_linking(
                function, tuple(map(types.unliteral, given)), inline
            ).signature

        def get_impl_key(self, _: Any) -> Any:
            return emit

    lower_builtin(emit, types.VarArg(types.Any))(emit)
    infer_global(called, types.Function(Template))


# Numba's `int` keeps the width of an integer, and each width would be compiled for anew.
as_index = cast(Callable[[Any], int], np.int64)


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """In a kernel, `prefetch(array, index)` starts to load that entry, which need not exist."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flags = [cgutils.int32_t(flag) for flag in (0, 3, 1)]  # to read, to keep, as data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"),
            [address, *flags],
        )

    return numba.void(array, numba.int64), emit


def _on_stack(_: Any, size: Any, number: Any) -> Any:
    result = types.Array(number.dtype, 1, "C")

    def emit(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        entry, array = (
            context.get_data_type(result.dtype),
            context.make_array(result)(context, builder),
        )
        width = context.get_constant(types.intp, context.get_abi_sizeof(entry))
        data = builder.alloca(entry, size=arguments[0])
        context.populate_array(
            array, data=data, shape=arguments[:1], strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()

    return result(types.intp, number), emit


# In a kernel and outside its loops, `on_stack(size, dtype)` is `np.empty` for a few kilobytes.
on_stack = cast(Callable[[int, Any], Any], intrinsic(_on_stack))
