"""Floors and soft contacts: repulsions within one model, for which only near pairs are listed."""

import math
from copy import copy
from dataclasses import dataclass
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
from molgeom.mechanics.terms.stress import ACTIVE_REPULSIONS, Stress

# Pairs up to this share beyond the floor are listed, as they may come under it soon.
FLOOR_MARGIN = 0.3
STEPS_PER_LIST_CHECK = 30  # of dynamics, between two tests of whether the contacts are out of date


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
        return np.full(n, ACTIVE_REPULSIONS * self.strength)


class SoftContacts(Repulsion):
    """`Contacts` of a given strength. They are off in four dimensions, where atoms are to pass."""

    def __init__(self, contacts: Contacts, strength: float) -> None:
        self._contacts = contacts
        self.types = contacts.types
        self.distances = contacts.distances
        self.excluded = contacts.excluded
        self.strength = strength

    def update(self, coords: Floats, step: int) -> None:
        if step % STEPS_PER_LIST_CHECK == 0 and coords.shape[1] == 3:
            self._contacts.follow(coords)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        if coords.shape[1] != 3:
            return np.zeros(())
        return self._contacts.add_gradient(coords, gradient, weight * self.strength)


class Floor(Repulsion):
    """The least distance of all pairs that have no bounds of their own.

    There are O(n²) such pairs, so only those near the floor are listed, and the list is renewed.
    """

    strength = 1.0

    def __init__(self, bounds: Bounds, bodies: list[Ints]) -> None:
        """Pairs within one of the disjoint `bodies` cannot change, and are left out."""
        self.distances = np.full((1, 1), bounds.floor)
        self.types = np.zeros(bounds.n, dtype=np.int64)
        self.excluded = link_matrix(bounds.pairs, bounds.n)

        # For the search, an atom's type is its body, or 0 if it has none.
        owners = np.zeros(bounds.n, dtype=np.int64)
        for number, atoms in enumerate(bodies, start=1):
            owners[atoms] = number
        may_meet = 1 - np.eye(len(bodies) + 1)
        may_meet[0, 0] = 1
        ranges = (1 + FLOOR_MARGIN) * self.distance * may_meet
        self._search = NeighbourSearch(owners, ranges, self.excluded)
        self._renewal = Renewal(FLOOR_MARGIN * self.distance)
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
        """The pairs that are close along the first three axes, which include all close ones."""
        projected = np.zeros((len(points), 3))
        projected[:, : points.shape[1]] = points[:, :3]
        return self._search.pairs(projected)


class ScreenedStress(Stress):
    """A `Stress` whose pairs are mostly bounded from below alone, as in a table of all contacts.

    As with the floor, only those that are near their bound are summed.
    """

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        screen = self._screen
        points = coords.reshape(self.n, -1)
        if screen.renewal.is_due(points, at_once=True):
            screen.near = screen.whole.only(self.within_reach(points, screen.renewal.margin))
        return screen.near.add_gradient(coords, gradient, weight)

    @cached_property
    def _screen(self) -> "_Screen":
        whole = Stress(self.n, self.pairs, self.lower, self.upper, self.weights, self.threads)
        return _Screen(Renewal(float(np.median(self.lower))), whole, near=whole)


@dataclass
class _Screen:
    """The part of a `ScreenedStress` that changes, since a `Stress` is frozen."""

    renewal: Renewal
    whole: Stress
    near: Stress  # the pairs that were within reach at the last renewal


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
