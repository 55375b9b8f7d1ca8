"""How far a new atom intrudes on the placed ones that it has no distance to."""

import math
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Ints
from molgeom.bodies.growth import SIZE, Growth
from molgeom.bodies.spheres import distance
from molgeom.compiled.jit import kernel, subroutine

# A cell is hashed to x + 32 y + 1024 z, so the 27 cells around any one have different buckets.
CELL_STRIDE = 32
FEWEST_BUCKETS = 4096
# An intrusion on the clearance counts so little that it only breaks ties.
TIE_BREAK = 1e-12
MOST_IN_TIE_BREAK = 32  # atoms of one cell; around a hub, a cell may hold thousands


class Cells(NamedTuple):
    """The placed atoms in a hashed grid, which can grow in any direction.

    Attributes:
        floor: The distance that unlinked atoms must keep, or 0.
        clearance: The distance that they had better keep, which is also the side of a cell.
        heads, chain: The first atom in each bucket, and the next after each atom; or −1.
        indexed: (1,) how many of the placed atoms are in the buckets.
    """

    floor: float
    clearance: float
    heads: Ints
    chain: Ints
    indexed: Ints

    @classmethod
    def of(cls, n: int, floor: float, clearance: float) -> "Cells":
        heads = np.full(max(FEWEST_BUCKETS, 1 << n.bit_length()), -1, dtype=np.int32)
        return cls(floor, clearance, heads, np.empty(n, np.int32), np.zeros(1, np.int64))


@subroutine
def crowding(growth: Growth, cells: Cells, atom: int, on_trial: Ints) -> tuple[float, float]:
    """An atom's squared intrusions on unlinked atoms, placed or `on_trial`.

    Returns their sum under the floor, and under the clearance.
    """
    if not cells.clearance:
        return 0.0, 0.0
    coords = growth.coords
    dim = len(growth.axes)

    # The atoms that were placed since the last call join their buckets first.
    for k in range(cells.indexed[0], growth.tally[SIZE]):
        other = growth.order[k]
        bucket = _bucket(growth, cells, other)
        cells.chain[other] = cells.heads[bucket]
        cells.heads[bucket] = other
    cells.indexed[0] = growth.tally[SIZE]

    middle = _bucket(growth, cells, atom)
    sums = (0.0, 0.0)
    for cell in range(27):
        offset = cell % 3 - 1 + CELL_STRIDE * (cell // 3 % 3 - 1 + CELL_STRIDE * (cell // 9 - 1))
        other = cells.heads[(middle + offset) & (len(cells.heads) - 1)]
        left = len(coords) if cells.floor else MOST_IN_TIE_BREAK
        while other >= 0 and left:
            sums = _added(sums, cells, distance(coords, atom, coords, other, dim), 1.0)
            other = cells.chain[other]
            left -= 1
    for k in range(len(on_trial)):
        sums = _added(sums, cells, distance(coords, atom, coords, on_trial[k], dim), 1.0)

    # Taking the linked atoms off again is quicker than looking each atom up among them.
    for link in range(growth.starts[atom], growth.starts[atom + 1]):
        other = growth.neighbours[link]
        if growth.counts[other, 0] < 0:
            sums = _added(sums, cells, distance(coords, atom, coords, other, dim), -1.0)
    return sums


@subroutine
def _added(
    sums: tuple[float, float], cells: Cells, apart: float, sign: float
) -> tuple[float, float]:
    """The sums of `crowding`, with the terms for one distance added or taken off."""
    under_floor = max(cells.floor - apart, 0.0)
    under_clearance = max(cells.clearance - apart, 0.0)
    return sums[0] + sign * under_floor**2, sums[1] + sign * under_clearance**2


@subroutine
def penalty(growth: Growth, cells: Cells, atom: int, on_trial: Ints) -> float:
    """The crowding as one number, to be added to the square of a miss."""
    under_floor, under_clearance = crowding(growth, cells, atom, on_trial)
    # Taking off the linked atoms leaves rounding errors, which the factor drops without a branch.
    return under_floor * (under_floor > TIE_BREAK) + TIE_BREAK * under_clearance


@kernel
def penalty_of_all(growth: Growth, cells: Cells, atoms: Ints, most: float) -> float:
    """The sum of `penalty` over atoms that are not yet recorded. It stops once it passes `most`."""
    total = 0.0
    for atom in atoms:
        total += penalty(growth, cells, atom, atoms[:0])
        if total > most:
            break
    return total


def empty_cells(growth: Growth, cells: Cells) -> None:
    """Take all atoms out of the grid. This must be done before any is moved or taken away."""
    if cells.indexed[0]:
        _empty_buckets(growth, cells)


@kernel
def _empty_buckets(growth: Growth, cells: Cells) -> None:
    for k in range(cells.indexed[0]):
        cells.heads[_bucket(growth, cells, growth.order[k])] = -1
    cells.indexed[0] = 0


@subroutine
def _bucket(growth: Growth, cells: Cells, atom: int) -> int:
    key = 0
    stride = 1
    for axis in range(min(len(growth.axes), 3)):
        key += math.floor(growth.coords[atom, axis] / cells.clearance) * stride
        stride *= CELL_STRIDE
    return key & (len(cells.heads) - 1)
