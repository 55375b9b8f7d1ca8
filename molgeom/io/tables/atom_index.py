"""The atoms that a distance table mentions: their ids, their order and their labels."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count, repeat
from typing import Any, NamedTuple

import numpy as np

from molgeom.arrays import Ints, Texts
from molgeom.chemistry.names.naming import element_of
from molgeom.core.atoms import Atoms
from molgeom.io.text.cells import CELL_SEPARATOR, cell_text
from molgeom.validation.errors import InputError
from molgeom.validation.limits import LARGEST_ID, LONGEST_LABEL
from molgeom.validation.text import quoted

# Spreadsheets and R also write whole numbers as 7.0 and 1e+05. More digits could overflow a float.
_WHOLE = re.compile(r"[-+]?[0-9]{1,300}([.,]0*)?|[0-9]([.,][0-9]+)?[eE]\+[0-9][0-9]")
_PLAIN_ID = re.compile(r"[0-9]{1,15}")  # A float holds so many digits exactly.
_FRACTION = re.compile(r"[-+]?[0-9]*[.,][0-9]+|nan|NaN|NA")
_ONE_OR_THOUSAND = re.compile(r"[1-9][0-9]{0,2}[.,]000")  # such as 1.000, which may mean 1000
_CACHED_LABELS = 4096  # more than most molecules have, as their residue numbers repeat
_BOOLEANS = {"": "0", "0": "0", "false": "0", "1": "1", "true": "1"}


class OrderedAtoms(NamedTuple):
    """The atoms of a table in their final order.

    Attributes:
        index_of_serial: (n,) the final index for each serial number that `AtomIndex` gave out.
        ids: (n,) the ids in the final order.
        atoms: The labels in the final order, or None if the table has none.
    """

    index_of_serial: Ints
    ids: Ints | Texts
    atoms: Atoms | None


class AtomIndex:
    """Gives each atom of a table a serial number, in the order of first mention.

    A mention of an atom is its id cell and then its label cells, joined by `CELL_SEPARATOR` so that
    a single dictionary look-up recognises it.
    """

    def __init__(self, fields: Sequence[str]) -> None:
        """`fields` names the fields of `Atom` that follow the id in each mention."""
        self._fields = fields
        # One atom may have several mentions, such as "7" and "7.0", or with and without labels.
        self._serial_of_mention: dict[str, int] = {}
        self._serial_of_id: dict[int | str, int] = {}
        # By serial number: the labels, each followed by the separator, and the line that gave them.
        self._labels: list[str] = []
        self._lines: list[int] = []
        self._ambiguous_id: tuple[str, int] | None = None  # the cell and its line

    def serials(self, mentions: Sequence[str], lines: Sequence[int]) -> list[int]:
        """Look up the serial number of each mention, and add the atoms that are new."""
        known = self._serial_of_mention
        new = [mention for mention in dict.fromkeys(mentions) if mention not in known]
        if new:
            first_line = dict(zip(reversed(mentions), reversed(lines), strict=True))
            if not self._added_in_bulk(new, [first_line[mention] for mention in new]):
                for mention in new:
                    self._add(mention, first_line[mention])
        return list(map(known.__getitem__, mentions))

    def finish(self) -> OrderedAtoms:
        """Sort the atoms by id if all ids are integers. Otherwise keep the order of mention."""
        # 1.000 is 1 if all ids are written as floats. Beside plain integers it is more likely 1000.
        id_cells = (mention.partition(CELL_SEPARATOR)[0] for mention in self._serial_of_mention)
        if self._ambiguous_id and any(cell.isdigit() for cell in id_cells):
            cell, line = self._ambiguous_id
            raise InputError(f"save the id {cell!r} without a separator of thousands", line=line)
        self._serial_of_mention.clear()  # This frees memory before the arrays are made.
        ids = list(self._serial_of_id)
        are_integers = set(map(type, ids)) <= {int}
        order = np.argsort(ids) if are_integers else np.arange(len(ids))
        return OrderedAtoms(
            index_of_serial=np.argsort(order),
            ids=np.array(ids, dtype=np.int64 if are_integers else str)[order],
            atoms=self._atoms(order) if any(self._labels) else None,
        )

    def _added_in_bulk(self, mentions: list[str], lines: list[int]) -> bool:
        """Do as `_add` does, if each mention is of another new atom and is spelt the usual way.

        This takes only what the rules of `_id` and `_label` leave as it is. Without it, reading the
        table of data/1tii.pdb takes 30% longer.
        """
        cells = CELL_SEPARATOR.join(mentions).split(CELL_SEPARATOR)
        step = 1 + len(self._fields)
        id_cells = cells[::step]
        label_cells = [cells[k::step] for k in range(1, step)]
        if not all(map(_PLAIN_ID.fullmatch, id_cells)) or max(map(len, mentions)) > LONGEST_LABEL:
            return False
        serials = dict(zip(map(int, id_cells), count(len(self._labels)), strict=False))
        are_new = len(serials) == len(mentions) and self._serial_of_id.keys().isdisjoint(serials)
        if not are_new or max(serials) > LARGEST_ID:
            return False
        has_full_column = any(all(column) for column in label_cells)
        if self._fields and not has_full_column:  # Some atom may have no labels.
            return False
        for field, column in zip(self._fields, label_cells, strict=True):
            if not all(_is_normalised(field, cell) for cell in set(column)):
                return False

        self._serial_of_id.update(serials.items())
        self._serial_of_mention.update(zip(mentions, serials.values(), strict=True))
        self._labels += map(CELL_SEPARATOR.join, zip(*label_cells, [""] * len(lines), strict=True))
        self._lines += lines
        return True

    def _add(self, mention: str, line: int) -> None:
        if len(mention) > LONGEST_LABEL:
            cause = f"an atom's id and labels are over {LONGEST_LABEL:,} letters"
            raise InputError(cause, line=line)
        id_cell, *label_cells = mention.split(CELL_SEPARATOR)
        serial = self._serial_of_id.setdefault(_id(id_cell, line), len(self._serial_of_id))
        self._serial_of_mention[mention] = serial
        labels = ""
        if any(label_cells):
            normalised = map(_label, self._fields, label_cells, repeat(line))
            labels = CELL_SEPARATOR.join(normalised) + CELL_SEPARATOR
        if id_cell.endswith("000") and _ONE_OR_THOUSAND.fullmatch(id_cell):
            self._ambiguous_id = id_cell, line

        if serial == len(self._labels):
            self._labels.append(labels)
            self._lines.append(line)
        elif labels and not self._labels[serial]:
            self._labels[serial] = labels
            self._lines[serial] = line
        elif labels and labels != self._labels[serial]:
            here = _readable(labels)
            there = _readable(self._labels[serial])
            cause = f"atom {id_cell} is {here!r} here, but {there!r} on line {self._lines[serial]}"
            raise InputError(cause, line=line)

    def _atoms(self, order: Ints) -> Atoms:
        """Turn the labels into columns, and infer those that the table does not have."""
        if "" in self._labels:
            line = self._lines[self._labels.index("")]
            raise InputError("an atom here has no labels, though others do", line=line)
        joined = "".join([self._labels[serial] for serial in order.tolist()])
        cells = joined.split(CELL_SEPARATOR)[:-1]
        step = len(self._fields)
        columns: dict[str, Any] = {field: cells[k::step] for k, field in enumerate(self._fields)}

        residues = columns.setdefault("residue_name", ["UNK"] * len(order))
        names = columns.setdefault("name", columns.get("element", ["C"] * len(order)))
        if "element" not in columns:
            columns["element"] = list(map(element_of, names, residues))
        numbers = columns.get("residue_number") or _inferred_residue_numbers(residues, names)
        columns["residue_number"] = np.fromiter(map(int, numbers), np.int64)
        columns["hetero"] = np.equal(columns.get("hetero", "0"), "1")
        return Atoms(**columns)


def _readable(labels: str) -> str:
    return " ".join(labels.replace(CELL_SEPARATOR, " ").split())


def _inferred_residue_numbers(residues: list[str], names: list[str]) -> Iterator[int]:
    """Count from 1. A residue begins where the residue name changes or an atom name repeats."""
    number = 0
    previous_residue = None
    names_in_residue = set[str]()
    for residue, name in zip(residues, names, strict=True):
        if residue != previous_residue or name in names_in_residue:
            number += 1
            previous_residue = residue
            names_in_residue = set()
        names_in_residue.add(name)
        yield number


def _id(cell: str, line: int) -> int | str:
    whole = _whole(cell)
    if whole is not None:
        if abs(whole) > LARGEST_ID:
            raise InputError(f"the atom id {cell} is beyond the limit of {LARGEST_ID:,}", line=line)
        return whole
    if not cell or _FRACTION.fullmatch(cell) or _WHOLE.fullmatch(cell):
        cause = f"an atom id must be a whole number or a name, not {quoted(cell)}"
        raise InputError(cause, line=line)
    return cell_text(cell, line)


def _label(field: str, cell: str, line: int) -> str:
    """Bring a label into one spelling, whatever type pandas or R has given its column."""
    text = cell_text(cell, line)
    if field == "residue_number":
        whole = _whole(text)
        if whole is None or abs(whole) > LARGEST_ID:
            raise InputError(f"the residue number {quoted(cell)} is not a whole number", line=line)
        return str(whole)
    if field == "hetero":
        flag = _BOOLEANS.get(text.lower()) or _BOOLEANS.get(str(_whole(text)))
        if flag is None:
            raise InputError(f"hetero must be 0 or 1, not {quoted(cell)}", line=line)
        return flag
    # R writes NA throughout an empty column. In the other columns, NA may mean sodium.
    return "" if field == "insertion_code" and cell == "NA" else text


@lru_cache(_CACHED_LABELS)
def _is_normalised(field: str, cell: str) -> bool:
    try:
        return _label(field, cell, line=0) == cell
    except InputError:
        return False


def _whole(cell: str) -> int | None:
    value = float(cell.replace(",", ".")) if _WHOLE.fullmatch(cell) else math.nan
    return int(value) if value.is_integer() else None
