"""Lists of contacts: CASP's RR in its old and new form, PSICOV and EVcouplings."""

import re
from array import array
from collections.abc import Sequence

import numpy as np

from molgeom.io.maps.content import CASP_EDGES, MapContent
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_RESIDUES
from molgeom.validation.text import quoted

_KEYWORDS = {"PFRMAT", "TARGET", "AUTHOR", "METHOD", "REMARK", "MODEL", "RMODE", "END", "PARENT"}
_WIDTHS = 2, 3, 5, 13  # of a bare pair, RMODE 1, the old form, and RMODE 2
_SAMPLE_LENGTH = 20_000  # characters
# Where EVcouplings has i, A_i, j, A_j and the score, unless a header says otherwise.
_COUPLING_COLUMNS = (0, 1, 2, 3, 5)
_MOST_CONTACT_CUTOFFS = 10  # Contacts share a few upper limits, but distances each have their own.


def looks_like_list(text: str) -> bool:
    """Whether rows begin with two different residue numbers, and are too short for a matrix."""
    head = text[:_SAMPLE_LENGTH]
    if re.search(r"^PFRMAT\s+RR|^i,A_i,|^\d+ [A-Z] \d+ [A-Z] \S+ \S+\s*$", head, re.MULTILINE):
        return True
    whole_lines = head if len(head) == len(text) else head.rpartition("\n")[0]
    rows = [line.replace(",", " ").split() for line in whole_lines.splitlines() if line.strip()]
    rows = [row for row in rows if not row[0].startswith(("#", ">")) and not row[0].isalpha()]
    return bool(rows) and all(map(_begins_with_residues, rows))


def _begins_with_residues(cells: list[str]) -> bool:
    if len(cells) not in _WIDTHS or not cells[0].isdigit() or not cells[1].isdigit():
        return False
    return 0 not in (int(cells[0]), int(cells[1]))


def listed_map(text: str) -> MapContent:
    """Read the first model of a list."""
    numbers = array("d")
    letters = dict[int, str]()
    sequence = ""
    width = 0
    columns: Sequence[int] = _COUPLING_COLUMNS
    notes = []
    for line, content in enumerate(text.splitlines(), 1):
        cells = content.replace(",", " ").split()
        if not cells or cells[0].startswith(("#", ">")):
            continue
        if cells[0] in _KEYWORDS:
            if cells[0] == "MODEL" and numbers:
                notes.append(f"line {line}: not used: the models after the first")
                break
        elif "A_i" in cells:
            columns = _coupling_columns(cells, line)
        elif not numbers and content.strip().isalpha():
            sequence += content.strip().upper()
        else:
            try:
                row = _row_of_numbers(cells, columns, letters)
            except (ValueError, IndexError):
                cause = f"{quoted(content)} is no row of a contact list"
                raise InputError(cause, line=line) from None
            width = width or len(row)
            if len(row) != width or width not in _WIDTHS:
                cause = f"a row has {len(row)} numbers, where all need the same 3, 5 or 13"
                raise InputError(cause, line=line)
            if not 1 <= min(row[:2]) <= max(row[:2]) <= MOST_RESIDUES or not np.isfinite(sum(row)):
                raise InputError("residues count from 1, and values must be finite", line=line)
            numbers.extend(row)
    if not numbers:
        raise InputError("the list has no contacts")

    rows = np.frombuffer(numbers).reshape(-1, width)
    pairs = np.sort(rows[:, :2].astype(np.int64), axis=1) - 1
    _, first_rows = np.unique(pairs @ [MOST_RESIDUES, 1], return_index=True)
    kept = first_rows[pairs[first_rows, 0] != pairs[first_rows, 1]]
    contacts = _interpreted(pairs[kept], rows[kept, 2:], is_coupling=bool(letters))
    contacts.letters = letters or dict(enumerate(sequence))
    contacts.notes = notes
    return contacts


def _coupling_columns(header: list[str], line: int) -> list[int]:
    """Find the columns of the two residues, their letters and the score in a header."""
    score = next((name for name in ("cn", "score", "fn") if name in header), "")
    names = ("i", "A_i", "j", "A_j", score)
    if not set(names) <= set(header):
        raise InputError("EVcouplings has the columns i, A_i, j, A_j and cn", line=line)
    return [header.index(name) for name in names]


def _row_of_numbers(
    cells: list[str], columns: Sequence[int], letters: dict[int, str]
) -> list[float]:
    """Parse two residue numbers and their values. Any letters of the residues go into `letters`."""
    if cells[columns[1]].isalpha():
        i, letter_i, j, letter_j, score = [cells[k] for k in columns]
        letters[int(i) - 1] = letter_i
        letters[int(j) - 1] = letter_j
        cells = [i, j, score]
    return [int(cells[0]), int(cells[1]), *map(float, cells[2:])]


def _interpreted(pairs: np.ndarray, values: np.ndarray, is_coupling: bool) -> MapContent:
    if not values.shape[1]:
        return MapContent(form="flag", pairs=pairs, values=np.ones(len(pairs)))
    if values.shape[1] > 3:
        return MapContent(form="bins", pairs=pairs, values=values[:, 1:], limits=CASP_EDGES)
    limits = values[:, :2] if values.shape[1] == 3 else None
    scores = values[:, -1]
    if limits is not None and len(np.unique(limits[:, 1])) > _MOST_CONTACT_CUTOFFS:
        middles = np.where(limits[:, 0] > 0, limits.mean(axis=1), limits[:, 1])
        return MapContent(form="distance", pairs=pairs, values=middles)
    if (scores == 1).all():
        return MapContent(form="flag", pairs=pairs, values=scores, limits=limits)
    if is_coupling or scores.min() < 0 or scores.max() > 1:
        return MapContent(form="score", pairs=pairs, values=scores, limits=limits)
    return MapContent(form="probability", pairs=pairs, values=scores, limits=limits)
