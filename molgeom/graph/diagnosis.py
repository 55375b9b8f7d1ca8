"""What bounds can and cannot determine."""

from dataclasses import dataclass, field
from enum import StrEnum

from molgeom.arrays import Ints


class Flaw(StrEnum):
    """A kind of finding. Each compares equal to its text."""

    CONTRADICTION = "contradiction"
    COMPONENT = "component"
    FEW_NEIGHBOURS = "few_neighbours"
    CUT_VERTEX = "cut_vertex"
    HINGE = "hinge"
    REFLECTABLE = "reflectable"
    FLEXIBLE = "flexible"
    WIDE_INTERVALS = "wide_intervals"


@dataclass(frozen=True, eq=False)
class Finding:
    """One reason why the bounds have no solution, or more than one.

    Attributes:
        atoms: Those that it is about; for a contradiction, the path.
        joint: For a hinge or a reflectable part, the atoms on which it hangs.
        message: The same in the atoms' own labels, with what would help.
    """

    kind: Flaw
    atoms: Ints = field(repr=False)
    joint: Ints = field(repr=False)
    message: str


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The result of `diagnose`."""

    findings: tuple[Finding, ...]

    def of(self, kind: str) -> tuple[Finding, ...]:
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
