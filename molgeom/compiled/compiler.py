"""Numba's compiler, without the work that our kernels do not need.

Left alone, Numba optimises each small function three times and makes machine code of it, before it
does all that again in each caller. Here a kernel is linked with what it calls, and optimised once.
These are Numba's internals, which is why `pyproject.toml` bounds its version.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from numba.core import codegen, compiler, cpu, types
from numba.core.registry import cpu_target

from molgeom.compiled.lowering import Lowering

OPTIONS = {
    "nopython": True,
    "nogil": True,
    "no_cfunc_wrapper": True,
    "_nrt": False,  # which would count the references to arrays
    "error_model": "numpy",
    # Enough freedom to vectorise sums, while infinity and NaN keep their meaning.
    "fastmath": {"reassoc", "contract", "nsz"},
}

# They serve `with`, `raise`, closures, array expressions and Numba's own kind of inlining.
UNUSED_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "rewrite_semantic_constants",
    "dead_branch_prune",
    "Rewrite dynamic raises",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "inline_overloads",
    "nopython_rewrites",
}


class _Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            # Optimising what unpacks Python's arguments takes longer than it ever saves.
            if function.name.startswith("_ZN7cpython"):
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self.codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _LinkedOnly(_Library):
    """The code of a function that only kernels call."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (Lowering if step.name() == "native_lowering" else step, description)
            for step, description in pipeline.passes
            if step.name() not in UNUSED_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


class KernelCompiler(_Compiler):
    def compile_extra(self, function: Callable[..., object]) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with _without_garbage_collection(), _remembering_types():
            return super().compile_extra(function)


@cache
def compile_for_linking(
    function: Callable[..., object], arguments: tuple[types.Type, ...], inline: bool
) -> Any:
    """The function for these types of arguments, as unoptimised LLVM code."""
    flags, context = compiler.Flags(), cpu_target.target_context
    cpu.CPUTargetOptions.parse_as_flags(flags, {**OPTIONS, "forceinline": inline})
    flags.no_compile = flags.no_cpython_wrapper = True
    library = _LinkedOnly(context.codegen(), function.__qualname__)
    linking = _Compiler(cpu_target.typing_context, context, library, arguments, None, flags, {})
    return linking.compile_extra(function)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would search again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def _remembering_types() -> Iterator[None]:
    """Numba tries some forty rules for each operator, anew in each round of inferring types."""
    context = cpu_target.typing_context
    if "resolve_function_type" in vars(context):  # one kernel calls another
        yield
        return
    resolve = context.resolve_function_type

    def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function):
            return resolve(function, arguments, keywords)
        if (key := (function, *arguments)) not in _signatures:
            _signatures[key] = resolve(function, arguments, keywords)
        return _signatures[key]

    context.resolve_function_type = remembered
    try:
        yield
    finally:
        del context.resolve_function_type


_signatures: dict[Any, Any] = {}
