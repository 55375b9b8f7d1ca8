"""How hot loops are compiled.

A kernel fills arrays that its caller made and returns only numbers. That keeps compilation short,
and lets Ctrl-C surface as KeyboardInterrupt, which Numba garbles while it hands back an array.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, register_jitable

from molgeom.compiled.cache import KernelCache
from molgeom.compiled.stopwatch import stopped

Function = TypeVar("Function", bound=Callable[..., object])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Enough freedom to vectorise sums, while infinity and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}
INLINED = {**_OPTIONS, "forceinline": True}


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function, targetoptions={"nopython": True, **_OPTIONS})
        self._cache = KernelCache(function)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, stopped():
            return super().compile(signature)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a kernel anew for each constant that another kernel passes it."""
        return super().get_call_template([numba.types.unliteral(kind) for kind in args], kws)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk."""
    return cast(Function, _Kernel(function))


def inlined(function: Function) -> Function:
    """A small function that is compiled into each kernel that calls it."""
    return cast(Function, register_jitable(**INLINED)(function))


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
