"""Files to text: compression, encodings and line ends."""

import codecs
import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from molgeom.core.errors import InputError
from molgeom.core.limits import MOST_FILE_BYTES

FilePath = str | os.PathLike[str]

# UTF-32's marks begin like UTF-16's, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def format_suffix(path: FilePath) -> str:
    """The suffix that names the format: ".pdb" for "model.PDB.gz"."""
    return Path(as_path(path).name.lower().removesuffix(".gz")).suffix


def read_bytes(path: FilePath, most: int = MOST_FILE_BYTES) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        data = as_path(path).read_bytes()
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip data are damaged or cut short", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


def read_text(path: FilePath, most: int = MOST_FILE_BYTES) -> str:
    return decoded_text(read_bytes(path, most), path)


def decoded_text(data: bytes, path: FilePath) -> str:
    """Decoded by what the content shows, with "\\n" ending lines."""
    text = _decoded(data, path)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise InputError("the file is empty", path)
    if text[:200].lstrip().lower().startswith(("<!doctype html", "<html")):
        raise InputError("this is a web page; the download probably failed", path)
    return text


def _decoded(data: bytes, path: FilePath) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    head = data[:64]
    if encoding == "utf-8-sig" and head.count(0) > len(head) / 3:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    if "\0" in text:
        raise InputError("this is not a text file; export or unpack it as text", path)
    return text


@contextmanager
def blaming(path: FilePath) -> Iterator[None]:
    """Add the file's name to any `InputError` that has none."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.path or path, error.line) from None


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    return Path(path)
