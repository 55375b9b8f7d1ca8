"""What atoms' names add to the bounds: bond geometry, planar groups, chiral centres and contacts.

The user's bounds always win, so nothing is added that a bound contradicts or already says.
"""

from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.handedness import chiral_centres
from molgeom.chemistry.radii import contact_distances
from molgeom.chemistry.topology import Topology
from molgeom.core.bounds import Bounds
from molgeom.mechanics.terms.contacts import Contacts
from molgeom.mechanics.terms.volumes import SignedVolumes
from molgeom.solvers.automatic.chemical_stress import ChemicalStress
from molgeom.solvers.method import Task
from molgeom.solvers.stress import Stress
from molgeom.solvers.topology import limits_on, names_are_plausible, topology_within

# Weights are relative to one of the user's bounds. A slack, in Å, is how far a distance may lie
# from the ideal at no cost: about its scatter in crystal structures.
BOND_WEIGHT, BOND_SLACK = 4.0, 0.02
ANGLE_WEIGHT, ANGLE_SLACK = 2.0, 0.05
RING_WEIGHT, RING_SLACK = 1.0, 0.05
# Volumes are in Å³. Three bonds to heavy atoms span about 2.5, and three to hydrogens about 1.
CHIRAL_WEIGHT = 0.2
PROCHIRAL_WEIGHT, LEAST_PROCHIRAL_VOLUME = 0.2, 0.5
PLANE_WEIGHT, PLANE_SLACK = 0.1, 0.2


class Emphasis(NamedTuple):
    """How much the terms of chemistry count, as factors on their weights."""

    geometry: float  # on bonds, angles and planar groups
    slack: float  # on how far those may lie from the ideal at no cost
    chirality: float
    chiral_volume: float  # the least that a centre must span, in Å³
    repulsion: float
    atom_size: float  # on the distances at which repulsion sets in


class Chemistry:
    """The terms that the names of one component imply.

    Attributes:
        ideal: Bounds on the distances along bonds, across angles and within aromatic rings.
        centres: (k, 4) chiral centres, as from `chiral_centres`.
        close_pairs: (k, 2) atoms whose upper bound is shorter than their contact distance.
    """

    def __init__(self, bounds: Bounds, topology: Topology) -> None:
        self.topology, self.ideal = topology, _ideal_distances(bounds, topology)
        self.centres = chiral_centres(topology.atoms)
        types, distances = contact_distances(topology)
        self.close_pairs = bounds.pairs[bounds.upper < distances[tuple(types[bounds.pairs].T)]]
        self._contacts = Contacts(topology, exempt=self.close_pairs)

    @classmethod
    def of(cls, task: Task) -> "Chemistry | None":
        """None if the names say nothing about this task."""
        if task.bounds.atoms is None or task.dim != 3:
            return None
        topology = topology_within(task.bounds, task.bounds.atoms)
        return cls(task.bounds, topology) if names_are_plausible(task.bounds, topology) else None

    def added_to(
        self, stress: Stress, emphasis: Emphasis, tetrahedra: Ints | None = None
    ) -> Stress:
        """A stress with these terms too, and with a hand for any (k, 4) prochiral `tetrahedra`."""
        geometry, slack, chirality, chiral_volume, repulsion, atom_size = emphasis
        ideal, flat = self.ideal, slack * PLANE_SLACK
        widening = (slack - 1) * (ideal.upper - ideal.lower) / 2
        volumes = [
            SignedVolumes.alike(self.centres, chiral_volume, np.inf, chirality * CHIRAL_WEIGHT),
            SignedVolumes.alike(self.topology.planes, -flat, flat, geometry * PLANE_WEIGHT),
        ]
        if tetrahedra is not None:
            weight = chirality * PROCHIRAL_WEIGHT
            volumes.append(SignedVolumes.alike(tetrahedra, LEAST_PROCHIRAL_VOLUME, np.inf, weight))
        return ChemicalStress(
            n=stress.n,
            pairs=np.vstack([stress.pairs, ideal.pairs]),
            lower=np.r_[stress.lower, ideal.lower - widening],
            upper=np.r_[stress.upper, ideal.upper + widening],
            weights=np.r_[stress.weights, geometry * ideal.weights],
            volumes=SignedVolumes.joined(volumes),
            contacts=self._contacts.shrunk(atom_size) if repulsion else None,
            contact_weight=repulsion,
        )


def _ideal_distances(bounds: Bounds, topology: Topology) -> Stress:
    columns: list[tuple[Ints, Floats, Floats, Floats]] = []
    for (pairs, lengths), slack, weight in (
        (topology.ideal_distances(lambda template: template.bonds), BOND_SLACK, BOND_WEIGHT),
        (topology.ideal_distances(lambda template: template.angles), ANGLE_SLACK, ANGLE_WEIGHT),
        (
            topology.ideal_distances(lambda template: template.ring_diagonals),
            RING_SLACK,
            RING_WEIGHT,
        ),
    ):
        lower, upper = limits_on(bounds, pairs)
        adds = (lower < lengths + slack) & (upper > lengths - slack) & (upper - lower > 2 * slack)
        pairs, lengths = np.sort(pairs[adds], axis=1), lengths[adds]
        columns.append((pairs, lengths - slack, lengths + slack, np.full(len(pairs), weight)))
    pairs, lower, upper, weights = (np.concatenate(column) for column in zip(*columns, strict=True))
    return Stress(bounds.n, pairs, lower, upper, weights)
