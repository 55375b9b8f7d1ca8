"""The floor as a term of the stress: unlisted pairs repel each other where they come under it."""

import math
from copy import copy

import numpy as np

from molgeom.arrays import TINY, Floats, Ints
from molgeom.compiled.jit import kernel
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import link_matrix
from molgeom.mechanics.neighbour_list import NeighbourSearch, Renewal

MARGIN = 0.3  # of the floor; pairs so far beyond it are listed, as they may come under it soon


class Floor:
    """The floor bounds O(n²) pairs, so only those that are near it are listed, and renewed.

    Attributes:
        distance: The least distance of unlisted pairs.
        excluded: The (n, n) pattern of the listed pairs.
    """

    def __init__(self, bounds: Bounds, bodies: list[Ints]) -> None:
        """Pairs within one of the disjoint `bodies` cannot change, and are left out."""
        self.distance, self.excluded = bounds.floor or 0.0, link_matrix(bounds.pairs, bounds.n)
        types = np.zeros(bounds.n, dtype=np.int64)
        for number, atoms in enumerate(bodies, start=1):
            types[atoms] = number
        ranges = (1 + MARGIN) * self.distance * (1 - np.eye(len(bodies) + 1))
        ranges[0, 0] = (1 + MARGIN) * self.distance
        self._search = NeighbourSearch(types, ranges, self.excluded)
        self._renewal = Renewal(MARGIN * self.distance)
        self._pairs: Ints = np.empty((0, 2), dtype=np.uint32)

    def lowered(self, slack: float) -> "Floor":
        lower = copy(self)
        lower.distance, lower._renewal = self.distance - slack, Renewal(MARGIN * self.distance)
        return lower

    def add_gradient(self, points: Floats, gradient: Floats, weight: float) -> float:
        """As for a `Term`, of (n, dim) points."""
        if self._renewal.is_due(points):
            self._pairs = self._near(points)
        axes, distances = (0,) * points.shape[1], np.full(len(self._pairs), self.distance)
        return repel(points.ravel(), self._pairs, distances, weight, gradient.ravel(), axes)

    def pairs_under(self, points: Floats) -> Ints:
        """The (k, 2) unlisted pairs that are under the floor."""
        pairs = self._near(points).astype(np.int64)
        return pairs[pair_distances(points, pairs) < self.distance]

    def _near(self, points: Floats) -> Ints:
        """Pairs that are close in space are close along its first three axes too."""
        seen = np.zeros((len(points), 3))
        seen[:, : points.shape[1]] = points[:, :3]
        return self._search.pairs(seen)


@kernel
def repel(
    x: Floats,
    pairs: Ints,
    distances: Floats,
    weight: float,
    gradient: Floats,
    axes: tuple[int, ...],
) -> float:
    """Return weight · Σ (how far each pair is under its distance)², and add its gradient."""
    dim, total = np.uint64(len(axes)), 0.0
    for k in range(len(pairs)):
        i, j, squared = pairs[k, 0] * dim, pairs[k, 1] * dim, TINY
        for axis in range(dim):
            squared += (x[i + axis] - x[j + axis]) ** 2
        if squared < distances[k] ** 2:
            measured = math.sqrt(squared)
            total += (measured - distances[k]) ** 2
            for axis in range(dim):
                slope = 2 * weight * (1 - distances[k] / measured) * (x[i + axis] - x[j + axis])
                gradient[i + axis] += slope
                gradient[j + axis] -= slope
    return weight * total
