"""Files that appear whole or not at all."""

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

_DRAFT = ".molgeom-{}.tmp"
_batch = ContextVar[ExitStack | None]("batch", default=None)


def write_text(path: FilePath, pieces: Iterable[str]) -> None:
    with replacing(path) as file:
        file.writelines(piece.encode() for piece in pieces)


@contextmanager
def replacing(path: FilePath) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is complete; gzipped if that ends in .gz."""
    with ExitStack() as own:
        draft = own.enter_context(_replaced_by_draft(path))
        with draft.open("wb") as file:
            packed = as_path(path).suffix.lower() == ".gz"
            with gzip.GzipFile("", "wb", 6, file, mtime=0) if packed else nullcontext(file) as out:
                yield cast(IO[bytes], out)
            file.flush()
            os.fsync(file.fileno())
        if batch := _batch.get():
            batch.push(own.pop_all())


@contextmanager
def all_or_none() -> Iterator[None]:
    """The files written within take their places only when the last is complete."""
    with ExitStack() as batch:
        token = _batch.set(batch)
        try:
            yield
        finally:
            _batch.reset(token)


def require_writable(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None]) -> None:
    """Find out before long work that its results could not be saved, or would replace an input."""
    given = [Path(path) for path in inputs if path and Path(path).exists()]
    targets = set()
    for path in filter(None, outputs):
        with _draft_of(path) as (draft, target):
            if target.exists() and any(map(target.samefile, given)):
                raise InputError("is an input as well; choose another name for the output", path)
            if target in targets:
                raise InputError("is named for two outputs, which need a file each", path)
            targets.add(target)
            draft.write_bytes(b"\n")  # an empty file would fit on a full disk


@contextmanager
def held_folder(path: FilePath) -> Iterator[Path]:
    """A folder, made if need be, that no other process holds until this one lets go or dies."""
    with ExitStack() as held:
        with _explaining(path):
            if (folder := as_path(path)).exists() and not folder.is_dir():
                raise InputError("is a file, where a folder is needed", path)
            folder.mkdir(parents=True, exist_ok=True)
            if sys.platform != "win32":
                held.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                _lock(handle, path)
        yield folder


def remove_drafts(folder: Path) -> None:
    """Those that a killed process has left."""
    with _explaining(folder):
        for draft in folder.glob(_DRAFT.format("*")):
            draft.unlink(missing_ok=True)


def _lock(handle: int, path: FilePath) -> None:
    import fcntl

    with suppress(OSError):  # some network file systems have no locks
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
    """A temporary name beside the real file, and that file, which a link may have led to."""
    with _explaining(path):
        target = Path(os.path.realpath(as_path(path)))
        draft = target.parent / _DRAFT.format(os.urandom(6).hex())
        if target.exists() and not target.is_file():
            raise InputError("cannot be written: it is a folder or a device, not a file", path)
        try:
            yield draft, target
        finally:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def _explaining(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", path) from None
