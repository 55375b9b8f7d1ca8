"""Text into and out of files: compression, encodings and atomic writes."""

import codecs
import gzip
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import IO, cast

from molgeom.core.errors import InputError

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
    return Path(_as_path(path).name.lower().removesuffix(".gz")).suffix


def read_bytes(path: FilePath) -> bytes:
    """A file's content, unpacked if it is gzipped."""
    try:
        data = _as_path(path).read_bytes()
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip data are damaged or cut short", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


def read_text(path: FilePath) -> str:
    return decoded_text(read_bytes(path), path)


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


def write_text(path: FilePath, pieces: Iterable[str]) -> None:
    with replacing(path) as file:
        file.writelines(piece.encode() for piece in pieces)


@contextmanager
def replacing(path: FilePath) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is complete; gzipped if that ends in .gz."""
    with _draft_of(path) as (draft, target):
        with draft.open("wb") as file:
            packed = _as_path(path).suffix.lower() == ".gz"
            with gzip.GzipFile("", "wb", 6, file, mtime=0) if packed else nullcontext(file) as out:
                yield cast(IO[bytes], out)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


def require_writable(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Find out before long work that its result could not be saved, or would replace an input."""
    with _draft_of(path) as (draft, target):
        if target.exists() and any(
            Path(given).exists() and target.samefile(given) for given in inputs
        ):
            raise InputError("is an input as well; choose another name for the output", path)
        draft.touch()


@contextmanager
def _draft_of(path: FilePath) -> Iterator[tuple[Path, Path]]:
    """A temporary name beside the real file, and that file, which a link may have led to."""
    target = Path(os.path.realpath(_as_path(path)))
    draft = target.parent / f".molgeom-{os.urandom(6).hex()}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise InputError("cannot be written: it is a folder or a device, not a file", path)
        try:
            yield draft, target
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None


def _as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {type(path).__name__}")
    return Path(path)
