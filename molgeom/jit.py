"""How hot loops are compiled.

A kernel fills arrays that its caller made and returns only numbers. That keeps compilation short,
and lets Ctrl-C surface as KeyboardInterrupt, which Numba garbles while it hands back an array.
The cache watches only a kernel's own file. So it calls nothing from other files, but for the basic
operations in `simd` and `mechanics.vectors`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., object])

_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    # Enough freedom to vectorise sums, while infinity and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}
INLINED = {**_OPTIONS, "forceinline": True}


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Numba would compile a kernel anew for each constant that another kernel passes it."""
        return super().get_call_template([numba.types.unliteral(kind) for kind in args], kws)


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result beside the source or in the user's cache."""
    compiled = _Kernel(function, targetoptions={"nopython": True, **_OPTIONS})
    with suppress(RuntimeError):  # neither place is writable
        compiled.enable_caching()
    return cast(Function, compiled)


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


@contextmanager
def on_first_compile(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once, if some kernel turns out not to be in the cache."""
    pending = [notify]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            """Only the start is of interest."""

    with event.install_listener("numba:compile", Listener()):
        yield
