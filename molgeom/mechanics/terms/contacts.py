"""The energy of atoms that are not bonded: repulsion on contact, and a weak attraction."""

import math
from copy import copy

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.radii import contact_distances
from molgeom.chemistry.topology import Topology
from molgeom.geometry.neighbours import link_matrix
from molgeom.jit import kernel
from molgeom.mechanics.neighbour_list import NeighbourSearch
from molgeom.mechanics.term import Term

WELL_WIDTH = 2.0  # Å beyond contact over which heavy atoms attract each other
# Atoms that attract would sink into each other, so their repulsion grows by this factor over the
# first ångström of overlap.
CORE_HARDNESS = 4.0
STEPS_PER_LIST = 15
# Pairs are listed this far beyond their range, in Å, since they may approach before the next list.
# Missing the outer edge of the attraction does little harm, so it needs less.
REPULSION_MARGIN, ATTRACTION_MARGIN = 1.2, 0.3
_NO_PAIRS = np.empty((0, 2), dtype=np.int64)


class Contacts(Term):
    """The squared overlap of atoms that are more than three bonds apart."""

    def __init__(
        self,
        topology: Topology,
        hydrogens: bool = True,
        well_depth: float = 0.0,
        exempt: Ints = _NO_PAIRS,
    ) -> None:
        """Set up the contacts of a molecule.

        Args:
            topology: Its atoms and bonds.
            hydrogens: Leave them out to let chains slip past each other more easily.
            well_depth: The energy that two heavy atoms gain by touching, at a weight of 1.
            exempt: (k, 2) further pairs that do not interact.
        """
        n, (self._types, distances) = len(topology.atoms), contact_distances(topology)
        self._contacts = distances
        heavy = np.isin(np.arange(len(distances)), self._types[~topology.atoms.is_hydrogen])
        both_heavy = np.outer(heavy, heavy)
        self._wells, self._depth = WELL_WIDTH * both_heavy * (well_depth > 0), well_depth
        ranges = self._contacts + np.maximum(self._wells + ATTRACTION_MARGIN, REPULSION_MARGIN)
        bonds, angles = link_matrix(topology.bonds, n), link_matrix(topology.angles, n)
        three_bonds = bonds @ angles
        excluded = bonds + angles + three_bonds + three_bonds.T + link_matrix(exempt, n)
        self._search = NeighbourSearch(self._types, ranges * (hydrogens | both_heavy), excluded)
        self._pairs: Ints = np.empty((0, 2), dtype=np.uint32)
        self._listed_at: Floats = np.full((n, 3), np.inf)
        self._calls_since_list = 0

    def shrunk(self, factor: float) -> "Contacts":
        """These contacts with all their distances multiplied by a factor of at most 1."""
        smaller = copy(self)
        smaller._contacts = factor * self._contacts
        return smaller

    def update(self, coords: Floats, step: int) -> None:
        if step % STEPS_PER_LIST == 0:
            self._pairs = self._search.pairs(coords)

    def follow(self, coords: Floats) -> None:
        """In place of `update`, where there are no steps: renew the list once atoms have moved.

        Atoms that merely rattle would use up the margin every few calls, so they have to wait.
        """
        self._calls_since_list += 1
        patient = self._calls_since_list < STEPS_PER_LIST
        if _longest_move(coords, self._listed_at) > REPULSION_MARGIN * (3 if patient else 0.5):
            self._pairs, self._listed_at = self._search.pairs(coords), coords.copy()
            self._calls_since_list = 0

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> float:
        return _energy(
            coords, self._pairs, self._types, self._contacts, self._wells, weight,
            weight * self._depth, gradient,
        )  # fmt: skip


@kernel
def _longest_move(coords: Floats, before: Floats) -> float:
    longest = 0.0
    for i in range(len(coords)):
        x, y, z = (
            coords[i, 0] - before[i, 0],
            coords[i, 1] - before[i, 1],
            coords[i, 2] - before[i, 2],
        )
        longest = max(longest, x * x + y * y + z * z)
    return math.sqrt(longest)


@kernel
def _energy(
    coords: Floats,
    pairs: Ints,
    types: Ints,
    contacts: Floats,
    wells: Floats,
    weight: float,
    depth: float,
    gradient: Floats,
) -> float:
    total = 0.0
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0], pairs[pair, 1]
        arm = coords[i, 0] - coords[j, 0], coords[i, 1] - coords[j, 1], coords[i, 2] - coords[j, 2]
        contact, well = contacts[types[i], types[j]], wells[types[i], types[j]]
        squared = arm[0] * arm[0] + arm[1] * arm[1] + arm[2] * arm[2] + 1e-12  # never zero
        if squared < (contact + well) * (contact + well):
            distance = math.sqrt(squared)
            overlap = max(contact - distance, 0.0)
            hardening = CORE_HARDNESS * min(overlap, 1.0) if well else 0.0
            total += weight * overlap * overlap * (1 + hardening)
            slope = -weight * overlap * (2 + (3 if overlap < 1 else 2) * hardening)
            # The well is the smooth step 3t² − 2t³, with t from 0 at its edge to 1 on contact.
            t = min(1 + (contact - distance) / WELL_WIDTH, 1.0) if well else 0.0
            total -= depth * t * t * (3 - 2 * t)
            slope += 6 * depth * t * (1 - t) / WELL_WIDTH
            for axis in range(3):
                gradient[i, axis] += slope / distance * arm[axis]
                gradient[j, axis] -= slope / distance * arm[axis]
    return total
