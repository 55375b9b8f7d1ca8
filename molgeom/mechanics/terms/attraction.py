"""The weak attraction of heavy atoms, without which a structure from NOEs stays too loose."""

import math

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.radii import contact_distances
from molgeom.chemistry.molecule.topology import Topology, near_in_bonds
from molgeom.compiled.jit import kernel
from molgeom.compiled.simd import lanes, per_model
from molgeom.compiled.vectors import add_at, at, dot, smooth_step
from molgeom.mechanics.neighbour_list import NeighbourSearch
from molgeom.mechanics.term import Term

WELL_WIDTH = 2.0  # Å beyond contact
# Missing the outer edge of the well does little harm, so the list can be short and grow old.
STEPS_PER_LIST = 30
LIST_MARGIN = 0.3  # Å beyond the edge of the well
# Charges keep the strands of a nucleic acid apart, so each of its atoms attracts only this much.
NUCLEIC_ATTRACTION = 0.35


class Attraction(Term):
    """A well for each two heavy atoms that are more than three bonds apart.

    The energy is −1 where they touch, and rises smoothly to 0 over the `WELL_WIDTH` beyond.
    """

    stride = 5

    def __init__(self, topology: Topology, full_size: bool = False) -> None:
        """With `full_size`, atoms touch at nearly their van der Waals radii."""
        types, contacts = contact_distances(topology, full_size)
        heavy = np.isin(np.arange(len(contacts)), types[~topology.atoms.is_hydrogen])
        self._types = types.astype(np.uint32)
        self._edges = contacts + WELL_WIDTH  # for two types, the distance at which the well ends
        nucleic = topology.nucleotides[topology.residue]
        self._shares = np.where(nucleic, NUCLEIC_ATTRACTION, 1.0)

        ranges = np.where(np.outer(heavy, heavy), self._edges + LIST_MARGIN, 0.0)
        self._search = NeighbourSearch(types, ranges, near_in_bonds(topology, 3), topology.residue)
        self._pairs: Ints = np.empty((0, 2), dtype=np.uint32)

    def update(self, coords: Floats, step: int) -> None:
        if step % STEPS_PER_LIST == 0:
            self._pairs = self._search.pairs(coords)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        energy = per_model(coords, 1)
        _energy(
            coords, self._pairs, self._types, self._edges, self._shares, weight, gradient, energy
        )
        return energy[0, ...]


@kernel
def _energy(
    coords: Floats,
    pairs: Ints,
    types: Ints,
    edges: Floats,
    shares: Floats,
    weight: float,
    gradient: Floats,
    energy: Floats,
) -> None:
    x = lanes(coords)
    slopes = lanes(gradient)
    total = 0.0
    for pair in range(len(pairs)):
        i = pairs[pair, 0]
        j = pairs[pair, 1]
        arm = at(x, i) - at(x, j)
        distance = math.sqrt(dot(arm, arm) + 1e-12)  # never zero
        share, by_reach = smooth_step(edges[types[i], types[j]] - distance, (0.0, WELL_WIDTH))
        depth = shares[i] * shares[j]
        total -= depth * share
        slope = weight * depth * by_reach / distance
        add_at(slopes, i, arm * slope)
        add_at(slopes, j, arm * -slope)
    lanes(energy)[0] = weight * total
