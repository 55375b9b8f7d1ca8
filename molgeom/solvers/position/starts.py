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
from molgeom.solvers.method import Task

MEAN, DEVIATION = 1.5, 0.3  # of the factor by which a squared path overestimates


class Fillings:
    """Pre-EDMs for a task. They hold single precision, in units of a typical distance squared."""

    def __init__(self, task: Task) -> None:
        self._task, bounds = task, task.bounds
        known = np.isfinite(bounds.upper)
        self._pairs = bounds.pairs[known]
        self._lengths = (bounds.lower + bounds.upper)[known] / (2 * task.scale)
        self._graph = Adjacency.of(bounds.n, self._pairs, self._lengths)

    @cached_property
    def by_paths(self) -> Floats:
        """F of §4.1: the given distances, and shortest paths for the rest."""
        filled = path_lengths(self._graph, self._task.threads, self._task.clock, np.float32)
        if self._task.clock.ran_out:
            filled[np.isinf(filled)] = 0
        i, j = self._pairs.T
        filled[i, j] = filled[j, i] = self._lengths
        filled *= filled
        return filled

    def rescaled(self) -> Floats:
        """F̂ of §4.2: each path of k segments over a normal variable truncated to [1, k]."""
        rng, n = self._task.rng, self._graph.n
        uniform = np.triu(rng.random((n, n), dtype=np.float32))
        uniform += np.triu(uniform, 1).T
        limits = ndtr((np.maximum(np.arange(n + 1), 1) - MEAN) / DEVIATION).astype(np.float32)
        quantiles = limits[1] + uniform * (limits - limits[1])[self._segments]
        filled: Floats = self.by_paths / (MEAN + DEVIATION * ndtri(quantiles))
        return filled

    def best_rescaled(self, count: int, misfit: Callable[[Floats], float]) -> Floats:
        """§4.3: of `count` rescalings, that whose configuration fits best."""

        def candidates() -> Iterator[Floats]:
            for _ in range(count):
                yield self.rescaled()
                if self._task.clock.expired():
                    break

        return min(candidates(), key=lambda filled: misfit(self.points(filled, self._task.dim)))

    def points(self, filled: Floats, dim: int) -> Floats:
        """Algorithm 1: classical MDS."""
        eigenpairs = LeadingEigenpairs(dim, accuracy=1e-5)(double_centred(filled))
        return self._task.scale * points_from(*eigenpairs, dim)

    @cached_property
    def _segments(self) -> Ints:
        n = self._graph.n
        counts = np.ones((n, n), dtype=np.min_scalar_type(n))
        for source in range(n):
            if not self._task.clock.expired():
                counts[source] = segment_counts(self._graph, source)
        counts[tuple(self._pairs.T)] = 1
        return np.triu(counts) + np.triu(counts, 1).T
