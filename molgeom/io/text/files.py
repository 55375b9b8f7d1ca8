"""Reading files, packed or not, within the limits on their size."""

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

from molgeom.io.text.decoding import decoded_text, require_text
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_COMPRESSION, MOST_FILE_BYTES
from molgeom.validation.memory import memory_limit

FilePath = str | os.PathLike[str]

NUMPY_MARK = b"\x93NUMPY"
_PACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"BZh91AY": bz2, b"\xfd7zXZ\0": lzma}
_CHUNK = 2**22
_HARMLESS = 2**26  # bytes, however densely they were packed
_COPIES = 4  # of its content, at least, that reading a file needs in memory


def format_suffix(path: FilePath) -> str:
    """The suffix that names the format: ".pdb" for "model.PDB.gz"."""
    return Path(as_path(path).name.lower().removesuffix(".gz")).suffix


def read_text(path: FilePath, most: int = MOST_FILE_BYTES) -> str:
    with blaming(path):
        return decoded_text(read_bytes(path, most))


def read_bytes(path: FilePath, most: int = MOST_FILE_BYTES) -> bytes:
    """The content, unpacked. It comes in chunks, so that an endless one is refused in time."""
    with blaming(path):
        try:
            with as_path(path).open("rb") as file:
                size, head = os.fstat(file.fileno()).st_size, file.peek(8)
                _require_size(size, most, "is")
                packer = next((p for mark, p in _PACKERS.items() if head.startswith(mark)), None)
                return _content(packer.open(file) if packer else file, file, most)
        except (EOFError, zlib.error, lzma.LZMAError, OSError) as error:
            if reason := getattr(error, "strerror", None):
                raise InputError(f"cannot be read: {reason}") from None
            raise InputError("the packed data are damaged or cut short") from None


def _content(stream: IO[bytes], file: IO[bytes], most: int) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if not content.tell() and len(chunk) == _CHUNK and not chunk.startswith(NUMPY_MARK):
            require_text(chunk)
        content.write(chunk)
        _require_size(content.tell(), most, "unpacks to")
        if file.seekable() and content.tell() > max(MOST_COMPRESSION * file.tell(), _HARMLESS):
            raise InputError(
                f"unpacks to over {MOST_COMPRESSION} times its size, which is the limit; "
                "if it is what you meant to give, unpack it yourself"
            )
    return content.getvalue()


def _require_size(size: int, most: int, verb: str) -> None:
    if size > most:
        raise InputError(f"{verb} over {_in_units(most)}, which is the limit")
    if size > _HARMLESS and size * _COPIES > (memory := memory_limit()):
        raise InputError(
            f"{verb} {_in_units(size)} or more, too large for {_in_units(memory)} of memory"
        )


def _in_units(size: float) -> str:
    return f"{size / 2**30:,.3g} GiB" if size >= 2**30 else f"{size / 2**20:,.0f} MiB"


@contextmanager
def blaming(path: FilePath) -> Iterator[None]:
    """Add the file's name to any `InputError` that has none."""
    as_path(path)
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.path or path, error.line) from None


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    if "\0" in str(path):
        raise InputError(f"the path {str(path)!r} holds a null character")
    return Path(path)
