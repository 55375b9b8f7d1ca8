"""Reading bounds from the distance table or matrix of a command, with notes for the user."""

from pathlib import Path
from typing import TYPE_CHECKING

import molgeom as mg

if TYPE_CHECKING:
    from molgeom import Bounds


def parse_bounds_with_notes(text: str, path: Path, tolerance: float) -> "tuple[Bounds, list[str]]":
    """The bounds in the text of a file, and what the user should know about them."""
    from molgeom.io.tables.reader import bounds_in
    from molgeom.io.text.files import blaming
    from molgeom.validation.text import counted

    notes = []
    with blaming(path):
        try:
            bounds = bounds_in(text)
        except mg.InputError as conflict:
            # Rows that disagree within the tolerance now pass. Any other fault is raised again.
            bounds = bounds_in(text, tolerance)
            notes.append(
                f"{path}, line {conflict.line}: {conflict.cause}. That is within `tolerance`, so "
                "this pair and any like it got the distance midway."
            )
    zeros = int((bounds.upper == 0).sum())
    if zeros:
        notes.append(
            f"{path}: a distance of 0 puts two atoms on one point, in {counted(zeros, 'pair')}. "
            "Leave a distance out if it is unknown."
        )
    return bounds, notes


def read_bounds_with_notes(
    path: Path, tolerance: float, sequence: Path | None = None, atoms: str | None = None
) -> "tuple[Bounds, list[str]]":
    """The bounds in a table or a matrix, and what the user should know about them.

    With a `sequence`, the file is a matrix with a row for each residue.
    """
    from molgeom.io.tables.matrix import read_matrix
    from molgeom.io.tables.reader import bounds_of_matrix
    from molgeom.io.text.decoding import decoded_text
    from molgeom.io.text.files import NUMPY_MARK, blaming, read_bytes

    if atoms and not sequence:
        raise mg.InputError("--atoms says what the rows of a matrix are, and needs --sequence")
    with blaming(path):
        if sequence:
            from molgeom.folding.restraints.map_rows import read_trace_bounds

            return read_trace_bounds(path, sequence, atoms)
        data = read_bytes(path)
        if data.startswith(NUMPY_MARK):
            return bounds_of_matrix(read_matrix(path), tolerance), []
        text = decoded_text(data)
    del data  # A large file should not stay in memory twice while it is parsed.
    return parse_bounds_with_notes(text, path, tolerance)
