"""The energy of chiral centres with the wrong hand, and of planar groups that are not flat."""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.jit import kernel
from molgeom.mechanics.term import Term

# Beyond this violation, in Å³, the energy grows only linearly. A volume is cubic in the
# coordinates, so its square would make dynamics unstable.
LINEAR_FROM = 3.0


class SignedVolumes(Term):
    """The squared violation of limits on the triple product of three arms from one atom."""

    def __init__(self, atoms: Ints, lower: Floats | float, upper: Floats | float) -> None:
        """Each row of the (k, 4) `atoms` has the centre first. The limits are in Å³."""
        self._atoms = np.ascontiguousarray(atoms)
        self._lower, self._upper = np.full(len(atoms), lower), np.full(len(atoms), upper)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> float:
        return _energy(coords, self._atoms, self._lower, self._upper, weight, gradient)


@kernel
def _energy(
    coords: Floats, atoms: Ints, lower: Floats, upper: Floats, weight: float, gradient: Floats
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
            total += weight * capped * (2 * excess - capped)
            by_b, by_c, slope = _cross(c, a), _cross(a, b), 2 * weight * capped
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
