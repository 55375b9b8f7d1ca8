"""One molecule's bounds, with the means to work on them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.bounds import Bounds
from molgeom.graph.adjacency import Adjacency
from molgeom.optimize.stopping import Clock
from molgeom.parallel.threads import Threads

# Errors of a distance, as fractions of `Task.scale`.
FLOAT_ERROR = 1e-14  # what floating point leaves of one fit
EXACT = 1e-11  # what that may come to where many atoms build on each other
ERROR_SPREAD = 10.0  # times the error of one distance, for the misfit of an atom that hangs on it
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
        error: By how much its exact distances may be off, as their digits or their misfits show.
    """

    bounds: Bounds
    graph: Adjacency
    dim: int
    tolerance: float
    start: Floats | None
    rng: np.random.Generator
    clock: Clock
    threads: Threads
    error: float = 0.0

    @cached_property
    def scale(self) -> float:
        """A typical distance between neighbours, so that no threshold depends on the unit."""
        lengths = self.graph.values
        if not len(lengths):  # as for a loop between fixed ends
            return USUAL_SCALE
        sample = lengths[:: len(lengths) // SCALE_SAMPLE + 1]
        return float(np.median(sample) or lengths.max() or 1.0)

    @property
    def precision(self) -> float:
        """The violation under which a fit of exact distances has nothing left to gain."""
        return max(EXACT * self.scale, min(ERROR_SPREAD * self.error, self.tolerance))

    def least_stress(self, pairs: int) -> float:
        """What the errors of so many exact distances leave of their stress, at the solution."""
        # Errors of rounding are uniform, so their mean square is a third of the largest.
        return pairs * max((FLOAT_ERROR * self.scale) ** 2, self.error**2 / 3)
