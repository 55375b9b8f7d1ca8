"""The energy of chiral centres with the wrong hand, and of planar groups that are not flat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.compiled.jit import kernel
from molgeom.compiled.simd import anywhere, lanes, per_model
from molgeom.compiled.vectors import add_at, at, cross, dot
from molgeom.geometry.torsions import signed_volumes
from molgeom.mechanics.term import Term

# Beyond this violation, in Å³, the energy grows only linearly. A volume is cubic in the
# coordinates, so its square would make dynamics unstable.
LINEAR_FROM = 3.0
# A volume holds its atoms like so many distances of the same weight, as its slope is about 2.5 Å².
STIFFNESS = 8.0


@dataclass(frozen=True)
class SignedVolumes(Term):
    """The squared violation of limits on a · (b × c), for three arms from one atom.

    Of coordinates in more than three dimensions, only the first three count.

    Attributes:
        atoms: (k, 4) the centre and then the ends of its arms.
        lower: (k,) the least volume, in Å³.
        upper: (k,) the largest.
        weights: (k,) the factor on each.
    """

    atoms: Ints
    lower: Floats
    upper: Floats
    weights: Floats

    @classmethod
    def alike(cls, atoms: Ints, lower: float, upper: float, weight: float) -> "SignedVolumes":
        """Volumes that all have the same limits and weight."""
        ones = np.ones(len(atoms))
        return cls(atoms, lower * ones, upper * ones, weight * ones)

    @classmethod
    def joined(cls, parts: Sequence["SignedVolumes"]) -> "SignedVolumes":
        """The volumes of all parts, except those without weight."""
        whole = cls(
            atoms=np.concatenate([part.atoms for part in parts]),
            lower=np.concatenate([part.lower for part in parts]),
            upper=np.concatenate([part.upper for part in parts]),
            weights=np.concatenate([part.weights for part in parts]),
        )
        return whole.only(whole.weights > 0)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        energy = per_model(coords, 1)
        volume_energy(
            coords, self.atoms, self.lower, self.upper, self.weights, weight, gradient, energy
        )
        return energy[0, ...]

    def stiffness(self, n: int) -> Floats:
        return np.asarray(STIFFNESS * np.bincount(self.atoms.ravel(), self.weights.repeat(4), n))

    def energies(self, coords: Floats) -> Floats:
        """(k,) the energy of each volume, at a weight of 1."""
        volumes = signed_volumes(*coords[self.atoms.T, :3])
        excess = volumes - np.clip(volumes, self.lower, self.upper)
        capped = np.clip(excess, -LINEAR_FROM, LINEAR_FROM)
        return np.asarray(self.weights * capped * (2 * excess - capped))

    def only(self, rows: Mask) -> "SignedVolumes":
        return SignedVolumes(
            self.atoms[rows], self.lower[rows], self.upper[rows], self.weights[rows]
        )


@kernel
def volume_energy(
    coords: Floats,
    atoms: Ints,
    lower: Floats,
    upper: Floats,
    weights: Floats,
    weight: float,
    gradient: Floats,
    energy: Floats,
) -> None:
    x = lanes(coords)
    slopes = lanes(gradient)
    total = 0.0
    for row in range(len(atoms)):
        centre = at(x, atoms[row, 0])
        a = at(x, atoms[row, 1]) - centre
        b = at(x, atoms[row, 2]) - centre
        c = at(x, atoms[row, 3]) - centre
        # The volume's gradient with respect to each arm is the cross product of the other two.
        by_a = cross(b, c)
        volume = dot(a, by_a)
        excess = volume - min(max(volume, lower[row]), upper[row])
        if anywhere(excess != 0):
            capped = min(max(excess, -LINEAR_FROM), LINEAR_FROM)
            total += weight * weights[row] * capped * (2 * excess - capped)
            by_b = cross(c, a)
            by_c = cross(a, b)
            slope = 2 * weight * weights[row] * capped
            add_at(slopes, atoms[row, 1], by_a * slope)
            add_at(slopes, atoms[row, 2], by_b * slope)
            add_at(slopes, atoms[row, 3], by_c * slope)
            add_at(slopes, atoms[row, 0], (by_a + by_b + by_c) * -slope)
    lanes(energy)[0] = total
