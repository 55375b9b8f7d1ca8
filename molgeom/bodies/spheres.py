"""Where the spheres about an atom's placed neighbours meet, if they are too few or too flat."""

import math

import numpy as np

from molgeom.arrays import TINY, Floats
from molgeom.bodies.growth import Growth, gather_anchors
from molgeom.compiled.jit import subroutine

COLLINEAR = 1e-6  # an anchor adds no axis if it is within this share of a radius from the others'

# The rows of `Growth.work`. Those after them hold the anchors' equations.
FOOT = 0
NORMAL = 1
AXIS = 2


@subroutine
def intersect(growth: Growth, atom: int, direction: Floats, side: int) -> tuple[float, float, bool]:
    """Move an atom to where its spheres meet, on side 0 or 1 of its anchors, but do not record it.

    This is Gram–Schmidt with pivoting. With the first anchor as the origin, each other anchor p
    gives the linear equation x · p = (|p|² + r₀² − r²) / 2, for its radius r. Up to dim − 1 of them
    fix the atom's foot in the anchors' span, and Pythagoras gives its height above that. The normal
    is the part of the (dim,) `direction` that is at right angles to the span.

    Returns:
        The largest error of its distances, its height, and whether it has only two positions.
    """
    dim = len(growth.axes)
    count = gather_anchors(growth, atom)
    near = growth.near
    work = growth.work
    squared_height = near[0, dim] ** 2
    for axis in range(dim):
        work[FOOT, axis] = near[0, axis]
        work[NORMAL, axis] = direction[axis]
    for k in range(1, count):
        squared = squared_height - near[k, dim] ** 2
        for axis in range(dim):
            work[AXIS + k, axis] = near[k, axis] - near[0, axis]
            squared += work[AXIS + k, axis] ** 2
        work[AXIS + k, dim] = squared / 2

    rank = 0
    while rank < dim - 1:
        pivot = -1
        longest = (COLLINEAR * near[0, dim]) ** 2
        for row in range(AXIS + 1, AXIS + count):
            squared = _dot(work, row, row, dim)
            if squared > longest:
                pivot = row
                longest = squared
        if pivot < 0:
            break
        rank += 1
        for column in range(dim + 1):
            work[AXIS, column] = work[pivot, column] / math.sqrt(longest)
        squared_height -= work[AXIS, dim] ** 2
        for axis in range(dim):
            work[FOOT, axis] += work[AXIS, dim] * work[AXIS, axis]
        for row in range(NORMAL, AXIS + count):
            # The factor leaves the row of the axis itself as it is, and spares a branch.
            along = _dot(work, row, AXIS, dim) * (row != AXIS)
            for column in range(dim + 1):
                work[row, column] -= along * work[AXIS, column]

    height = math.sqrt(max(squared_height, 0.0))
    miss = 0.0
    rise = (1 - 2 * side) * height / math.sqrt(_dot(work, NORMAL, NORMAL, dim) + TINY)
    # Spheres that do not meet may put the foot far away. It is then drawn back to the first.
    share = near[0, dim] / math.sqrt(near[0, dim] ** 2 - min(squared_height, 0.0) + TINY)
    for axis in range(dim):
        foot = near[0, axis] + share * (work[FOOT, axis] - near[0, axis])
        growth.coords[atom, axis] = foot + rise * work[NORMAL, axis]
    for k in range(count):
        miss = max(miss, abs(distance(growth.coords, atom, near, k, dim) - near[k, dim]))
    return miss, height, rank == dim - 1


@subroutine
def _dot(rows: Floats, one: int, other: int, dim: int) -> float:
    total = 0.0
    for axis in range(dim):
        total += rows[np.uint64(one), axis] * rows[np.uint64(other), axis]
    return total


@subroutine
def distance(one: Floats, i: int, other: Floats, j: int, dim: int) -> float:
    """The distance between the points in row i of one array and row j of another.

    Unlike `squared_distance`, it takes a `dim` that is known at compile time. That unrolls the
    loop, and makes the kernels here about a tenth quicker.
    """
    squared = 0.0
    for axis in range(dim):
        squared += (one[np.uint64(i), axis] - other[np.uint64(j), axis]) ** 2
    return math.sqrt(squared)
