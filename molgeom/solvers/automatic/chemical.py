"""What atoms' names add to loose bounds: bonds, angles, chiral centres and contact distances."""

from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.covalent import covalent_bounds
from molgeom.chemistry.handedness import chiral_centres, natural_hand
from molgeom.core.atoms import Atoms
from molgeom.geometry.neighbours import pairs_beyond
from molgeom.jit import kernel
from molgeom.solvers.stress import Stress

BOND_WEIGHT = 2.0
CONTACT, CONTACT_REACH = 2.6, 4.0  # Å
LEAST_VOLUME, VOLUME_WEIGHT = 1.5, 0.02  # a centre spans about 2.5 Å³


@dataclass(frozen=True)
class Chemistry:
    """Soft terms that guide the search. The final polish knows only the user's bounds."""

    terms: Stress
    centres: Ints  # rows of a centre and three neighbours, which span a positive volume
    solid: Mask

    @classmethod
    def of(cls, atoms: Atoms, terms: Stress, coords: Floats) -> tuple["Chemistry", Floats]:
        """Also gives the coordinates in the hand that most centres favour."""
        coords = natural_hand(coords, atoms, np.zeros(len(atoms), dtype=np.int64)).coords
        bonds = covalent_bounds(atoms, coords)
        joined = terms.extended(bonds.pairs, bonds.lower, bonds.upper, BOND_WEIGHT)
        solid = bonds.known & np.isin(atoms.element, ["C", "N", "O"])
        return cls(joined, chiral_centres(atoms, coords), solid), coords

    def terms_near(self, coords: Floats) -> Stress:
        """With the contacts that may come about from these coordinates."""
        close = pairs_beyond(coords, CONTACT_REACH, self.terms.pairs)
        return self.terms.keeping_apart(close[self.solid[close].all(axis=1)], CONTACT)

    def add_chiral_gradient(self, x: Floats, gradient: Floats) -> float:
        return _chiral_penalty(x.reshape(-1, 3), self.centres, gradient.reshape(-1, 3))


@kernel
def _chiral_penalty(coords: Floats, centres: Ints, gradient: Floats) -> float:
    total, arms, normals = 0.0, np.empty((3, 3)), np.empty((3, 3))
    for row in range(len(centres)):
        for arm in range(3):
            for axis in range(3):
                arms[arm, axis] = (
                    coords[centres[row, arm + 1], axis] - coords[centres[row, 0], axis]
                )
        for arm in range(3):
            for axis in range(3):
                b, c, p, q = (arm + 1) % 3, (arm + 2) % 3, (axis + 1) % 3, (axis + 2) % 3
                normals[arm, axis] = arms[b, p] * arms[c, q] - arms[b, q] * arms[c, p]
        volume = (
            arms[0, 0] * normals[0, 0] + arms[0, 1] * normals[0, 1] + arms[0, 2] * normals[0, 2]
        )
        lack = max(LEAST_VOLUME - volume, 0.0)
        # Only linear for a centre that is far out, so that dynamics stay stable.
        pull = 2 * VOLUME_WEIGHT * min(lack, 3.0)
        total += pull * (lack - min(lack, 3.0) / 2)
        for arm in range(3):
            for axis in range(3):
                gradient[centres[row, arm + 1], axis] -= pull * normals[arm, axis]
                gradient[centres[row, 0], axis] += pull * normals[arm, axis]
    return total
