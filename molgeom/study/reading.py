"""A study file to a `Study`."""

import glob
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from molgeom.core.structure import Structure
from molgeom.io.structures.files import read_structure
from molgeom.io.text.files import FilePath, blaming
from molgeom.io.text.toml import Toml
from molgeom.study.axes import AXES, checked_axis
from molgeom.study.plan import CHECKS, Study
from molgeom.validation.arguments import as_choice, as_count, as_flag, nearest
from molgeom.validation.errors import InputError
from molgeom.validation.text import shown

FORMAT = 1
_KEYS = ("structures", "grid", *CHECKS, "format")
_READING = ("path", "model", "chains", "hydrogens", "hetero")


def read_study(path: FilePath) -> Study:
    """The study in a TOML file, with its structures, whose paths are relative to that file."""
    toml = Toml(path)
    for key, value in toml.data.items():
        with toml.blaming(key):
            _check(key, value)
    for key, values in toml.data.get("grid", {}).items():
        with toml.blaming(key):
            if key in _KEYS:
                raise InputError(f"{key} belongs above [grid]")
            checked_axis(key, values)
    with toml.blaming("structures"):
        structures: dict[str, Structure] = {}
        for name, structure in _structures(toml.data.get("structures", []), Path(path).parent):
            if structures.setdefault(name, structure) is not structure:
                raise InputError(f"{name} is listed twice")
    with blaming(path):
        settings = {key: value for key, value in toml.data.items() if key in CHECKS}
        return Study(structures, toml.data.get("grid"), **settings)


def _check(key: str, value: object) -> None:
    if key in AXES:
        raise InputError(f"{key} belongs under [grid]")
    if (meant := nearest(key, _KEYS + AXES)) in AXES:
        raise InputError(f"there is no key {key!r}; did you mean {meant}, under [grid]?")
    as_choice(key, "key", _KEYS)
    if key in CHECKS:
        CHECKS[key](shown(value) if isinstance(value, bool) else value)
    elif key == "grid" and not isinstance(value, dict):
        raise InputError("the grid must be a table: write [grid] above its keys")
    elif key == "format" and as_count(value, "format", least=1) > FORMAT:
        raise InputError(f"study format {value} needs a later molgeom")


def _structures(entries: Any, folder: Path) -> Iterator[tuple[str, Structure]]:
    """Each is a path, a pattern such as "pdb/*.cif", or a table of one and how to read it."""
    for entry in entries if isinstance(entries, list) else [entries]:
        options = dict(entry) if isinstance(entry, dict) else {"path": entry}
        for key, value in options.items():
            if as_choice(key, "key of a structure", _READING) in ("hydrogens", "hetero"):
                as_flag(value, key)
            elif key == "chains" and not isinstance(value, str | list):
                raise InputError(f'chains must be text such as "A,B", not {value!r}')
        if not isinstance(path := options.pop("path", None), str):
            raise InputError(f"a structure needs a path in quotes, not {path!r}")
        how = ", ".join(f"{key} {_plain(value)}" for key, value in options.items())
        for name, file in _files(path, folder):
            yield f"{name} ({how})" if how else name, read_structure(file, **options)


def _files(path: str, folder: Path) -> list[tuple[str, Path]]:
    for spelling in (path, path.replace("\\", "/")):  # the second, if written on Windows
        with suppress(OSError, ValueError):
            if (folder / spelling).exists():
                return [(path, folder / spelling)]
            if matches := sorted(glob.glob(spelling, root_dir=folder)):  # noqa: PTH207
                return [(match, folder / match) for match in matches]
    raise InputError(f"there is no file {path!r}; paths are relative to the study file")


def _plain(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else shown(value)
