"""How hot loops are compiled.

A kernel makes no arrays. It fills those of its caller, and returns only numbers. That keeps
compilation short, and lets Ctrl-C surface, which Numba garbles while it hands back an array.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event, types
from numba.extending import intrinsic, overload, register_jitable

from molgeom.compiled import stopwatch

Function = TypeVar("Function", bound=Callable[..., object])

_OPTIONS = {
    "_nrt": False,  # which would count the references to arrays
    "no_cfunc_wrapper": True,
    "forceinline": True,  # also where one kernel calls another; see `subroutine` for why
    "error_model": "numpy",
    # Enough freedom to vectorise sums, while infinity and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result on disk if that can be done."""
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    with suppress(Exception):  # No folder can be written, or Numba has changed.
        from molgeom.compiled.cache import KernelCache

        compiled._cache = KernelCache(function, sources_digest(function.__module__))
    return cast(Function, compiled)


@cache
def sources_digest(module: str) -> str:
    """A digest of a module, and of all that it imports from its package in turn."""
    modules = [module]
    for name in modules:  # which grows on the way
        modules += [other for other in _imports_of(name) if other not in modules]
    return hashlib.sha256(b"".join(map(_source_of, modules))).hexdigest()


@cache
def _imports_of(module: str) -> list[str]:
    package = module.partition(".")[0]
    imported = re.findall(rf"\nfrom ({package}\.[\w.]+) import", _source_of(module).decode())
    return list(dict.fromkeys(imported))


@cache
def _source_of(module: str) -> bytes:
    return Path(sys.modules[module].__file__ or "").read_bytes()


def inlined(function: Function) -> Function:
    """A function that is copied into each place where a kernel calls it."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """A function that kernels call in several places, and that is too large to be copied to each.

    Python must not call it, as no code is made to convert the arguments. A test sees to that.

    It exists by itself and again in each caller, and which copy runs depends on what the cache
    held. So its arithmetic is strict, which makes all copies round alike. For that reason, what it
    calls to compute with floats must be a subroutine too.
    """
    options = _OPTIONS | {"fastmath": False, "forceinline": False}
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, **options))


def implement(called: Any, function: Callable[..., object], kind: object) -> None:
    """Have kernels run `function` for `called`, if its first argument is of that `kind`.

    This is a class of named tuples, or one of Numba's types.
    """

    @overload(called, jit_options=_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
    def choose(*arguments: Any) -> Callable[..., object] | None:
        return function if getattr(arguments[0], "instance_class", arguments[0]) == kind else None


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, start: Callable[[], None], end: Callable[[], None] = lambda: None) -> None:
        self._start = start
        self._end = end

    def on_start(self, _: object) -> None:
        self._start()

    def on_end(self, _: object) -> None:
        self._end()


# Numba holds its lock while it loads or compiles.
event.register("numba:compiler_lock", _Listener(stopwatch.pause, stopwatch.resume))
event.register("numba:compile", _Listener(stopwatch.announce_compiling))

# Numba's `int` keeps an integer's width and a constant's value, and compiles anew for each.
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
        entry = context.get_data_type(result.dtype)
        array = context.make_array(result)(context, builder)
        width = context.get_constant(types.intp, context.get_abi_sizeof(entry))
        data = builder.alloca(entry, size=arguments[0])
        context.populate_array(
            array, data=data, shape=arguments[:1], strides=[width], itemsize=width, meminfo=None
        )
        return array._getvalue()

    return result(types.intp, number), emit


# In a kernel and outside its loops, `on_stack(size, dtype)` is `np.empty` for a few kilobytes.
on_stack = cast(Callable[[int, Any], Any], intrinsic(_on_stack))
