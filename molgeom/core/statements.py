"""Restraints as a file states them, before their atoms are looked up."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from molgeom.core.restraints import Section
from molgeom.core.sequence import Placement, Residue
from molgeom.validation.errors import InputError

Averaging = Literal["sum", "mean", "centre", "unstated"]


class Named(NamedTuple):
    """A selection of atoms in one residue, by name.

    Attributes:
        chain: The name of the chain. None matches any.
        code: The residue number with any insertion code, such as "52A".
        residue_name: The name of the residue. None matches any.
        name: An atom name in the notation of NEF, which has wildcards and pseudo-atoms.
        summed: Whether a pseudo-atom such as QB stands for the r⁻⁶ sum over its protons. Otherwise
            it stands for their centroid.
        non_stereo: Whether the file does not know which of two stereo partners this is.
        in_sequence: Whether `chain` and `code` are the sequence's own, however the restraints
            around it are numbered.
    """

    chain: str | None
    code: str
    residue_name: str | None
    name: str
    summed: bool = False
    non_stereo: bool = False
    in_sequence: bool = False

    def __str__(self) -> str:
        return " ".join(filter(None, (self.chain, self.residue_name, self.code, self.name)))


class Clause(NamedTuple):
    """A node in the syntax tree of an XPLOR selection.

    Attributes:
        keyword: An operator (and, or, not), or the label that is tested.
        operands: The clauses that an operator applies to.
        text: The value or pattern that a tested label must match.
    """

    keyword: Literal["and", "or", "not", "name", "resid", "resname", "segid"]
    operands: "tuple[Clause, ...]" = ()
    text: str = ""

    def __str__(self) -> str:
        if len(self.operands) > 1:
            return "(" + f" {self.keyword} ".join(map(str, self.operands)) + ")"
        return " ".join([self.keyword, *map(str, self.operands), self.text]).strip()


class Alternative(NamedTuple):
    """One way to satisfy a restraint.

    Attributes:
        selections: Two for a distance or a coupling, four for a dihedral angle, and one for a
            plane. With `angle`, there is one, which only names a residue.
        lower: The lower bound, in Å or in degrees. A coupling lies midway between the two.
        upper: The upper bound, in the same unit.
        angle: The name of a torsion angle of that residue, such as "PHI", or "".
    """

    selections: tuple[Named | Clause, ...]
    lower: float
    upper: float
    angle: str = ""


class Statement(NamedTuple):
    """One restraint of a file.

    Attributes:
        alternatives: Any one of these satisfies the restraint.
        path: The file, for messages.
        line: The line where the restraint begins, counted from 1.
        weight: The factor on the restraint's energy.
        section: The first line of its section. Each section may number the residues its own way.
        dialect: The convention of its atom names, if the reader could tell it.
        is_link: Whether it declares a bond between its two atoms, rather than a measurement.
        medium: For a dipolar coupling, what the file says of its alignment medium; else "".
        loop: The first line of its table, in a format where one table is one list; else 0.
        averaging: What the limits on a group of atoms are on: the "sum" of r⁻⁶, its "mean", or the
            "centre" of the group. With "unstated", the file leaves that to a script of XPLOR.
    """

    alternatives: tuple[Alternative, ...]
    path: str
    line: int
    weight: float = 1.0
    section: int = 0
    dialect: str | None = None
    is_link: bool = False
    medium: str = ""
    loop: int = 0
    averaging: Averaging = "sum"

    @property
    def kind(self) -> Literal["distance", "dihedral", "coupling", "plane"]:
        first = self.alternatives[0]
        if len(first.selections) == 2:
            return "coupling" if self.medium else "distance"
        return "plane" if len(first.selections) == 1 and not first.angle else "dihedral"

    @property
    def selections(self) -> list[Named | Clause]:
        return [
            selection for alternative in self.alternatives for selection in alternative.selections
        ]

    def with_selections(self, changed: Callable[[Named | Clause], Named | Clause]) -> "Statement":
        alternatives = (
            alternative._replace(selections=tuple(map(changed, alternative.selections)))
            for alternative in self.alternatives
        )
        return self._replace(alternatives=tuple(alternatives))

    @property
    def source(self) -> str:
        return f"{self.path}, line {self.line}"


class StatedLink(NamedTuple):
    """A bond that a file declares between two residues, other than the next along a chain."""

    atoms: tuple[Named, Named]
    path: str
    line: int


@dataclass
class Stated:
    """The content of one or more restraint or sequence files, which a reader fills as it goes.

    Attributes:
        residues: The sequence, if the files have one.
        statements: The restraints.
        notes: What was passed over or assumed.
        links: The declared bonds.
        sections: What each stretch of the files holds.
        faults: The statements that could not be read.
        templates: The geometry of residues that do not ship with molgeom, by name.
        seen: The names of the atoms that a structure file has in each residue.
        bonded: The residues that its coordinates show to be bonded to the one before.
    """

    residues: list[Residue] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    links: list[StatedLink] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)
    templates: dict[str, tuple[Placement, ...]] = field(default_factory=dict)
    seen: dict[tuple[str, str], set[str]] = field(default_factory=dict)  # by chain and code
    bonded: set[tuple[str, str]] = field(default_factory=set)  # likewise
