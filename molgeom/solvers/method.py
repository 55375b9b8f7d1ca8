"""What a method is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.bounds import Bounds
from molgeom.graph.adjacency import Adjacency
from molgeom.optimize.stopping import Clock
from molgeom.parallel.threads import Threads
from molgeom.solvers.details import Details

Outcome = tuple[Floats, Details | None]


@dataclass(frozen=True)
class Task:
    """One connected component of two or more atoms, with the means to solve it."""

    bounds: Bounds
    graph: Adjacency  # of the upper bounds
    dim: int
    tolerance: float
    start: Floats | None
    rng: np.random.Generator
    clock: Clock
    threads: Threads

    @cached_property
    def scale(self) -> float:
        """A typical distance between neighbours, so that no threshold depends on the unit."""
        lengths = self.graph.values
        sample = lengths[:: len(lengths) // 256 + 1]
        return float(np.median(sample) or lengths.max() or 1.0)


class Method(ABC):
    """The settings of a method, which `solve` runs on each component."""

    name: ClassVar[str]
    _bytes_per_entry: ClassVar[int] = 0  # of an n × n matrix, for a method that is dense

    @abstractmethod
    def _run(self, task: Task) -> Outcome:
        """Finite (n, dim) coordinates, the best found even if time has run out, and any details."""
