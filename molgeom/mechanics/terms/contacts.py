"""The repulsion of atoms that are not bonded."""

import math
from copy import copy

import numpy as np
from scipy.sparse import diags_array

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.radii import contact_distances
from molgeom.chemistry.molecule.topology import Topology, near_in_bonds
from molgeom.compiled.jit import kernel
from molgeom.compiled.simd import BITS, anywhere, lanes, lowest_bit, per_model, where
from molgeom.compiled.vectors import add_at, at, dot
from molgeom.geometry.neighbours import link_matrix
from molgeom.mechanics.neighbour_list import STEPS_PER_LIST, NeighbourSearch, Renewal
from molgeom.mechanics.term import Term

# The repulsion of hard atoms grows by this factor over the first ångström of overlap.
CORE_HARDNESS = 4.0
LIST_MARGIN = 1.2  # Å beyond contact, since pairs may approach before the next list
# No contact shrinks below the shortest hydrogen bonds, in Å, or it would pass for a covalent bond.
SHORTEST_CONTACT = 1.5
_NO_PAIRS = np.empty((0, 2), dtype=np.int64)


class Contacts(Term):
    """The squared overlap of atoms that are more than three bonds apart.

    An overlap of o Å costs o² (1 + h min(o, 1)), where h is `CORE_HARDNESS` for hard atoms, else 0.

    Attributes:
        types: (n,) the type of each atom.
        distances: For two types, the distance at which they touch, in Å.
        excluded: The (n, n) pattern of the pairs that do not interact.
    """

    def __init__(
        self,
        topology: Topology,
        *,
        hydrogens: bool = True,
        hard: bool = False,
        full_size: bool = False,
        exempt: Ints = _NO_PAIRS,
        bodies: Ints | None = None,
    ) -> None:
        """Set up the contacts of a molecule.

        Args:
            topology: Its atoms and bonds.
            hydrogens: Leave them out to let chains slip past each other more easily.
            hard: Keep heavy atoms from sinking into each other, as an attraction would make them.
            full_size: Take the rules by which clashes are judged. The radii are nearly those of
                van der Waals, and a hydrogen touches only what is five or more bonds away.
            exempt: (k, 2) further pairs that do not interact.
            bodies: (n,) each atom's rigid body, or −1. Contacts within one cannot change.
        """
        types, self.distances = contact_distances(topology, full_size)
        self.types = types.astype(np.uint32)
        hydrogen = topology.atoms.is_hydrogen
        heavy = np.isin(np.arange(len(self.distances)), types[~hydrogen])
        both_heavy = np.outer(heavy, heavy)
        self._hardness = np.where(both_heavy & hard, CORE_HARDNESS, 0.0)

        excluded = near_in_bonds(topology, 3) + link_matrix(exempt, len(topology.atoms))
        if full_size:
            from_hydrogens = diags_array(hydrogen.astype(float)) @ near_in_bonds(topology, 4)
            excluded += from_hydrogens + from_hydrogens.T
        self.excluded = excluded
        self._bodies = bodies

        ranges = np.where(both_heavy | hydrogens, self.distances + LIST_MARGIN, 0.0)
        self._search = NeighbourSearch(types, ranges, excluded, topology.residue)
        self._pairs: Ints = np.empty((0, 2), dtype=np.uint32)
        self._renewal = Renewal(LIST_MARGIN)

    def shrunk(self, factor: float) -> "Contacts":
        """These contacts with their distances multiplied by a factor of at most 1."""
        smaller = copy(self)
        smaller.distances = np.clip(SHORTEST_CONTACT, factor * self.distances, self.distances)
        smaller._renewal = Renewal(LIST_MARGIN)
        return smaller

    def update(self, coords: Floats, step: int) -> None:
        if step % STEPS_PER_LIST == 0:
            self._renew(coords)

    def follow(self, coords: Floats) -> None:
        """In place of `update`, where there are no steps: renew the list once atoms have moved."""
        if self._renewal.is_due(coords):
            self._renew(coords)

    def _renew(self, coords: Floats) -> None:
        self._pairs = self._search.pairs(coords)
        if self._bodies is not None:
            body, other_body = self._bodies[self._pairs.T]
            self._pairs = self._pairs.compress((body != other_body) | (body < 0), axis=0)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        energy = per_model(coords, 1)
        _energy(
            coords,
            self._pairs,
            self.types,
            self.distances,
            self._hardness,
            weight,
            gradient,
            energy,
        )
        return energy[0, ...]


@kernel
def _energy(
    coords: Floats,
    pairs: Ints,
    types: Ints,
    contacts: Floats,
    hardness: Floats,
    weight: float,
    gradient: Floats,
    energy: Floats,
) -> None:
    x = lanes(coords)
    slopes = lanes(gradient)
    total = 0.0
    for first in range(0, len(pairs), BITS):
        # Few pairs overlap, and the processor cannot predict which. So bits mark them first.
        block = pairs[first : first + BITS]
        touching = 0
        for k in range(len(block)):
            i = block[k, 0]
            j = block[k, 1]
            arm = at(x, i) - at(x, j)
            touching |= anywhere(dot(arm, arm) < contacts[types[i], types[j]] ** 2) << k
        while touching:
            k, touching = lowest_bit(touching)
            i = block[k, 0]
            j = block[k, 1]
            arm = at(x, i) - at(x, j)
            distance = math.sqrt(dot(arm, arm) + 1e-12)  # never zero
            overlap = max(contacts[types[i], types[j]] - distance, 0.0)
            hardening = hardness[types[i], types[j]] * min(overlap, 1.0)
            total += overlap * overlap * (1 + hardening)
            slope = weight * overlap * (2 + where(overlap < 1, 3.0, 2.0) * hardening) / distance
            add_at(slopes, i, arm * -slope)
            add_at(slopes, j, arm * slope)
    lanes(energy)[0] = weight * total
