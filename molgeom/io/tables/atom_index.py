"""The atoms that a distance table mentions: their ids, their order and their labels."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from molgeom.arrays import Ints, Texts
from molgeom.chemistry.naming import element_of
from molgeom.core.atoms import Atoms
from molgeom.io.text.cells import cell_text
from molgeom.validation.errors import InputError
from molgeom.validation.limits import LARGEST_ID, LONGEST_LABEL
from molgeom.validation.text import quoted

JOINT = "\0"  # between the cells of a mention; no text file has it

# Spreadsheets and R also write whole numbers as 7.0 and 1e+05.
_WHOLE = re.compile(r"[-+]?[0-9]{1,300}([.,]0*)?|[0-9]([.,][0-9]+)?[eE]\+[0-9][0-9]")
_FRACTION = re.compile(r"[-+]?[0-9]*[.,][0-9]+|nan|NaN|NA")
_THOUSAND = re.compile(r"[1-9][0-9]{0,2}[.,]000")
_TRUTH = {"": "0", "0": "0", "false": "0", "1": "1", "true": "1"}


class Roster:
    """Numbers the atoms as they are first mentioned. A mention is an id, and then any labels."""

    def __init__(self, fields: Sequence[str]) -> None:
        """`fields` names the labels."""
        self._fields = fields
        self._seen: dict[str, int] = {}
        self._places: dict[int | str, int] = {}
        self._labels: list[str] = []
        self._lines: list[int] = []
        self._thousand: tuple[str, int] | None = None

    def places(self, mentions: Iterable[str], lines: Iterable[int]) -> list[int]:
        known = self._seen.get
        return [
            self._enrol(mention, line) if (place := known(mention)) is None else place
            for mention, line in zip(mentions, lines, strict=True)
        ]

    def finished(self) -> tuple[Ints, Ints | Texts, Atoms | None]:
        """The final index of each number, and the ids and labels in that order."""
        if self._thousand and any(seen.partition(JOINT)[0].isdigit() for seen in self._seen):
            cell, line = self._thousand
            raise InputError(f"save the id {cell!r} without a separator of thousands", line=line)
        self._seen.clear()
        ids = list(self._places)
        numbered = all(isinstance(id_, int) for id_ in ids)
        order = np.argsort(ids) if numbered else np.arange(len(ids))
        names = np.array(ids, dtype=np.int64 if numbered else str)[order]
        return np.argsort(order), names, self._atoms(order) if any(self._labels) else None

    def _enrol(self, mention: str, line: int) -> int:
        if len(mention) > LONGEST_LABEL:
            raise InputError(
                f"an atom's id and labels are over {LONGEST_LABEL:,} letters", line=line
            )
        cell, *labels = mention.split(JOINT)
        place = self._seen[mention] = self._places.setdefault(_id(cell, line), len(self._places))
        given = (
            JOINT.join(map(_label, self._fields, labels, repeat(line))) + JOINT
            if any(labels)
            else ""
        )
        if cell.endswith("000") and _THOUSAND.fullmatch(cell):
            self._thousand = cell, line
        if place == len(self._labels):
            self._labels.append(given)
            self._lines.append(line)
        elif given and not self._labels[place]:
            self._labels[place], self._lines[place] = given, line
        elif given and given != self._labels[place]:
            here, there = (
                " ".join(x.replace(JOINT, " ").split()) for x in (given, self._labels[place])
            )
            cause = f"atom {cell} is {here!r} here, but {there!r} on line {self._lines[place]}"
            raise InputError(cause, line=line)
        return place

    def _atoms(self, order: Ints) -> Atoms:
        if "" in self._labels:
            line = self._lines[self._labels.index("")]
            raise InputError("an atom here has no labels, though others do", line=line)
        cells = "".join(map(self._labels.__getitem__, order.tolist())).split(JOINT)[:-1]
        step = len(self._fields)
        given: dict[str, Any] = {field: cells[k::step] for k, field in enumerate(self._fields)}
        residues = given.setdefault("residue_name", ["UNK"] * len(order))
        names = given.setdefault("name", given.get("element", ["C"] * len(order)))
        if "element" not in given:
            given["element"] = list(map(element_of, names, residues))
        numbers = given.get("residue_number") or _counted_residues(residues, names)
        given["residue_number"] = np.fromiter(map(int, numbers), np.int64)
        given["hetero"] = np.equal(given.get("hetero", "0"), "1")
        return Atoms(**given)


def _counted_residues(residues: list[str], names: list[str]) -> Iterator[int]:
    """A new residue shows in its name, or in an atom's name coming again."""
    count, last, seen = 0, None, set[str]()
    for residue, name in zip(residues, names, strict=True):
        if residue != last or name in seen:
            count, last, seen = count + 1, residue, set()
        seen.add(name)
        yield count


def _id(cell: str, line: int) -> int | str:
    if (whole := _whole(cell)) is not None:
        if abs(whole) > LARGEST_ID:
            raise InputError(f"the atom id {cell} is beyond the limit of {LARGEST_ID:,}", line=line)
        return whole
    if not cell or _FRACTION.fullmatch(cell) or _WHOLE.fullmatch(cell):
        cause = f"an atom id must be a whole number or a name, not {quoted(cell)}"
        raise InputError(cause, line=line)
    return cell_text(cell, line)


def _label(field: str, cell: str, line: int) -> str:
    """In one spelling, whichever pandas or R has given its column."""
    text = cell_text(cell, line)
    if field == "residue_number":
        if (whole := _whole(text)) is None or abs(whole) > LARGEST_ID:
            raise InputError(f"the residue number {quoted(cell)} is not a whole number", line=line)
        return str(whole)
    if field == "hetero":
        if (truth := _TRUTH.get(text.lower()) or _TRUTH.get(str(_whole(text)))) is None:
            raise InputError(f"hetero must be 0 or 1, not {quoted(cell)}", line=line)
        return truth
    return "" if field == "insertion_code" and cell == "NA" else text


def _whole(cell: str) -> int | None:
    value = float(cell.replace(",", ".")) if _WHOLE.fullmatch(cell) else math.nan
    return int(value) if value.is_integer() else None
