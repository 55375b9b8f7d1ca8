"""The atoms that a distance table mentions: their ids, their order and their labels."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from molgeom.arrays import Ints, Texts
from molgeom.core.atoms import Atom, Atoms
from molgeom.core.errors import InputError
from molgeom.core.limits import LARGEST_ID
from molgeom.core.text import quoted
from molgeom.io.cells import cell_text
from molgeom.io.naming import element_of

# Spreadsheets and R also write whole numbers as 7.0 and 1e+05.
_WHOLE = re.compile(r"[-+]?[0-9]{1,300}([.,]0*)?|[0-9]([.,][0-9]+)?[eE]\+[0-9][0-9]")
_FRACTION = re.compile(r"[-+]?[0-9]*[.,][0-9]+|nan|NaN|NA")
_THOUSAND = re.compile(r"[1-9][0-9]{0,2}[.,]000")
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
        self._thousands: dict[str, int] = {}

    def places(self, mentions: Iterable[tuple[str, ...]], lines: Iterable[int]) -> list[int]:
        """The number of each atom, from the cells that hold its id and labels."""
        known = self._seen.get
        return [
            self._enrol(mention, line) if (place := known(mention)) is None else place
            for mention, line in zip(mentions, lines, strict=True)
        ]

    def _enrol(self, mention: tuple[str, ...], line: int) -> int:
        cell, *labels = mention
        place = self._seen[mention] = self._places.setdefault(_id(cell, line), len(self._places))
        given = _labels(self._fields, labels, line) if any(labels) else {}
        if _THOUSAND.fullmatch(cell):
            self._thousands[cell] = line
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
        if self._thousands and any(mention[0].isdigit() for mention in self._seen):
            cell, line = next(iter(self._thousands.items()))
            raise InputError(f"save the id {cell!r} without a separator of thousands", line=line)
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
    if not cell or _FRACTION.fullmatch(cell) or _WHOLE.fullmatch(cell):
        raise InputError(
            f"an atom id must be a whole number or a name, not {quoted(cell)}", line=line
        )
    return cell_text(cell, line)


def _whole(cell: str) -> int | None:
    value = float(cell.replace(",", ".")) if _WHOLE.fullmatch(cell) else math.nan
    return int(value) if value.is_integer() else None


def _labels(fields: Sequence[str], cells: list[str], line: int) -> dict[str, str]:
    """In one spelling, whichever pandas or R has given a column."""
    labels = {field: cell_text(cell, line) for field, cell in zip(fields, cells, strict=True)}
    for field, cell in zip(fields, cells, strict=True):
        if field == "insertion_code" and cell == "NA":
            labels[field] = ""
        elif field in ("residue_number", "hetero") and (whole := _whole(cell)) is not None:
            labels[field] = str(whole)
    return labels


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
