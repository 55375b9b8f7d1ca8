"""Restraints as a file states them, before their atoms are looked up."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from molgeom.core.sequence import Residue


class Named(NamedTuple):
    """Atoms of one residue, by a name in NEF's notation. None matches any chain or residue name.

    A pseudo-atom such as QB is the centroid of its protons, unless they are `summed`.
    """

    chain: str | None
    code: str
    residue_name: str | None
    name: str
    summed: bool = False

    def __str__(self) -> str:
        return " ".join(filter(None, (self.chain, self.residue_name, self.code, self.name)))


class Clause(NamedTuple):
    """A part of an XPLOR selection: a test with its text, or an operator with its operands."""

    keyword: Literal["and", "or", "not", "name", "resid", "resname", "segid"]
    operands: "tuple[Clause, ...]" = ()
    text: str = ""

    def __str__(self) -> str:
        if len(self.operands) > 1:
            return "(" + f" {self.keyword} ".join(map(str, self.operands)) + ")"
        return " ".join([self.keyword, *map(str, self.operands), self.text]).strip()


class Alternative(NamedTuple):
    """Two selections and bounds in Å, or four in degrees. `angle` names a residue's torsion."""

    selections: tuple[Named | Clause, ...]
    lower: float
    upper: float
    angle: str = ""


class Statement(NamedTuple):
    """One restraint, which any of its alternatives may satisfy."""

    alternatives: tuple[Alternative, ...]
    path: str
    line: int
    weight: float = 1.0


@dataclass
class Stated:
    """What some files hold. `notes` say what was passed over or assumed."""

    residues: list[Residue] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    dialect: str | None = None  # where the format shows it
