"""Reading a `Study` from a TOML file, with errors that name the line of the mistake."""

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
from molgeom.study.plan import SETTING_CHECKS, Study
from molgeom.validation.arguments import as_choice, as_count, as_flag, closest_word
from molgeom.validation.errors import InputError
from molgeom.validation.text import shown

# The latest version of the study file that this release reads.
STUDY_FILE_FORMAT = 1

_TOP_LEVEL_KEYS = ("structures", "grid", *SETTING_CHECKS, "format")

# The keys of a table in `structures`. All but the first are passed on to `read_structure`.
_STRUCTURE_KEYS = ("path", "model", "chains", "hydrogens", "hetero", "water")


def read_study(path: FilePath) -> Study:
    """Read a study file, and the structures that it names.

    Args:
        path: A TOML file with `structures`, a table `[grid]`, and any other settings of `Study`.
            The paths in it are relative to the file itself.

    Returns:
        The study, checked and ready for `run_study`.
    """
    toml = Toml(path)
    for key, value in toml.data.items():
        with toml.blaming(key):
            _check_top_level(key, value)

    for key, values in toml.data.get("grid", {}).items():
        with toml.blaming(key):
            if key in _TOP_LEVEL_KEYS:
                raise InputError(f"{key} belongs above [grid]")
            checked_axis(key, values)

    with toml.blaming("structures"):
        structures = _read_structures(toml.data.get("structures", []), Path(path).parent)

    settings = {key: value for key, value in toml.data.items() if key in SETTING_CHECKS}
    with blaming(path):
        return Study(structures, toml.data.get("grid"), **settings)


def _check_top_level(key: str, value: object) -> None:
    if key in AXES:
        raise InputError(f"{key} belongs under [grid]")
    meant = closest_word(key, _TOP_LEVEL_KEYS + AXES)
    if meant in AXES:
        raise InputError(f"there is no key {key!r}; did you mean {meant}, under [grid]?")
    as_choice(key, "key", _TOP_LEVEL_KEYS)

    if key == "estimate_error":
        as_flag(value, key)
    elif key in SETTING_CHECKS:
        # Python would accept `true` as the number 1. As text, it is refused.
        SETTING_CHECKS[key](shown(value) if isinstance(value, bool) else value)
    elif key == "grid" and not isinstance(value, dict):
        raise InputError("the grid must be a table: write [grid] above its keys")
    elif key == "format" and as_count(value, "format", least=1) > STUDY_FILE_FORMAT:
        raise InputError(f"study format {value} needs a later molgeom")


def _read_structures(entries: Any, folder: Path) -> dict[str, Structure]:
    """The structures by name, from one entry or a list of them."""
    if not isinstance(entries, list):
        entries = [entries]
    structures: dict[str, Structure] = {}
    for entry in entries:
        for name, structure in _read_entry(entry, folder):
            if name in structures:
                raise InputError(f"{name} is listed twice")
            structures[name] = structure
    return structures


def _read_entry(entry: Any, folder: Path) -> Iterator[tuple[str, Structure]]:
    """The names and structures of a path, a pattern such as "pdb/*.cif", or a table with either."""
    options = dict(entry) if isinstance(entry, dict) else {"path": entry}
    for key, value in options.items():
        as_choice(key, "key of a structure", _STRUCTURE_KEYS)
        if key in ("hydrogens", "hetero", "water"):
            as_flag(value, key)
        elif key == "chains" and not isinstance(value, str | list):
            raise InputError(f'chains must be text such as "A,B", not {value!r}')
    path = options.pop("path", None)
    if not isinstance(path, str):
        raise InputError(f"a structure needs a path in quotes, not {path!r}")

    # The options are part of the name, so one file can be listed once for each of its chains.
    described = ", ".join(f"{key} {_option_text(value)}" for key, value in options.items())
    suffix = f" ({described})" if described else ""
    for name, file in _matching_files(path, folder).items():
        yield name + suffix, read_structure(file, **options)


def _matching_files(path: str, folder: Path) -> dict[str, Path]:
    """The files by name. A path that exists is not treated as a pattern."""
    # The second spelling serves a study file that was written on Windows.
    for spelling in (path, path.replace("\\", "/")):
        with suppress(OSError, ValueError):  # The system refuses some names outright.
            if (folder / spelling).exists():
                return {path: folder / spelling}
            matches = sorted(glob.glob(spelling, root_dir=folder))  # noqa: PTH207
            if matches:
                return {match: folder / match for match in matches}
    raise InputError(f"there is no file {path!r}; paths are relative to the study file")


def _option_text(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else shown(value)
