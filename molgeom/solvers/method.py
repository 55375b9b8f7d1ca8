"""What a method is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple

from molgeom.arrays import Floats, Ints
from molgeom.mechanics.task import Task
from molgeom.solvers.details import Details
from molgeom.solvers.plan import Plan
from molgeom.validation.arguments import as_switch


class Outcome(NamedTuple):
    """What a method made of one component.

    Attributes:
        coords: (n, dim) positions.
        details: The measures of the method's paper, if it has one.
        plan: That of the default method.
        noise: If errors in the data rule out a solution, their size in Å.
        bodies: The atoms and misfit of each rigid body, if the method has sought those.
    """

    coords: Floats
    details: Details | None = None
    plan: Plan | None = None
    noise: float = 0.0
    bodies: list[tuple[Ints, float]] | None = None


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """The settings of a method, which `solve` runs on each component."""

    name: ClassVar[str]
    _bytes_per_entry: ClassVar[int] = 0  # of an n × n matrix, for a method that is dense

    def __post_init__(self) -> None:
        for setting in fields(self):
            if setting.type is bool:
                as_switch(getattr(self, setting.name), setting.name)

    @abstractmethod
    def _run(self, task: Task) -> Outcome:
        """Solve one component. The coordinates must be finite even if time has run out."""
