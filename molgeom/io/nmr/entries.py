"""What the readers of line-based formats find, before it is grouped into sections."""

import re
from typing import NamedTuple

from molgeom.core.statements import Statement

# Why an entry is unused, or faulty, in the words that several readers share.
NOT_A_RESTRAINT = "it holds no restraints"
NO_ENERGY = "molgeom has no energy for them"
UNFIT_FOR_VARS = "the row does not fit the columns of its VARS line"

# Couplings are measured between these atoms of one peptide unit. Bonds fix their distances, so no
# list of distances has them, although its rows may look the same.
_COUPLED_ATOMS = {("H", "N"), ("CA", "HA"), ("C", "CA"), ("C", "N"), ("C", "H")}


class Entry(NamedTuple):
    """One statement or row of a file.

    Attributes:
        first_line: Where it begins, counted from 1.
        last_line: Where it ends.
        format: The kind of section that it belongs in. "" joins the section around it.
        statement: The restraint, if it is one.
        unused: Why its section is of no use, or "".
        fault: Why it could not be read, or "".
    """

    first_line: int
    last_line: int
    format: str
    statement: Statement | None = None
    unused: str = ""
    fault: str = ""


def are_coupled(one: tuple[str, str], other: tuple[str, str]) -> bool:
    """Whether two atoms, each a residue number and a name, are those of a dipolar coupling."""
    if not all(re.fullmatch(r"-?\d{1,9}", number) for number, _ in (one, other)):
        return False
    atoms = sorted((name.upper().replace("HN", "H"), int(number)) for number, name in (one, other))
    first, first_number = atoms[0]
    second, second_number = atoms[1]
    steps = 1 if first == "C" and second in ("N", "H") else 0
    return (first, second) in _COUPLED_ATOMS and second_number - first_number == steps
