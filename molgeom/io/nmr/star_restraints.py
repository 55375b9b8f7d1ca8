"""What NEF and NMR-STAR have in common: restraints as rows of a loop, under different tags."""

import math
import re
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

from molgeom.core.statements import Alternative, Named, Stated, Statement
from molgeom.io.nmr.star import Row, Star
from molgeom.validation.errors import InputError

# A disulfide bond becomes a restraint on the distance of its two sulfurs, which is about 2.05 Å.
_DISULFIDE_LOWER, _DISULFIDE_UPPER = 2.0, 2.1


class RestraintTags(NamedTuple):
    """What a format calls the loop of one kind of restraint, and its columns.

    Attributes:
        category: The category of the loop.
        atom_count: 2 for distances, and 4 for dihedral angles.
        restraint_id: Rows with the same value are alternatives of one restraint.
        combination_id: Rows of a restraint with the same value must hold together.
        lower: The lower limit.
        upper: The upper limit.
        target: The target value, which is used if both limits are missing.
        uncertainty: How far the value may lie from the target.
    """

    category: str
    atom_count: int
    restraint_id: str
    combination_id: str
    lower: str
    upper: str
    target: str
    uncertainty: str


class _RestraintRow(NamedTuple):
    restraint_id: str
    combination_id: str
    row: Row
    alternative: Alternative


def add_restraints(
    stated: Stated, star: Star, tags: RestraintTags, atom_of: Callable[[Row, int], Named], path: str
) -> None:
    """Read all restraints of one kind. `atom_of(row, k)` gives a row's atom k, counted from 1."""
    for loop in star.loops(tags.category):  # Each loop numbers its restraints anew.
        entries = [_restraint_row(row, tags, atom_of) for row in loop]
        # Shorter ids come first, which puts numbers in numerical order.
        entries.sort(key=lambda entry: (len(entry.restraint_id), entry.restraint_id))
        for _, group in groupby(entries, key=lambda entry: entry.restraint_id):
            if used := [entry for entry in group if _weight(entry.row) > 0]:
                _add_restraint(stated, used, path)


def _restraint_row(
    row: Row, tags: RestraintTags, atom_of: Callable[[Row, int], Named]
) -> _RestraintRow:
    restraint_id = row.required(tags.restraint_id)
    atoms = tuple(atom_of(row, k) for k in range(1, tags.atom_count + 1))
    alternative = Alternative(atoms, *_limits(row, tags))
    return _RestraintRow(restraint_id, row.get(tags.combination_id), row, alternative)


def _add_restraint(stated: Stated, entries: list[_RestraintRow], path: str) -> None:
    first = entries[0].row
    combinations = [entry.combination_id for entry in entries if entry.combination_id]
    if len(set(combinations)) < len(combinations):
        stated.notes.append(f"{path}, line {first.line}: not used: rows that must hold together")
    else:
        alternatives = tuple(entry.alternative for entry in entries)
        stated.statements.append(Statement(alternatives, path, first.line, _weight(first)))


def _weight(row: Row) -> float:
    return row.number("weight", default=1.0)


def _limits(row: Row, tags: RestraintTags) -> tuple[float, float]:
    """Read the lower and upper limit. If both are missing, use the target ± its uncertainty."""
    if tags.lower in row.values or tags.upper in row.values or tags.target not in row.values:
        is_dihedral = tags.atom_count == 4
        lowest, highest = (-180.0, 180.0) if is_dihedral else (0.0, math.inf)
        return row.number(tags.lower, default=lowest), row.number(tags.upper, default=highest)
    target = row.number(tags.target, default=0.0)
    uncertainty = row.number(tags.uncertainty, default=0.0)
    return target - uncertainty, target + uncertainty


def residue_code(text: str, line: int) -> tuple[int, str]:
    """Split a code such as "52A" into the residue number and the insertion code."""
    if not (code := re.fullmatch(r"(-?\d{1,9})([A-Za-z]?)", text)):
        cause = f"the residue number {text!r} is not a number with at most a letter"
        raise InputError(cause, line=line)
    return int(code[1]), code[2]


def disulfide(one: Named, other: Named, path: str, line: int) -> Statement:
    """Make the restraint that stands for a bond between two sulfur atoms."""
    return Statement((Alternative((one, other), _DISULFIDE_LOWER, _DISULFIDE_UPPER),), path, line)
