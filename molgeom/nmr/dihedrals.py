"""The energy of dihedral angles outside their windows."""

import math
from collections.abc import Sequence

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.core.restraints import DihedralRestraint
from molgeom.jit import kernel

Vector = tuple[float, float, float]

UNYIELDING = 0.02  # the share of the cost that never levels off


class Dihedrals:
    def __init__(self, listed: Sequence[DihedralRestraint]) -> None:
        windows = [window for restraint in listed for window in restraint.windows]
        arcs = np.radians([(lower, upper) for _, lower, upper in windows]).reshape(-1, 2)
        self._count = len(listed)
        self._tables = (
            np.array([atoms for atoms, *_ in windows], dtype=np.int64).reshape(-1, 4),
            np.column_stack([arcs.mean(axis=1), np.diff(arcs) / 2]),
            np.cumsum([0, *(len(restraint.windows) for restraint in listed)]),
            np.array([restraint.weight for restraint in listed], dtype=float),
        )

    def add(
        self, coords: Floats, gradient: Floats, weight: float = 1.0, yielding: float = 0.0
    ) -> float:
        """The weighted sum of squared violations in radians, whose gradient is added.

        With `yielding`, a violation's cost levels off at about weight / yielding. A loop that is
        wound the wrong way can then unwind through the angles that are forbidden.
        """
        return _energy(coords, *self._tables, weight, yielding, np.empty(self._count), gradient)

    def violations(self, coords: Floats) -> Floats:
        """In degrees."""
        found = np.empty(self._count)
        _energy(coords, *self._tables, 0.0, 0.0, found, np.zeros_like(coords))
        return np.degrees(found)


@kernel
def _energy(
    coords: Floats,
    atoms: Ints,
    arcs: Floats,
    starts: Ints,
    weights: Floats,
    weight: float,
    yielding: float,
    violations: Floats,
    gradient: Floats,
) -> float:
    """Of a restraint's windows, each a middle and a half width, the nearest counts."""
    total, angle = 0.0, 0.0
    for row in range(len(weights)):
        excess, nearest = math.inf, 0
        for k in range(starts[row], starts[row + 1]):
            same = k > starts[row]
            for corner in range(4 if same else 0):
                same &= atoms[k, corner] == atoms[k - 1, corner]
            if not same:
                first, axis, last = _arms(coords, atoms, k)
                near, far = _cross(first, axis), _cross(axis, last)
                angle = math.atan2(math.sqrt(_dot(axis, axis)) * _dot(first, far), _dot(near, far))
            off = angle - arcs[k, 0]
            off -= math.tau * math.floor(off / math.tau + 0.5)
            off -= min(max(off, -arcs[k, 1]), arcs[k, 1])
            if abs(off) < abs(excess):
                excess, nearest = off, k
        violations[row] = excess
        if excess:
            relief = 1 / (1 + yielding * excess * excess)
            total += (
                weight * weights[row] * excess * excess * (UNYIELDING + (1 - UNYIELDING) * relief)
            )
            first, axis, last = _arms(coords, atoms, nearest)
            near, far, squared = _cross(first, axis), _cross(axis, last), _dot(axis, axis)
            torque = 2 * weight * weights[row] * excess * math.sqrt(squared)
            torque *= UNYIELDING + (1 - UNYIELDING) * relief * relief
            before, after = _dot(first, axis) / squared, _dot(last, axis) / squared
            for i in range(3):
                head = -torque * near[i] / (_dot(near, near) + 1e-9)
                tail = torque * far[i] / (_dot(far, far) + 1e-9)
                shared = after * tail - before * head
                gradient[atoms[nearest, 0], i] += head
                gradient[atoms[nearest, 1], i] += shared - head
                gradient[atoms[nearest, 2], i] -= shared + tail
                gradient[atoms[nearest, 3], i] += tail
    return total


@kernel
def _arms(x: Floats, atoms: Ints, row: int) -> tuple[Vector, Vector, Vector]:
    a, b, c, d = atoms[row, 0], atoms[row, 1], atoms[row, 2], atoms[row, 3]
    return (
        (x[b, 0] - x[a, 0], x[b, 1] - x[a, 1], x[b, 2] - x[a, 2]),
        (x[c, 0] - x[b, 0], x[c, 1] - x[b, 1], x[c, 2] - x[b, 2]),
        (x[d, 0] - x[c, 0], x[d, 1] - x[c, 1], x[d, 2] - x[c, 2]),
    )


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
