"""What atoms' names add to the bounds: bond geometry, planar groups, chiral centres and contacts.

The user's bounds always win, so an ideal distance is moved into its bounds, and is left out
where they say as much.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.from_bounds import limits_on
from molgeom.chemistry.molecule.radii import contact_distances
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.stereochemistry.handedness import natural_hand
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.torsions import signed_volumes
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.rigid_bodies import Body, within_one
from molgeom.mechanics.terms.contacts import Contacts
from molgeom.mechanics.terms.repulsion import SoftContacts
from molgeom.mechanics.terms.stress import Stress
from molgeom.mechanics.terms.volumes import SignedVolumes
from molgeom.verdict.faults import ODD_ANGLE, ODD_BOND, Standards
from molgeom.verdict.violations import worst_at_atoms

# Weights are relative to one of the user's bounds. A slack, in Å, is how far a distance may lie
# from the ideal at no cost: about its scatter in crystal structures.
BOND_WEIGHT = 4.0
BOND_SLACK = 0.02
ANGLE_WEIGHT = 2.0
ANGLE_SLACK = 0.05
RING_WEIGHT = 1.0
RING_SLACK = 0.05
# Volumes are in Å³. Three bonds to heavy atoms span about 2.5, and three to hydrogens about 1.
CHIRAL_WEIGHT = 0.2
LEAST_PROCHIRAL_VOLUME = 0.5
PLANE_WEIGHT = 0.1
PLANE_SLACK = 0.2


class Emphasis(NamedTuple):
    """How much the terms of chemistry count, as factors on their weights."""

    geometry: float  # on bonds, angles and planar groups
    slack: float  # on how far those may lie from the ideal at no cost
    chirality: float
    chiral_volume: float  # the least that a centre must span, in Å³
    repulsion: float
    atom_size: float  # on the distances at which repulsion sets in


FULL = Emphasis(
    geometry=1.0, slack=1.0, chirality=1.0, chiral_volume=1.5, repulsion=1.0, atom_size=0.95
)
NO_CONTACTS = FULL._replace(repulsion=0.0)


class Chemistry:
    """The terms that the names of one component imply.

    Attributes:
        ideal: Bounds on the distances along bonds, across angles and within aromatic rings.
        centres: (k, 4) chiral centres, as from `chiral_centres`.
        close_pairs: (k, 2) atoms whose upper bound is shorter than their contact distance.
    """

    def __init__(self, bounds: Bounds, topology: Topology, bodies: list[Body], held: Ints) -> None:
        """The `bodies` keep their own geometry. They come largest first, in their natural hands.

        `held` has (n,) each atom's body among those that only move as a whole, or −1.
        """
        self.topology = topology
        self._standards = Standards(topology, bounds)
        self._owner = np.full(bounds.n, -1)
        shapes = np.zeros((bounds.n, 3))
        for number, body in reversed(list(enumerate(bodies))):
            self._owner[body.atoms] = number
            shapes[body.atoms] = body.coords

        ideal = _ideal_distances(bounds, topology)
        ideal = ideal.only(~within_one(held, ideal.pairs))
        # A few distances may fix a bond for certain, and yet leave a descent stuck far from it.
        errors = pair_distances(shapes, ideal.pairs) - (ideal.lower + ideal.upper) / 2
        errors[~within_one(self._owner, ideal.pairs)] = 0.0
        self.ideal = replace(ideal, lower=ideal.lower + errors, upper=ideal.upper + errors)

        self._planes = topology.planes[~within_one(self._owner, topology.planes)]
        # A body's natural centres stay, since they hold it in its hand.
        centres = self._standards.centres
        demanded = within_one(self._owner, centres) & (signed_volumes(*shapes[centres.T]) < 0)
        self.centres = centres[~demanded]

        types, distances = contact_distances(topology)
        first_types, second_types = types[bounds.pairs].T
        self.close_pairs = bounds.pairs[bounds.upper < distances[first_types, second_types]]

    def in_natural_hand(self, coords: Floats) -> Floats:
        return natural_hand(coords, self.topology.atoms, np.zeros(len(coords), np.int64)).coords

    def inverted(self, coords: Floats) -> Ints:
        """The chiral atoms that have the wrong hand."""
        return self.centres[signed_volumes(*coords[self.centres.T]) < 0, 0]

    def faults(self, coords: Floats, limit: float = ODD_BOND) -> Floats:
        """(n,) the size, in Å, of each atom's odd bond or angle, overlap or inversion; or 0.

        Besides those of the verdict, an ideal distance counts if it is off by more than `limit`.
        """
        standards = self._standards
        oddities = standards.undemanded(standards.oddities(coords), coords).outside(self._owner)
        errors = np.abs(self.ideal.violations(coords))
        # The ideal distances within a body are its own, and can break while the bounds hold.
        worst = worst_at_atoms(len(coords), self.ideal.pairs, errors, limit)
        for atoms in (oddities.bonds, oddities.angles, oddities.overlaps, self.inverted(coords)):
            worst[atoms] = np.maximum(worst[atoms], ODD_ANGLE)
        return worst

    def added_to(
        self, energy: Energy, emphasis: Emphasis, tetrahedra: Ints | None = None
    ) -> Energy:
        """An energy with these terms too, and with a hand for any (k, 4) prochiral `tetrahedra`."""
        geometry, slack, chirality, chiral_volume, repulsion, atom_size = emphasis
        flat = slack * PLANE_SLACK
        volumes = [
            SignedVolumes.alike(self.centres, chiral_volume, np.inf, chirality * CHIRAL_WEIGHT),
            SignedVolumes.alike(self._planes, -flat, flat, geometry * PLANE_WEIGHT),
        ]
        if tetrahedra is not None:
            weight = chirality * CHIRAL_WEIGHT
            volumes.append(SignedVolumes.alike(tetrahedra, LEAST_PROCHIRAL_VOLUME, np.inf, weight))

        ideal = self.ideal.widened((slack - 1) * (self.ideal.upper - self.ideal.lower) / 2)
        weights = geometry * ideal.weights
        stress = energy.stress.extended(ideal.pairs, ideal.lower, ideal.upper, weights)
        energy = replace(energy, stress=stress).with_terms(volumes=SignedVolumes.joined(volumes))
        if not repulsion:
            return energy
        return energy.with_terms(contacts=SoftContacts(self._contacts.shrunk(atom_size), repulsion))

    @cached_property
    def _contacts(self) -> Contacts:
        bodies = self._owner if self._owner.max() >= 0 else None
        return Contacts(self.topology, exempt=self.close_pairs, bodies=bodies)


def _ideal_distances(bounds: Bounds, topology: Topology) -> Stress:
    """The distances along bonds, across angles and within rings, where they add to the bounds."""
    bonds = topology.ideal_distances(lambda template: template.bonds)
    angles = topology.ideal_distances(lambda template: template.angles)
    diagonals = topology.ideal_distances(lambda template: template.ring_diagonals)

    stress = Stress(bounds.n, np.empty((0, 2), np.int64), np.empty(0), np.empty(0), np.empty(0))
    for (pairs, lengths), slack, weight in (
        (bonds, BOND_SLACK, BOND_WEIGHT),
        (angles, ANGLE_SLACK, ANGLE_WEIGHT),
        (diagonals, RING_SLACK, RING_WEIGHT),
    ):
        lower, upper = limits_on(bounds, pairs)
        is_looser = upper - lower > 2 * slack
        pairs = np.sort(pairs[is_looser], axis=1)
        lengths = np.clip(lengths, lower, upper)[is_looser]
        stress = stress.extended(pairs, lengths - slack, lengths + slack, weight)
    return stress
