"""Lists of contacts: CASP's RR in its old and new form, PSICOV and EVcouplings."""

import re
from array import array

import numpy as np

from molgeom.io.maps.content import CASP_EDGES, MapContent
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_RESIDUES
from molgeom.validation.text import quoted

_KEYWORDS = {"PFRMAT", "TARGET", "AUTHOR", "METHOD", "REMARK", "MODEL", "RMODE", "END", "PARENT"}
_WIDTHS = 2, 3, 5, 13  # of a bare pair, RMODE 1, the old form, and RMODE 2
_SAMPLE = 20_000  # characters


def looks_like_list(text: str) -> bool:
    """Whether rows begin with two different residue numbers, and are too short for a matrix."""
    head = text[:_SAMPLE]
    if re.search(r"^PFRMAT\s+RR|^i,A_i,|^\d+ [A-Z] \d+ [A-Z] \S+ \S+\s*$", head, re.MULTILINE):
        return True
    whole_lines = head if len(head) == len(text) else head.rpartition("\n")[0]
    rows = [line.replace(",", " ").split() for line in whole_lines.splitlines() if line.strip()]
    rows = [row for row in rows if not row[0].startswith(("#", ">")) and not row[0].isalpha()]
    return bool(rows) and all(
        len(row) in _WIDTHS and row[0].isdigit() and row[1].isdigit() and int(row[0]) * int(row[1])
        for row in rows
    )


def listed_map(text: str) -> MapContent:
    """The first model of a list."""
    numbers = array("d")
    letters = dict[int, str]()
    sequence = ""
    width = 0
    columns = [0, 1, 2, 3, 5]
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
            score = next((name for name in ("cn", "score", "fn") if name in cells), "")
            if not {"i", "j", "A_j", score} <= set(cells):
                raise InputError("EVcouplings has the columns i, A_i, j, A_j and cn", line=line)
            columns = [cells.index(name) for name in ("i", "A_i", "j", "A_j", score)]
        elif not numbers and content.strip().isalpha():
            sequence += content.strip().upper()
        else:
            try:
                if cells[columns[1]].isalpha():
                    i, one, j, other, score = (cells[k] for k in columns)
                    letters[int(i) - 1] = one
                    letters[int(j) - 1] = other
                    cells = [i, j, score]
                row = [int(cells[0]), int(cells[1]), *map(float, cells[2:])]
            except (ValueError, IndexError):
                raise InputError(
                    f"{quoted(content)} is no row of a contact list", line=line
                ) from None
            if len(row) != (width := width or len(row)) or width not in _WIDTHS:
                cause = f"a row has {len(row)} numbers, where all need the same 3, 5 or 13"
                raise InputError(cause, line=line)
            if not 1 <= min(row[:2]) <= max(row[:2]) <= MOST_RESIDUES or not np.isfinite(sum(row)):
                raise InputError("residues count from 1, and values must be finite", line=line)
            numbers.extend(row)
    if not numbers:
        raise InputError("the list has no contacts")
    rows = np.frombuffer(numbers).reshape(-1, width)
    pairs = np.sort(rows[:, :2].astype(np.int64), axis=1) - 1
    _, first = np.unique(pairs @ [MOST_RESIDUES, 1], return_index=True)
    first = first[pairs[first, 0] != pairs[first, 1]]
    found = _interpreted(pairs[first], rows[first, 2:], is_coupling=bool(letters))
    found.letters = letters or dict(enumerate(sequence))
    found.notes = notes
    return found


def _interpreted(pairs: np.ndarray, values: np.ndarray, is_coupling: bool) -> MapContent:
    if not values.shape[1]:
        return MapContent(form="flag", pairs=pairs, values=np.ones(len(pairs)))
    if values.shape[1] > 3:
        return MapContent(form="bins", pairs=pairs, values=values[:, 1:], limits=CASP_EDGES)
    limits = values[:, :2] if values.shape[1] == 3 else None
    last = values[:, -1]
    # Contacts share a few limits, and distances each have their own.
    if limits is not None and len(np.unique(limits[:, 1])) > 10:
        middles = np.where(limits[:, 0] > 0, limits.mean(axis=1), limits[:, 1])
        return MapContent(form="distance", pairs=pairs, values=middles)
    if (last == 1).all():
        return MapContent(form="flag", pairs=pairs, values=last, limits=limits)
    if is_coupling or last.min() < 0 or last.max() > 1:
        return MapContent(form="score", pairs=pairs, values=last, limits=limits)
    return MapContent(form="probability", pairs=pairs, values=last, limits=limits)
