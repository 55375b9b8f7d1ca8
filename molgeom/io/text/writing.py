"""Atomic output: files that appear whole or not at all.

A file is written as a draft under a temporary name in the same folder, and then renamed.
"""

import gzip
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, cast

from molgeom.io.text.files import FilePath, as_path
from molgeom.validation.errors import InputError

_DRAFT_NAME = ".molgeom-{}.tmp"
_GZIP_LEVEL = 6  # This is the default of the gzip command. Python's 9 is slower.
# Within `all_or_none`, this holds the renamings that wait for its end.
_batch = ContextVar[ExitStack | None]("batch", default=None)


def write_text(path: FilePath, pieces: Iterable[str]) -> None:
    """Write pieces of text as one UTF-8 file, atomically."""
    with replacing(path) as file:
        file.writelines(piece.encode() for piece in pieces)


@contextmanager
def replacing(path: FilePath) -> Iterator[IO[bytes]]:
    """Open a file that replaces `path` once it is complete. It is gzipped if that ends in .gz."""
    with ExitStack() as renaming:
        draft = renaming.enter_context(_replaced_by_draft(path))
        with draft.open("wb") as file:
            is_compressed = as_path(path).suffix.lower() == ".gz"
            output = _gzipped(file) if is_compressed else nullcontext(file)
            with output as stream:
                yield cast(IO[bytes], stream)
            file.flush()
            os.fsync(file.fileno())
        batch = _batch.get()
        if batch:
            batch.push(renaming.pop_all())


def _gzipped(file: IO[bytes]) -> gzip.GzipFile:
    """The header gets no name and no time, so that the same content gives the same bytes."""
    return gzip.GzipFile(filename="", mode="wb", compresslevel=_GZIP_LEVEL, fileobj=file, mtime=0)


@contextmanager
def all_or_none() -> Iterator[None]:
    """Rename the files written in this block only at its end, and none of them after an error."""
    with ExitStack() as batch:
        token = _batch.set(batch)
        try:
            yield
        finally:
            _batch.reset(token)


def require_writable(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None]) -> None:
    """Find out before long work that its results could not be saved, or would replace an input."""
    input_files = [Path(path) for path in inputs if path and Path(path).exists()]
    targets = set()
    for path in filter(None, outputs):
        with _draft_of(path) as (draft, target):
            if target.exists() and any(map(target.samefile, input_files)):
                raise InputError("is an input as well; choose another name for the output", path)
            if target in targets:
                raise InputError("is named for two outputs, which need a file each", path)
            targets.add(target)
            draft.write_bytes(b"\n")  # An empty file would fit even on a full disk.


@contextmanager
def held_folder(path: FilePath) -> Iterator[Path]:
    """Make a folder if need be, and lock it against other runs until the block or process ends."""
    with ExitStack() as held:
        with _reporting_os_errors(path):
            folder = as_path(path)
            if folder.exists() and not folder.is_dir():
                raise InputError("is a file, where a folder is needed", path)
            folder.mkdir(parents=True, exist_ok=True)
            if sys.platform != "win32":
                handle = os.open(folder, os.O_RDONLY)
                held.callback(os.close, handle)
                _lock(handle, path)
        yield folder


def remove_drafts(folder: Path) -> None:
    """Delete the drafts that a killed process has left in a folder."""
    with _reporting_os_errors(folder):
        for draft in folder.glob(_DRAFT_NAME.format("*")):
            draft.unlink(missing_ok=True)


def _lock(handle: int, path: FilePath) -> None:
    import fcntl  # Windows does not have this module.

    with suppress(OSError):  # Some network file systems have no locks.
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError("is in use by another run", path) from None


@contextmanager
def _replaced_by_draft(path: FilePath) -> Iterator[Path]:
    with _draft_of(path) as (draft, target):
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def _draft_of(path: FilePath) -> Iterator[tuple[Path, Path]]:
    """Yield the paths of a draft and of its target, following links. Delete the draft after."""
    with _reporting_os_errors(path):
        target = Path(os.path.realpath(as_path(path)))
        draft = target.parent / _DRAFT_NAME.format(os.urandom(6).hex())
        if target.exists() and not target.is_file():
            raise InputError("cannot be written: it is a folder or a device, not a file", path)
        # Renaming would replace it all the same, as that needs only the right to the folder.
        if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
            raise InputError("cannot be written: it is write-protected", path)
        try:
            yield draft, target
        finally:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def _reporting_os_errors(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
