"""What bounds can and cannot determine."""

from dataclasses import dataclass, field
from enum import StrEnum

from molgeom.arrays import Ints


class Flaw(StrEnum):
    """A kind of finding. Each member compares equal to its text.

    Attributes:
        CONTRADICTION: A lower bound, or the floor, exceeds the upper bounds along a path.
        COMPONENT: No upper bound ties these atoms to the largest group.
        FEW_NEIGHBOURS: Atoms with `dim` neighbours or fewer, which have more than one position.
        CUT_VERTEX: Atoms without which their component would fall apart.
        HINGE: A part that hangs on fewer than `dim` atoms, and can swing about them.
        REFLECTABLE: A part that hangs on `dim` atoms, and can be mirrored through their plane.
        FLEXIBLE: Other atoms that can move while all listed distances stay the same.
        WIDE_INTERVALS: Most intervals are wider than 5% of their upper bound.
        UNFINISHED: The time limit ended the search for flaws.
    """

    CONTRADICTION = "contradiction"
    COMPONENT = "component"
    FEW_NEIGHBOURS = "few_neighbours"
    CUT_VERTEX = "cut_vertex"
    HINGE = "hinge"
    REFLECTABLE = "reflectable"
    FLEXIBLE = "flexible"
    WIDE_INTERVALS = "wide_intervals"
    UNFINISHED = "unfinished"


@dataclass(frozen=True, eq=False)
class Finding:
    """One reason why the bounds have no solution, or more than one.

    Attributes:
        kind: What is wrong.
        atoms: The indices of the atoms concerned; for a contradiction, the path.
        joint: For a hinge or a reflectable part, the atoms on which it hangs.
        message: The finding in words and in the atoms' own labels, with what would help.
    """

    kind: Flaw
    atoms: Ints = field(repr=False)
    joint: Ints = field(repr=False)
    message: str


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The result of `diagnose`.

    Attributes:
        findings: Everything that was found, with the contradictions first.
    """

    findings: tuple[Finding, ...]

    def of(self, kind: str) -> tuple[Finding, ...]:
        """Select the findings of one kind.

        Args:
            kind: A `Flaw`, or its text, such as "hinge".

        Returns:
            Those findings, in their order.
        """
        return tuple(finding for finding in self.findings if finding.kind == Flaw(kind))

    @property
    def contradictory(self) -> bool:
        """Whether some bounds certainly cannot all be met."""
        return bool(self.of(Flaw.CONTRADICTION))

    @property
    def determined(self) -> bool:
        """Whether nothing was found that leaves a choice, besides position and mirror image."""
        return all(finding.kind is Flaw.CONTRADICTION for finding in self.findings)

    def __str__(self) -> str:
        return "\n".join(finding.message for finding in self.findings) or "Nothing to report."
