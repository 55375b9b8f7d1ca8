"""Initial configurations from shortest paths (§4)."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from molgeom.arrays import Floats, Ints, Scalar
from molgeom.edm.mds import landmark_mds, unchecked_mds
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.closure import path_lengths, segment_counts
from molgeom.mechanics.landmarks import paths_from_landmarks
from molgeom.mechanics.task import Task

# The normal distribution of the factor by which a squared path overestimates a distance (§4.2).
DETOUR_MEAN = 1.5
DETOUR_DEVIATION = 0.3
START_ACCURACY = 1e-5  # of the eigenvalues, which is about what single precision allows
PATH_LANDMARKS = 50  # the atoms from which a large molecule takes its paths


class PathCompletions:
    """Complete (n, n) matrices of squared distances, with the unknown ones guessed from paths.

    These are the paper's pre-EDMs. They hold single precision, in units of `Task.scale` squared.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        bounds = task.bounds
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
        completed[i, j] = self._lengths
        completed[j, i] = self._lengths
        completed *= completed
        return completed

    def rescaled(self) -> Floats:
        """F̂ of §4.2: each squared path of k segments over a normal variable cut off at 1 and k."""
        # The truncated normal is drawn by inverting its distribution function.
        uniform = self._uniform()
        cuts = np.maximum(np.arange(self._graph.n + 1), 1)
        limits = ndtr((cuts - DETOUR_MEAN) / DETOUR_DEVIATION).astype(np.float32)
        quantiles = limits[1] + uniform * (limits - limits[1])[self._segments]
        completed: Floats = self.by_paths / (DETOUR_MEAN + DETOUR_DEVIATION * ndtri(quantiles))
        return completed

    def best_rescaled(self, count: int, misfit: Callable[[Floats], float]) -> Floats:
        """§4.3: of `count` rescalings, that whose configuration fits best."""

        def candidates() -> Iterator[Floats]:
            for _ in range(count):
                yield self.rescaled()
                if self._task.clock.expired():
                    break

        def misfit_of(completed: Floats) -> float:
            return misfit(self.points(completed, self._task.dim))

        return min(candidates(), key=misfit_of)

    def points(self, completed: Floats, dim: int) -> Floats:
        """Algorithm 1: classical MDS."""
        return self._task.scale * unchecked_mds(completed, dim, START_ACCURACY)

    def _uniform(self) -> Floats:
        """A random number from 0 to 1 for each entry."""
        draws = self._task.rng.random(self.by_paths.shape, dtype=np.float32)
        return np.asarray(self._symmetric(draws))

    @property
    def _sources(self) -> Ints:
        """The atom of each row."""
        return np.arange(self._graph.n)

    @cached_property
    def _segments(self) -> Ints:
        """The numbers of edges on the shortest paths, with 1 for each given distance."""
        graph = self._graph
        counts = np.ones(self.by_paths.shape, dtype=np.min_scalar_type(graph.n))
        for row, source in enumerate(self._sources.tolist()):
            if not self._task.clock.expired():
                counts[row] = segment_counts(graph, source)
                counts[row, graph.neighbours[graph.links(source)]] = 1
        return self._symmetric(counts)

    def _symmetric(self, table: NDArray[Scalar]) -> NDArray[Scalar]:
        """In place, give a pair that has two entries the first of them in both."""
        among = table[:, self._sources]
        table[:, self._sources] = np.triu(among) + np.triu(among, 1).T
        return table


class LandmarkCompletions(PathCompletions):
    """Only the (k, n) rows of some landmarks, from which landmark MDS makes the points."""

    @cached_property
    def by_paths(self) -> Floats:
        _, paths = self._landmarks
        return np.square(paths, dtype=np.float32)

    def points(self, completed: Floats, dim: int) -> Floats:
        squared = self._symmetric(completed.astype(float))
        return self._task.scale * landmark_mds(squared, self._sources, dim)

    def _uniform(self) -> Floats:
        """One random number for each row. So few rows would not average out one for each entry."""
        return self._task.rng.random((len(self._sources), 1))

    @property
    def _sources(self) -> Ints:
        landmarks_by_part, _ = self._landmarks
        return np.asarray(landmarks_by_part[0])

    @cached_property
    def _landmarks(self) -> tuple[Ints, Floats]:
        """The landmarks of the molecule, taken as one part, and the (k, n) paths from them."""
        whole = np.array([0, self._graph.n])
        return paths_from_landmarks(self._graph, PATH_LANDMARKS, whole, self._task.rng)
