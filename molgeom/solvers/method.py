"""What a method is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import ClassVar

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.bounds import Bounds
from molgeom.graph.adjacency import Adjacency
from molgeom.optimize.stopping import Clock
from molgeom.parallel.threads import Threads
from molgeom.solvers.details import Details
from molgeom.validation.arguments import as_switch

# A component's (n, dim) coordinates, and the measures of the method's paper if it has one.
Outcome = tuple[Floats, Details | None]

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
        noise_levels: A method that stops because errors in the data rule out a solution appends
            their size here, in Å.
        restarts: A method that searches again from a new start appends that attempt's number.
    """

    bounds: Bounds
    graph: Adjacency
    dim: int
    tolerance: float
    start: Floats | None
    rng: np.random.Generator
    clock: Clock
    threads: Threads
    noise_levels: list[float] = field(default_factory=list)
    restarts: list[int] = field(default_factory=list)

    @cached_property
    def scale(self) -> float:
        """A typical distance between neighbours, so that no threshold depends on the unit."""
        lengths = self.graph.values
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
