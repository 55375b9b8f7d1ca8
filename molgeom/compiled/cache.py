"""Numba's cache of compiled kernels, made harmless whatever has happened to its files.

By itself it raises an error if it is damaged or full, and runs whatever machine code it finds. It
also watches only a kernel's own file, though a kernel takes in functions and constants of others.

These classes rely on Numba's internals. If those change, `jit.kernel` goes without a cache.
"""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class KernelCache(FunctionCache):  # type: ignore[misc]
    """The files of one kernel. They hold only as long as the digest of its `sources` does."""

    def __init__(self, function: Callable[..., object], sources: str) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, sources)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                self.flush()  # A damaged index would also stop the new kernel from being saved.
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """The checksum covers the key too, as two processes may give one file to different kernels."""

    def save(self, key: object, data: object) -> None:
        content = self._dump(data)
        super().save(key, (self._checksum(key, content), content))

    def load(self, key: object) -> Any:
        checksum, content = super().load(key) or (None, b"")
        return pickle.loads(content) if checksum == self._checksum(key, content) else None

    def _checksum(self, key: object, content: bytes) -> bytes:
        return hashlib.sha256(f"{self._source_stamp} {key}".encode() + content).digest()
