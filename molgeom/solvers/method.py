"""What a method is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.core.bounds import Bounds
from molgeom.graph.adjacency import Adjacency
from molgeom.optimize.stopping import Clock
from molgeom.parallel.threads import Threads
from molgeom.solvers.details import Details
from molgeom.solvers.objective.frames import Body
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


# Errors of a distance, as fractions of `Task.scale`: what floating point leaves of one fit, and
# what it may come to where many atoms build on each other.
ROUNDING, EXACT = 1e-14, 1e-11
USUAL_SCALE = 4.5  # Å, as for the pairs within 6 Å in a protein
SCALE_SAMPLE = 256  # the most edges that the median of `Task.scale` is taken over


@dataclass(frozen=True)
class Task:
    """One connected component of two or more atoms, with the means to solve it.

    Attributes:
        bounds: The component's bounds, with its atoms numbered from 0.
        graph: The pairs that have an upper bound, with that bound as their length.
        dim: The dimension to embed in.
        tolerance: The largest violation that counts as solved.
        start: (n, dim) coordinates to begin from, if the caller gave any.
        rng: The component's own random stream.
        clock: The time limit, and the channel for progress.
        threads: The threads that the method may use.
        bodies: Its rigid bodies, the largest first, if they have been found beforehand.
    """

    bounds: Bounds
    graph: Adjacency
    dim: int
    tolerance: float
    start: Floats | None
    rng: np.random.Generator
    clock: Clock
    threads: Threads
    bodies: list[Body] | None = None

    @cached_property
    def scale(self) -> float:
        """A typical distance between neighbours, so that no threshold depends on the unit."""
        if not len(lengths := self.graph.values):  # as for a loop between fixed ends
            return USUAL_SCALE
        sample = lengths[:: len(lengths) // SCALE_SAMPLE + 1]
        return float(np.median(sample) or lengths.max() or 1.0)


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
