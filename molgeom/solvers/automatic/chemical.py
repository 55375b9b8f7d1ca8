"""What atoms' names add to loose bounds: bonds, angles, chiral centres and contact distances."""

from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats, Mask
from molgeom.chemistry.handedness import chiral_centres, natural_hand
from molgeom.chemistry.topology import Topology
from molgeom.core.atoms import Atoms
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import pairs_beyond
from molgeom.mechanics.terms.volumes import SignedVolumes
from molgeom.solvers.stress import Stress

BOND_WEIGHT = 2.0  # where one of the user's bounds has 1
BOND_SLACK, ANGLE_SLACK = 0.05, 0.1  # Å to either side of the ideal distance
MISLABELLED = 8.0  # Å; atoms so far apart in a rough model are not the neighbours that they seem
CONTACT = 2.6  # Å between heavy atoms, as in a short hydrogen bond
CONTACT_REACH = 4.0  # Å within which heavy atoms may come into contact before the next list
LEAST_VOLUME, VOLUME_WEIGHT = 1.5, 0.02  # a centre spans about 2.5 Å³


@dataclass(frozen=True)
class Chemistry:
    """Soft terms that guide the search. The final polish knows only the user's bounds."""

    terms: Stress
    centres: SignedVolumes
    solid: Mask  # the atoms that keep each other at the contact distance

    @classmethod
    def of(cls, atoms: Atoms, terms: Stress, coords: Floats) -> tuple["Chemistry", Floats]:
        """Also gives the coordinates in the hand that most centres favour."""
        coords = natural_hand(coords, atoms, np.zeros(len(atoms), dtype=np.int64)).coords
        topology = Topology.of(atoms)
        for (pairs, lengths), slack in (
            (topology.ideal_distances(lambda template: template.bonds), BOND_SLACK),
            (topology.ideal_distances(lambda template: template.angles), ANGLE_SLACK),
        ):
            near = pair_distances(coords, pairs) < MISLABELLED
            lower, upper = lengths[near] - slack, lengths[near] + slack
            terms = terms.extended(pairs[near], lower, upper, BOND_WEIGHT)
        solid = topology.known & np.isin(atoms.element, ["C", "N", "O"])
        centres = SignedVolumes(chiral_centres(atoms, coords), LEAST_VOLUME, np.inf)
        return cls(terms, centres, solid), coords

    def terms_near(self, coords: Floats) -> Stress:
        """With the contacts that may come about from these coordinates."""
        close = pairs_beyond(coords, CONTACT_REACH, self.terms.pairs)
        return self.terms.keeping_apart(close[self.solid[close].all(axis=1)], CONTACT)

    def add_chiral_gradient(self, x: Floats, gradient: Floats) -> float:
        return self.centres.add_gradient(x.reshape(-1, 3), gradient.reshape(-1, 3), VOLUME_WEIGHT)
