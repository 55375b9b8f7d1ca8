"""Maps and secondary structure in any format, recognised by content."""

import re
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints
from molgeom.io.maps.arrays import archived_map, array_map
from molgeom.io.maps.content import MapContent
from molgeom.io.maps.lists import listed_map, looks_like_list
from molgeom.io.tables.matrix import array_in
from molgeom.io.tables.matrix_layout import matrix_in
from molgeom.io.text.decoding import decoded_text
from molgeom.io.text.files import NUMPY_MARK, ZIP_MARK, FilePath, blaming, read_bytes, read_text
from molgeom.io.text.format_detection import expecting, looks_like_restraints, star_in
from molgeom.io.text.sheet import Sheet
from molgeom.io.text.writing import write_text
from molgeom.validation.errors import InputError

_PICKLE_MARK = b"\x80"
_NUMBER = re.compile(r"[-+.\de]+|nan", re.IGNORECASE)
_PSIPRED_ROW = re.compile(r"^ *\d+ +[A-Z] +([CHE])(?: +[\d.]+){3} *$", re.MULTILINE)
# DSSP's eight states, and the other signs for a coil.
_TO_THREE_STATES = str.maketrans("GIBTSL-P~", "HHCCCCCCC")
_FEWEST_ROWS = 8  # A smaller square of numbers is likelier a short table of something else.
_LETTERS_PER_LINE = 50  # of the sequence in an RR file


def read_content(path: FilePath, bin_edges: ArrayLike | None = None) -> MapContent:
    with blaming(path):
        data = read_bytes(path)
        if data.startswith(ZIP_MARK):
            return archived_map(data, bin_edges)
        if data.startswith(NUMPY_MARK):
            return array_map(array_in(data), bin_edges)
        if data.startswith(_PICKLE_MARK):
            raise InputError("this is a pickle, which can run code; save its array as .npy")
        text = decoded_text(data)
        with expecting("a map", text):
            if not looks_like_list(text):
                return array_map(_matrix_in(text), bin_edges)
            if bin_edges is not None:
                raise InputError("`bin_edges` go with a distogram, but this is a list")
            return listed_map(text)


def _matrix_in(text: str) -> Floats:
    lines = [
        line.replace(",", " ") for line in text.splitlines() if line.strip()[:1] not in ("", "#")
    ]
    if lines:
        with suppress(ValueError):  # Plain numbers need none of the memory that labelled cells do.
            values = np.loadtxt(lines, ndmin=2)
            if values.shape[0] == values.shape[1]:
                return np.asarray(values)
    try:
        return matrix_in(list(Sheet(text).rows())).values
    except InputError as error:
        cause = f"this is neither a list of contacts nor a square matrix: {error.cause}"
        raise InputError(cause, line=error.line) from None


def holds_map(path: FilePath) -> bool:
    """Whether a file is meant as a map, and not as NMR restraints. It may still have faults."""
    with blaming(path):
        data = read_bytes(path)
        if data.startswith((ZIP_MARK, NUMPY_MARK, _PICKLE_MARK)):
            return True
        text = decoded_text(data)
    if star_in(text) or looks_like_restraints(text):
        return False
    return _looks_like_matrix(text) or looks_like_list(text)


def _looks_like_matrix(text: str) -> bool:
    """Whether the first lines are long rows of numbers, apart from a header and any row names."""
    lines = text.split("\n", _FEWEST_ROWS)[1:-1]
    rows = [line.replace(",", " ").split() for line in lines]
    wide = [row for row in rows if len(row) >= _FEWEST_ROWS]
    return len(wide) > 2 and all(_NUMBER.fullmatch(cell) for cell in wide[1][2:])


def secondary_structure_in(text: str) -> str | None:
    """H, E or C for each residue, from PSIPRED's table or a line of letters; else None."""
    rows = _PSIPRED_ROW.findall(text)
    if rows:
        return "".join(rows)
    letters = re.sub(r"^[>#].*|\s", "", text, flags=re.MULTILINE).translate(_TO_THREE_STATES)
    return letters if letters and set(letters) <= set("HEC") else None


def read_secondary_structure(path: FilePath) -> str:
    states = secondary_structure_in(read_text(path))
    if states is None:
        raise InputError("expected PSIPRED's table, or a line of the letters H, E and C", path)
    return states


def write_contacts(letters: str, pairs: Ints, cutoff: float, path: FilePath) -> None:
    """Write (k, 2) residues, counted from 0, as a list in CASP's RR format."""
    starts = range(0, len(letters), _LETTERS_PER_LINE)
    sequence = (letters[start : start + _LETTERS_PER_LINE] + "\n" for start in starts)
    rows = (f"{i + 1} {j + 1} 0 {cutoff:g} 1.0\n" for i, j in pairs.tolist())
    write_text(path, ["PFRMAT RR\nMODEL 1\n", *sequence, *rows, "END\n"])
