"""The energy of chiral centres with the wrong hand, and of planar groups that are not flat."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.geometry.torsions import signed_volumes
from molgeom.jit import kernel
from molgeom.mechanics.term import Term

# Beyond this violation, in Å³, the energy grows only linearly. A volume is cubic in the
# coordinates, so its square would make dynamics unstable.
LINEAR_FROM = 3.0


@dataclass(frozen=True)
class SignedVolumes(Term):
    """The squared violation of limits on the triple product of three arms from one atom.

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
        return cls(atoms, *(np.full(len(atoms), value) for value in (lower, upper, weight)))

    @classmethod
    def joined(cls, parts: Sequence["SignedVolumes"]) -> "SignedVolumes":
        """The volumes of all parts, but for those without weight."""
        columns = zip(*((p.atoms, p.lower, p.upper, p.weights) for p in parts), strict=True)
        whole = cls(*map(np.concatenate, columns))
        return whole.only(whole.weights > 0)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> float:
        return _energy(coords, self.atoms, self.lower, self.upper, self.weights, weight, gradient)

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
def _energy(
    coords: Floats,
    atoms: Ints,
    lower: Floats,
    upper: Floats,
    weights: Floats,
    weight: float,
    gradient: Floats,
) -> float:
    total = 0.0
    for row in range(len(atoms)):
        centre = atoms[row, 0]
        a = _arm(coords, centre, atoms[row, 1])
        b = _arm(coords, centre, atoms[row, 2])
        c = _arm(coords, centre, atoms[row, 3])
        # The volume's gradient with respect to each arm is the cross product of the other two.
        by_a = _cross(b, c)
        volume = a[0] * by_a[0] + a[1] * by_a[1] + a[2] * by_a[2]
        excess = volume - min(max(volume, lower[row]), upper[row])
        if excess:
            capped = min(max(excess, -LINEAR_FROM), LINEAR_FROM)
            total += weight * weights[row] * capped * (2 * excess - capped)
            by_b, by_c, slope = _cross(c, a), _cross(a, b), 2 * weight * weights[row] * capped
            for axis in range(3):
                gradient[atoms[row, 1], axis] += slope * by_a[axis]
                gradient[atoms[row, 2], axis] += slope * by_b[axis]
                gradient[atoms[row, 3], axis] += slope * by_c[axis]
                gradient[centre, axis] -= slope * (by_a[axis] + by_b[axis] + by_c[axis])
    return total


@kernel
def _arm(x: Floats, start: int, end: int) -> tuple[float, float, float]:
    return x[end, 0] - x[start, 0], x[end, 1] - x[start, 1], x[end, 2] - x[start, 2]


@kernel
def _cross(
    a: tuple[float, float, float], b: tuple[float, float, float]
) -> tuple[float, float, float]:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
