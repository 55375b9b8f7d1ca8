"""The atoms that a distance table mentions: their ids, their order and their labels."""

import re
from collections.abc import Sequence

import numpy as np

from molgeom.arrays import Ints, Texts
from molgeom.core.atoms import Atom, Atoms
from molgeom.core.errors import InputError
from molgeom.core.limits import LARGEST_ID
from molgeom.io.cells import cell_text
from molgeom.io.naming import element_of

# Spreadsheets and R also write whole numbers as 7.0 and 1e+05.
_WHOLE = re.compile(r"[-+]?[0-9]{1,30}([.,]0*)?|[0-9](\.[0-9]+)?[eE]\+[0-9][0-9]")
_FRACTION = re.compile(r"[-+]?[0-9]*[.,][0-9]+|nan|NaN|NA")
_TRUTH = {"": False, "0": False, "false": False, "1": True, "true": True}


class Roster:
    """Numbers the atoms as they are first mentioned."""

    def __init__(self, fields: Sequence[str]) -> None:
        """`fields` names the labels that each mention comes with."""
        self._fields = fields
        self._places: dict[int | str, int] = {}
        self._labels: list[dict[str, str]] = []
        self._lines: list[int] = []
        self._seen: dict[tuple[str, ...], int] = {}

    def place(self, mention: tuple[str, ...], line: int) -> int:
        """The number of the atom whose id and labels these cells hold."""
        if (place := self._seen.get(mention)) is None:
            place = self._seen[mention] = self._enrol(mention[0], mention[1:], line)
        return place

    def _enrol(self, cell: str, labels: tuple[str, ...], line: int) -> int:
        place = self._places.setdefault(_id(cell, line), len(self._places))
        given = dict(zip(self._fields, map(cell_text, labels), strict=True)) if any(labels) else {}
        if place == len(self._labels):
            self._labels.append(given)
            self._lines.append(line)
        elif given and not self._labels[place]:
            self._labels[place], self._lines[place] = given, line
        elif given and given != self._labels[place]:
            here, there = (" ".join(filter(None, x.values())) for x in (given, self._labels[place]))
            cause = f"atom {cell} is {here!r} here, but {there!r} on line {self._lines[place]}"
            raise InputError(cause, line=line)
        return place

    def finished(self) -> tuple[Ints, Ints | Texts, Atoms | None]:
        """The final index of each number, and the ids and labels in that order."""
        ids = list(self._places)
        numbered = all(isinstance(id_, int) for id_ in ids)
        order = np.argsort(ids) if numbered else np.arange(len(ids))
        names = np.array(ids, dtype=np.int64 if numbered else str)[order]
        return np.argsort(order), names, self._atoms(order) if any(self._labels) else None

    def _atoms(self, order: Ints) -> Atoms:
        atoms: list[Atom] = []
        names_in_residue: set[str] = set()
        for place in order.tolist():
            labels, line = self._labels[place], self._lines[place]
            if not labels:
                raise InputError("an atom here has no labels, though others do", line=line)
            atom = _atom(labels, line)
            if "residue_number" not in labels:  # a new residue shows in its name, or in a repeat
                last = atoms[-1] if atoms else None
                if (
                    not last
                    or last.residue_name != atom.residue_name
                    or atom.name in names_in_residue
                ):
                    names_in_residue.clear()
                count = (last.residue_number if last else 0) + (not names_in_residue)
                atom = atom._replace(residue_number=count)
                names_in_residue.add(atom.name)
            atoms.append(atom)
        return Atoms.of(atoms)


def _id(cell: str, line: int) -> int | str:
    if (whole := _whole(cell)) is not None:
        if abs(whole) > LARGEST_ID:
            raise InputError(f"the atom id {cell} is beyond the limit of {LARGEST_ID:,}", line=line)
        return whole
    if not cell or _FRACTION.fullmatch(cell):
        raise InputError(f"an atom id must be a whole number or a name, not {cell!r}", line=line)
    return cell_text(cell)


def _whole(cell: str) -> int | None:
    return int(float(cell.replace(",", "."))) if _WHOLE.fullmatch(cell) else None


def _atom(labels: dict[str, str], line: int) -> Atom:
    number = _whole(labels.get("residue_number", "1"))
    if number is None or abs(number) > LARGEST_ID:
        cause = f"the residue number {labels['residue_number']!r} is not a whole number"
        raise InputError(cause, line=line)
    if (hetero := _TRUTH.get(labels.get("hetero", "").lower())) is None:
        raise InputError(f"hetero must be 0 or 1, not {labels['hetero']!r}", line=line)
    residue = labels.get("residue_name", "UNK")
    name = labels.get("name", labels.get("element", "C"))
    element = labels["element"] if "element" in labels else element_of(name, residue)
    place = (labels.get("chain", "A"), number, labels.get("insertion_code", ""), residue)
    return Atom(*place, name, element, hetero)
