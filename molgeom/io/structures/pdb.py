"""The PDB format."""

import itertools
import re
import string
from collections.abc import Iterator, Sequence

import gemmi
import numpy as np

from molgeom.chemistry.naming import is_water
from molgeom.core.structure import Structure
from molgeom.io.structures.completeness import require_whole_pdb
from molgeom.io.structures.hierarchy import hierarchy_of, sites_of
from molgeom.io.structures.sites import Sites
from molgeom.validation.errors import InputError

_COORDINATE = re.compile(r" *[-+]?(\d+\.?\d*|\.\d+) *")
_RESIDUE_NUMBER = re.compile(r" *-?\d+ *|[A-Z][0-9A-Z]{3}")
_USUAL_ATOM = re.compile(
    r"[ -~]{22}(?: {3}\d| {2}\d{2}| \d{3}|\d{4})[ -~]{4}"
    r"(?:(?=.{4}\.) *+-?\d++\.\d{3}){3}",
    re.ASCII,
)  # one test in place of six
_MISPLACED = re.compile(r"\s*+(ATOM|HETATM) *+\d++ .{15,25}\d\.\d{3}", re.IGNORECASE)
# Some programs part models with END alone, so it ends a model and not the file.
_BREAKS = {"TER": "TER   ", "ENDMDL": "ENDMDL", "END": "ENDMDL"}
_WIDTHS = {"chain": 1, "residue_name": 3, "name": 4}
_LAST_RESIDUE = 1_223_055  # ZZZZ in hybrid-36


def pdb_models(text: str) -> list[Iterator[Sites]]:
    long_names: dict[str, str] = {}
    try:
        whole = gemmi.read_pdb_string("\n".join(_regular_lines(text, long_names)))
    except RuntimeError as error:
        raise _located(str(error)) from None
    require_whole_pdb(text)
    return [sites_of(model, long_names) for model in whole if len(model)]


def _regular_lines(text: str, long_names: dict[str, str]) -> Iterator[str]:
    """Only the records that place atoms, checked, and in the current column layout.

    gemmi reads a damaged number as 0, and merges residues whose labels repeat. So numbers are
    checked here, and each residue gets a segment name of its own.
    """
    segments = map("".join, itertools.cycle(itertools.product(string.ascii_letters, repeat=4)))
    residue = segment = ""
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith(("ATOM", "HETATM")) and not line[4:5].islower():
            _check_atom(line, number)
            if line[17:27] != residue:
                residue, segment = line[17:27], next(segments)
            if line[20] != " " and not _has_long_chain(line):
                long_names[segment] = line[17:21].strip()
                line = f"{line[:20]} {line[21:]}"
            element = line[76:78].strip()
            if not element.isalpha() or not element.isascii() or "\t" in line:
                element = "X"
            yield f"{line[:54]:72}{segment}{element:>2}"
        elif line.startswith("MODEL"):
            yield f"MODEL {number:8}"  # models count by position, however they are numbered
        elif _MISPLACED.match(line):
            raise InputError("an atom record must begin in column 1, in capitals", line=number)
        else:
            yield _BREAKS.get(line[:6].rstrip(), "REMARK")


def _has_long_chain(line: str) -> bool:
    """Column 21 belongs to a residue name such as TIP3, unless a standard one stands before it."""
    name = line[17:20].strip()
    standard = gemmi.find_tabulated_residue(name).is_standard() or name == "HOH"
    return line[21] != " " and standard and not is_water(line[17:21])


def _check_atom(line: str, number: int) -> None:
    if _USUAL_ATOM.match(line):
        return
    if len(line) < 54:
        raise InputError("the atom record ends before its coordinates do; cut short?", line=number)
    if not line[:54].isascii() or not line[:54].isprintable():
        raise InputError("the atom record has a tab or a character that is not ASCII", line=number)
    for start in (30, 38, 46):
        if not _COORDINATE.fullmatch(line, start, start + 8):
            raise InputError(
                f"columns {start + 1}–{start + 8} should hold a coordinate, not "
                f"{line[start : start + 8]!r}; are the columns shifted?",
                line=number,
            )
    if not _RESIDUE_NUMBER.fullmatch(line, 22, 26):
        raise InputError(
            f"columns 23–26 should hold a residue number, not {line[22:26]!r}", line=number
        )


def _located(message: str) -> InputError:
    found = re.match(r"Problem in line (\d+): (.*)", message)
    return InputError(found[2], line=int(found[1])) if found else InputError(message)


def pdb_text(models: Sequence[Structure]) -> str:
    options = gemmi.PdbWriteOptions(minimal=True, cryst1_record=False, end_record=True)
    return str(hierarchy_of(models).make_pdb_string(options))


def too_wide(structure: Structure) -> str | None:
    """The first value that would overflow its columns, in words."""
    atoms, coords = structure.atoms, structure.coords.round(3)
    for field, width in _WIDTHS.items():
        labels = atoms.columns[field]
        if len(wide := labels[np.strings.str_len(labels) > width]):
            return f"the {field.replace('_', ' ')} {str(wide[0])!r}"
    numbers = atoms.residue_number
    if len(wide := numbers[(numbers < -999) | (numbers > _LAST_RESIDUE)]):
        return f"the residue number {wide[0]}"
    if len(wide := coords[(coords <= -1000) | (coords >= 10_000)]):
        return f"the coordinate {wide[0]}"
    factors = np.zeros(0) if structure.b_factors is None else structure.b_factors.round(2)
    if len(wide := factors[(factors <= -100) | (factors >= 1000)]):
        return f"the B-factor {wide[0]}"
    return None
