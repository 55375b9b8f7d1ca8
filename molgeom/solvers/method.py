"""What a method must provide, and what it gives back."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple

from molgeom.arrays import Floats
from molgeom.mechanics.task import Task
from molgeom.solvers.details import Details
from molgeom.validation.arguments import as_switch


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How `auto` solved a component. `str(plan)` gives it in words.

    Attributes:
        kind: The kind of its data, which chose the protocol.
        exact: Whether the distances are single values, rather than intervals.
        dense: Whether they fix nearly every atom, taking intervals by their midpoints.
        chemistry: Whether the atoms' names added bond geometry, chiral centres and contacts.
        stages: Those that led to the result. The first is the start: "given", "bodies", "layout",
            "anchors" or "docking". Any of "reweight", "anneal", "average", "sample" and "refine"
            follow.
        restarts: How many searches from a new start followed the first.
    """

    kind: str
    exact: bool
    dense: bool
    chemistry: bool
    stages: tuple[str, ...]
    restarts: int

    def __str__(self) -> str:
        kind = f"{self.kind}, with chemistry" if self.chemistry else self.kind
        restarts = f" (restarts: {self.restarts})" if self.restarts else ""
        return f"{kind}: {', '.join(self.stages)}{restarts}"


class Outcome(NamedTuple):
    """What a method made of one component.

    Attributes:
        coords: (n, dim) positions.
        details: The measures of the method's paper, if it has one.
        plan: What the default method did, if that ran.
        noise: If errors in the data rule out a solution, their size in Å.
    """

    coords: Floats
    details: Details | None = None
    plan: Plan | None = None
    noise: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The settings of a method, which `solve` runs on each component."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        for setting in fields(self):
            if setting.type is bool:
                as_switch(getattr(self, setting.name), setting.name)

    def _dense_bytes(self, n: int) -> int:
        """The memory of any n × n arrays that it needs for so many atoms."""
        return 0

    @abstractmethod
    def _run(self, task: Task) -> Outcome:
        """Solve one component. The coordinates must be finite even if time has run out."""
