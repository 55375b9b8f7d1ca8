"""Reading files, compressed or not, within the limits on their size."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from molgeom.io.text.decoding import decoded_text
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_COMPRESSION, MOST_FILE_BYTES, memory_limit

FilePath = str | os.PathLike[str]

NUMPY_MARK = b"\x93NUMPY"
ZIP_MARK = b"PK\x03\x04"
# The modules that decompress a file, by the bytes with which it begins.
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ\0": lzma}
_CHUNK_BYTES = 2**22
# Content up to this size is read without regard to the compression ratio or the memory.
_ALWAYS_ALLOWED_BYTES = 2**26
_COPIES_IN_MEMORY = 4  # Reading a file takes at least this many times the size of its content.


def format_suffix(path: FilePath) -> str:
    """Find the suffix that names the format, such as ".pdb" for "model.PDB.gz"."""
    return Path(as_path(path).name.lower().removesuffix(".gz")).suffix


def read_text(path: FilePath, most: int = MOST_FILE_BYTES) -> str:
    """Read, decompress and decode a file of up to `most` bytes."""
    with blaming(path):
        return decoded_text(read_bytes(path, most))


def read_bytes(path: FilePath, most: int = MOST_FILE_BYTES) -> bytes:
    """Read and decompress a file of up to `most` bytes."""
    with blaming(path):
        try:
            with as_path(path).open("rb") as file:
                return _content_of(file, most)
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            # Only an error of the operating system has a `strerror`.
            reason = getattr(error, "strerror", None)
            if reason:
                raise InputError(f"cannot be read: {reason}") from None
            raise InputError("the packed data are damaged or cut short") from None


def _content_of(file: io.BufferedReader, most: int) -> bytes:
    size = os.fstat(file.fileno()).st_size
    _require_size(size, most, "is")
    head = file.peek(max(map(len, _DECOMPRESSORS)))
    for mark, module in _DECOMPRESSORS.items():
        if head.startswith(mark):
            return _read_in_chunks(module.open(file), file, most)
    if not file.seekable() or not size:  # A pipe or a device does not tell its size.
        return _read_in_chunks(file, file, most)
    _require_no_large_binary(file.read(_CHUNK_BYTES))
    file.seek(0)
    return file.read(size)


def _read_in_chunks(stream: IO[bytes], file: IO[bytes], most: int) -> bytes:
    """Check the limits after each chunk, so that endless content is refused in time.

    `stream` gives the decompressed content of `file`, or is that file itself.
    """
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        if not content.tell():
            _require_no_large_binary(chunk)
        content.write(chunk)
        size = content.tell()
        _require_size(size, most, "unpacks to")
        if file.seekable() and size > max(MOST_COMPRESSION * file.tell(), _ALWAYS_ALLOWED_BYTES):
            raise InputError(
                f"unpacks to over {MOST_COMPRESSION} times its size, which is the limit; "
                "if it is what you meant to give, unpack it yourself"
            )
    return content.getvalue()


def _require_no_large_binary(first_chunk: bytes) -> None:
    """Refuse a binary file by its beginning, which saves reading the rest."""
    if len(first_chunk) == _CHUNK_BYTES and not first_chunk.startswith((NUMPY_MARK, ZIP_MARK)):
        decoded_text(first_chunk + b"..")  # With more after them, zeros are no padding.


def _require_size(size: int, most: int, verb: str) -> None:
    if size > most:
        raise InputError(f"{verb} over {_in_units(most)}, which is the limit")
    if size <= _ALWAYS_ALLOWED_BYTES:
        return
    memory = memory_limit()
    if size * _COPIES_IN_MEMORY > memory:
        raise InputError(
            f"{verb} {_in_units(size)} or more, too large for {_in_units(memory)} of memory"
        )


def _in_units(size: float) -> str:
    return f"{size / 2**30:,.3g} GiB" if size >= 2**30 else f"{size / 2**20:,.0f} MiB"


@contextmanager
def blaming(path: FilePath) -> Iterator[None]:
    """Add the file's name to any `InputError` that has none."""
    as_path(path)  # This refuses what is no path, before an error has to name it.
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.path or path, error.line) from None


def as_path(path: FilePath) -> Path:
    """Accept text or a path object that the operating system could open."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    if "\0" in str(path):
        raise InputError(f"the path {str(path)!r} holds a null character")
    return Path(path)
