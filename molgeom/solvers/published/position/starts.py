"""Initial configurations from shortest paths (§4)."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from molgeom.arrays import Floats, Ints
from molgeom.edm.mds import points_from
from molgeom.edm.operators import double_centred
from molgeom.edm.spectrum import LeadingEigenpairs
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.closure import path_lengths, segment_counts
from molgeom.mechanics.task import Task

# The normal distribution of the factor by which a squared path overestimates a distance (§4.2).
MEAN, DEVIATION = 1.5, 0.3
EIGENVALUE_ACCURACY = 1e-5  # enough for a start, and about what single precision allows


class PathCompletions:
    """Complete (n, n) matrices of squared distances, with the unknown ones guessed from paths.

    These are the paper's pre-EDMs. They hold single precision, in units of `Task.scale` squared.
    """

    def __init__(self, task: Task) -> None:
        self._task, bounds = task, task.bounds
        known = np.isfinite(bounds.upper)
        self._pairs = bounds.pairs[known]
        self._lengths = (bounds.lower + bounds.upper)[known] / (2 * task.scale)
        self._graph = Adjacency.of(bounds.n, self._pairs, self._lengths)

    @cached_property
    def by_paths(self) -> Floats:
        """F of §4.1: the given distances, and shortest paths for the rest."""
        completed = path_lengths(self._graph, self._task.threads, self._task.clock, np.float32)
        if self._task.clock.ran_out:
            completed[np.isinf(completed)] = 0
        i, j = self._pairs.T
        completed[i, j] = completed[j, i] = self._lengths
        completed *= completed
        return completed

    def rescaled(self) -> Floats:
        """F̂ of §4.2: each squared path of k segments over a normal variable cut off at 1 and k."""
        rng, n = self._task.rng, self._graph.n
        # The truncated normal is drawn by inverting its distribution function.
        uniform = np.triu(rng.random((n, n), dtype=np.float32))
        uniform += np.triu(uniform, 1).T
        limits = ndtr((np.maximum(np.arange(n + 1), 1) - MEAN) / DEVIATION).astype(np.float32)
        quantiles = limits[1] + uniform * (limits - limits[1])[self._segments]
        completed: Floats = self.by_paths / (MEAN + DEVIATION * ndtri(quantiles))
        return completed

    def best_rescaled(self, count: int, misfit: Callable[[Floats], float]) -> Floats:
        """§4.3: of `count` rescalings, that whose configuration fits best."""

        def candidates() -> Iterator[Floats]:
            for _ in range(count):
                yield self.rescaled()
                if self._task.clock.expired():
                    break

        return min(
            candidates(), key=lambda completed: misfit(self.points(completed, self._task.dim))
        )

    def points(self, completed: Floats, dim: int) -> Floats:
        """Algorithm 1: classical MDS."""
        eigenpairs = LeadingEigenpairs(dim, accuracy=EIGENVALUE_ACCURACY)(double_centred(completed))
        return self._task.scale * points_from(*eigenpairs, dim)

    @cached_property
    def _segments(self) -> Ints:
        """The (n, n) numbers of edges on the shortest paths, with 1 for each given distance."""
        n = self._graph.n
        counts = np.ones((n, n), dtype=np.min_scalar_type(n))
        for source in range(n):
            if not self._task.clock.expired():
                counts[source] = segment_counts(self._graph, source)
        counts[tuple(self._pairs.T)] = 1
        return np.triu(counts) + np.triu(counts, 1).T
