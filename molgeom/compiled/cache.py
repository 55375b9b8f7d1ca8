"""Compiled kernels on disk. Whatever is wrong with a file or a folder only leads to compiling.

Numba's own cache watches just a kernel's own file, raises an error if it is damaged or full, and
numbers its files through an index for which two processes can race. Here each signature of a kernel
has one file, which is put in place whole, and which begins with a digest of its content and of all
the sources that went into it.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.misc.appdirs import user_cache_dir

from molgeom.compiled.stopwatch import announce_compiling

SUFFIX = ".kernel"
DIGEST_BYTES = 32
LARGEST_KERNEL = 2**20  # bytes, with room to spare


class KernelCache:
    """What a Numba dispatcher needs of its cache."""

    def __init__(self, function: Callable[..., object]) -> None:
        self._module, self._name = function.__module__, function.__qualname__

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None if it has to be compiled."""
        context.refresh()
        for path in self._paths(signature, context.codegen()):
            with suppress(Exception):
                content = path.read_bytes()
                digest, payload = content[:DIGEST_BYTES], content[DIGEST_BYTES:]
                if digest == self._digest(payload):
                    return CompileResult._rebuild(context, *pickle.loads(payload))
        announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep the kernel in the first folder that takes it."""
        payload = serialize.dumps(result._reduce())
        content = self._digest(payload) + payload
        any(_write(path, content) for path in self._paths(signature, result.codegen))

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        """Machines that share a folder get files of their own. Newer sources replace a file."""
        name = f"{self._module}.{self._name}-{_mark(signature, codegen)}{SUFFIX}"
        return [folder / name for folder in cache_folders(self._module.partition(".")[0])]

    def _digest(self, payload: bytes) -> bytes:
        return hashlib.sha256(_key(self._module) + payload).digest()


def cache_folders(package: str = "molgeom") -> list[Path]:
    """`NUMBA_CACHE_DIR` if that is set; else one beside the source, and one of the user's."""
    root = _root(package)
    # Two installations may differ, and would keep replacing each other's files.
    own = f"{package}-{hashlib.sha256(os.fsencode(root)).hexdigest()[:16]}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, own)]
    return [root / "__pycache__", Path(user_cache_dir("numba", False), own)]


def writable_folder() -> Path | None:
    """The one of those into which new kernels go."""
    for folder in cache_folders():
        if _write(probe := folder / f"{uuid.uuid4().hex}.tmp", bytes(LARGEST_KERNEL)):
            probe.unlink()
            return folder
    return None


def leave_stamp(name: str) -> None:
    """Note that a set of kernels was compiled, from these sources and for this processor."""
    any(_write(path, _key_of_all()) for path in _stamps(name))


def has_stamp(name: str) -> bool:
    for path in _stamps(name):
        with suppress(OSError):
            if path.read_bytes() == _key_of_all():
                return True
    return False


def _stamps(name: str) -> list[Path]:
    mark = _mark(name, cpu_target.target_context.codegen())
    return [folder / f"{mark}.stamp" for folder in cache_folders()]


def _key_of_all() -> bytes:
    return _key("molgeom.precompile")  # which imports every kernel


def _mark(what: object, codegen: Any) -> str:
    variant = repr((what, codegen.magic_tuple(), sys.implementation.cache_tag))
    return hashlib.sha256(variant.encode()).hexdigest()[:16]


def _write(path: Path, content: bytes) -> bool:
    """Put a file in place whole, or else leave nothing."""
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        return False
    return True


def _root(package: str) -> Path:
    return Path(sys.modules[package].__path__[0])


@cache
def _key(module: str) -> bytes:
    """A digest of the compiler's versions, and of a module with all that it imports in turn.

    A kernel takes in the functions, named tuples and constants of other modules.
    """
    modules = list(dict.fromkeys([module, "molgeom.compiled.jit"]))
    for name in modules:  # which grows on the way
        modules += [other for other in _source(name)[1] if other not in modules]
    versions = f"{numba.__version__} {llvmlite.__version__}".encode()
    return hashlib.sha256(versions + b"".join(_source(name)[0] for name in modules)).digest()


@cache
def _source(module: str) -> tuple[bytes, list[str]]:
    """The digest of a module's file, and the modules of its package that it imports from."""
    package, *parts = module.split(".")
    path = _root(package).joinpath(*parts)
    if path.is_dir():  # `from package import module` could mean any of them
        return b"", [f"{module}.{file.stem}" for file in sorted(path.glob("*.py"))]
    text = path.with_suffix(".py").read_bytes()
    imported = re.findall(rf"^from ({package}\.[\w.]+) import".encode(), text, re.MULTILINE)
    return hashlib.sha256(text).digest(), list(dict.fromkeys(map(bytes.decode, imported)))
