"""Repulsions of one model, of which only the near ones are listed: floors, and soft contacts."""

import math
from copy import copy
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import TINY, Floats, Ints
from molgeom.compiled.jit import kernel
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import link_matrix
from molgeom.mechanics.neighbour_list import NeighbourSearch, Renewal
from molgeom.mechanics.term import Term
from molgeom.mechanics.terms.contacts import Contacts
from molgeom.mechanics.terms.stress import PRESSING, Stress

MARGIN = 0.3  # of the floor; pairs so far beyond it are listed, as they may come under it soon
STEPS_PER_LOOK = 30  # of dynamics, at whether the list of contacts is out of date


class Repulsion(Term):
    """strength · Σ (how far two atoms are under the distance of their types)².

    Attributes:
        types: (n,) the type of each atom.
        distances: For two types, the distance under which they repel each other.
        excluded: The (n, n) pattern of the pairs that do not.
        strength: The factor on the sum.
    """

    types: Ints
    distances: Floats
    excluded: "csr_array[np.float64]"
    strength: float

    def stiffness(self, n: int) -> Floats:
        return np.full(n, PRESSING * self.strength)


class SoftContacts(Repulsion):
    """`Contacts` of a given strength. They are off in four dimensions, where atoms are to pass."""

    def __init__(self, contacts: Contacts, strength: float) -> None:
        self._contacts = contacts
        self.types = contacts.types
        self.distances = contacts.distances
        self.excluded = contacts.excluded
        self.strength = strength

    def update(self, coords: Floats, step: int) -> None:
        if step % STEPS_PER_LOOK == 0 and coords.shape[1] == 3:
            self._contacts.follow(coords)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        if coords.shape[1] != 3:
            return np.zeros(())
        return self._contacts.add_gradient(coords, gradient, weight * self.strength)


class Floor(Repulsion):
    """The floor bounds O(n²) pairs, so only those that are near it are listed, and renewed."""

    strength = 1.0

    def __init__(self, bounds: Bounds, bodies: list[Ints]) -> None:
        """Pairs within one of the disjoint `bodies` cannot change, and are left out."""
        self.distances = np.full((1, 1), bounds.floor)
        self.types = np.zeros(bounds.n, dtype=np.int64)
        self.excluded = link_matrix(bounds.pairs, bounds.n)
        owners = self.types.copy()
        for number, atoms in enumerate(bodies, start=1):
            owners[atoms] = number
        may_meet = 1 - np.eye(len(bodies) + 1)
        may_meet[0, 0] = 1
        ranges = (1 + MARGIN) * self.distance * may_meet
        self._search = NeighbourSearch(owners, ranges, self.excluded)
        self._renewal = Renewal(MARGIN * self.distance)
        self._pairs: Ints = np.empty((0, 2), dtype=np.uint32)

    def __copy__(self) -> "Floor":
        """A copy renews its list by itself."""
        other = object.__new__(Floor)
        vars(other).update(vars(self), _renewal=copy(self._renewal))
        return other

    @property
    def distance(self) -> float:
        """The least distance of unlisted pairs."""
        return float(self.distances[0, 0])

    def lowered(self, slack: float) -> "Floor":
        lower = copy(self)
        lower.distances = self.distances - slack
        return lower

    def update(self, coords: Floats, step: int) -> None:
        if self._renewal.is_due(coords):
            self._pairs = self._near(coords)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        axes = (0,) * coords.shape[1]
        distances = np.full(len(self._pairs), self.distance)
        return np.asarray(
            repel(coords.ravel(), self._pairs, distances, weight, gradient.ravel(), axes)
        )

    def pairs_under(self, points: Floats) -> Ints:
        """The (k, 2) unlisted pairs that are under the floor."""
        pairs = self._near(points).astype(np.int64)
        return pairs[pair_distances(points, pairs) < self.distance]

    def _near(self, points: Floats) -> Ints:
        """Pairs that are close in space are close along its first three axes too."""
        seen = np.zeros((len(points), 3))
        seen[:, : points.shape[1]] = points[:, :3]
        return self._search.pairs(seen)


class ScreenedStress(Stress):
    """A `Stress` whose pairs are mostly bounded from below alone, as in a table of all contacts.

    As with the floor, only those that are near their bound are summed.
    """

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        renewal, listed = self._list
        points = coords.reshape(self.n, -1)
        if renewal.is_due(points, at_once=True):
            near = self.within_reach(points, renewal.margin)
            whole = Stress(self.n, self.pairs, self.lower, self.upper, self.weights, self.threads)
            listed[:] = [whole.only(near)]
        return listed[0].add_gradient(coords, gradient, weight)

    @cached_property
    def _list(self) -> tuple[Renewal, list[Stress]]:
        return Renewal(float(np.median(self.lower))), []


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
    dim = np.uint64(len(axes))
    total = 0.0
    for k in range(len(pairs)):
        i = pairs[k, 0] * dim
        j = pairs[k, 1] * dim
        squared = TINY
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
