"""The pairs of atoms that may soon touch, found with a grid of cells.

Dynamics need a new list every few steps. The k-d tree in `geometry.neighbours` has one radius for
all pairs and knows no bonds, so filtering its result would cost more than those steps.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import kernel
from molgeom.compiled.simd import LANES, per_model
from molgeom.mechanics import box_search

MOST_CELLS_PER_ATOM = 32  # scattered atoms get wider cells instead of more
EXPECTED_PAIRS_PER_ATOM = 24
STEPS_PER_LIST = 15


class NeighbourSearch:
    """Lists the pairs within a range that depends on the types of their atoms."""

    def __init__(
        self,
        types: Ints,
        ranges: Floats,
        excluded: "csr_array[np.float64]",
        residues: Ints | None = None,
    ) -> None:
        """Atoms i and j are listed within `ranges[types[i], types[j]]`, unless `excluded[i, j]`.

        The search in a batch is quicker if it knows the residue of each atom.
        """
        self._types, self._squared_ranges = types.astype(np.uint32), ranges**2
        self._widest = float(ranges.max())
        self._excluded = excluded.indptr.astype(np.int64), excluded.indices.astype(np.uint32)
        atoms = np.flatnonzero(ranges.max(axis=1)[types]).astype(np.uint32)
        owners = atoms if residues is None else residues[atoms]
        self._atoms = atoms[np.argsort(owners, kind="stable")]
        self._starts = np.r_[0, np.cumsum(np.unique(owners, return_counts=True)[1])]

    def pairs(self, coords: Floats) -> Ints:
        """(k, 2) atoms as 32-bit numbers. In a batch, those that are close in any model."""
        room = EXPECTED_PAIRS_PER_ATOM * len(self._atoms) * (1 if coords.ndim == 2 else LANES)
        while room:
            pairs = np.empty((room + 1, 2), dtype=np.uint32)
            if (count := self._fill(coords, pairs)) <= room:
                return pairs[:count]
            room = count
        return np.empty((0, 2), dtype=np.uint32)

    def _fill(self, coords: Floats, pairs: Ints) -> int:
        if coords.ndim == 2:
            return _list_pairs(
                coords, self._atoms, self._types, self._squared_ranges, self._widest,
                *self._excluded, pairs,
            )  # fmt: skip
        boxes = per_model(coords, 2, 2 * 2 ** len(self._starts).bit_length(), 3)
        return box_search.list_pairs(
            coords, self._atoms, self._starts, self._types, self._squared_ranges, *self._excluded,
            boxes, pairs,
        )  # fmt: skip


class Renewal:
    """Says when atoms have moved so far that a list of the pairs within a margin is out of date."""

    def __init__(self, margin: float) -> None:
        self._margin, self._listed_at, self._calls = margin, np.empty((0, 0)), 0

    def is_due(self, coords: Floats) -> bool:
        """Atoms that merely rattle would use up the margin every few calls, so those must wait."""
        self._calls += 1
        if coords.shape == self._listed_at.shape:
            allowed = self._margin * (3 if self._calls < STEPS_PER_LIST else 0.5)
            if longest_move(coords, self._listed_at) <= allowed:
                return False
        self._listed_at, self._calls = coords.copy(), 0
        return True


@kernel
def longest_move(coords: Floats, before: Floats) -> float:
    longest = 0.0
    for i in range(len(before)):
        squared = 0.0
        for axis in range(coords.shape[1]):
            squared += (coords[i, axis] - before[i, axis]) ** 2
        longest = max(longest, squared)
    return math.sqrt(longest)


@kernel
def _list_pairs(
    coords: Floats,
    atoms: Ints,
    types: Ints,
    squared_ranges: Floats,
    width: float,
    excluded_starts: Ints,
    excluded: Ints,
    pairs: Ints,
) -> int:
    """Count the pairs among `atoms`, and store as many as fit. The last row of `pairs` is spare."""
    n = len(atoms)
    cells, order = np.empty(n, dtype=np.int64), np.empty(n, dtype=np.int64)
    ends, ny, nz = _sort_into_cells(coords, atoms, width, cells, order)
    xs, ys, zs, squares = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for k in range(n):
        xs[k], ys[k], zs[k] = coords[order[k], 0], coords[order[k], 1], coords[order[k], 2]

    count, spare = 0, len(pairs) - 1
    near, excluded_by = np.empty(n + 1, dtype=np.uint64), np.full(len(coords), -1)
    for k in range(n):
        x, y, z, found = xs[k], ys[k], zs[k], 0
        # Half of the nine columns of cells around an atom cover each pair once. The three cells of
        # a column hold one run of the sorted atoms. No loop below branches on a distance, which
        # the processor could not predict.
        for column in (0, nz, (ny - 1) * nz, ny * nz, (ny + 1) * nz):
            middle = cells[k] + column
            first = ends[middle - 2] if column else k + 1
            for other in range(np.uint64(first), np.uint64(ends[middle + 1])):
                dx, dy, dz = xs[other] - x, ys[other] - y, zs[other] - z
                squared = dx * dx + dy * dy + dz * dz
                near[np.uint64(found)], squares[np.uint64(found)] = other, squared
                found += squared < width * width
        i = order[k]
        for place in range(excluded_starts[i], excluded_starts[i + 1]):
            excluded_by[excluded[place]] = i
        for place in range(found):
            j, row = order[near[place]], min(count, spare)
            pairs[row, 0], pairs[row, 1] = i, j
            count += (squares[place] < squared_ranges[types[i], types[j]]) & (excluded_by[j] != i)
    return count


@kernel
def _sort_into_cells(
    coords: Floats, atoms: Ints, width: float, cells: Ints, order: Ints
) -> tuple[Ints, int, int]:
    """Fill `order` with the atoms sorted by cell, and `cells` with the cell of each of those.

    Returns where each cell's atoms end, and the number of cells along y and z. A margin of empty
    cells spares the search every test for the edge of the grid.
    """
    low, extent = np.full(3, np.inf), np.zeros(3)
    for axis in range(3):
        for atom in atoms:
            low[axis] = min(low[axis], coords[atom, axis])
        for atom in atoms:
            extent[axis] = max(extent[axis], coords[atom, axis] - low[axis])
    most = MOST_CELLS_PER_ATOM * len(atoms) + 64
    while (extent[0] / width + 3) * (extent[1] / width + 3) * (extent[2] / width + 3) > most:
        width *= 1.5
    sizes, unsorted = np.full(3, 3), np.zeros(len(atoms), dtype=np.int64)
    for axis in range(3):
        # The comparisons are false for NaN, which must not lead outside the grid.
        sizes[axis] += int(extent[axis] / width) if extent[axis] / width < most else 0
        for k in range(len(atoms)):
            offset = (coords[atoms[k], axis] - low[axis]) / width
            inside = 0 <= offset < sizes[axis] - 2
            unsorted[k] = unsorted[k] * sizes[axis] + (int(offset) + 1 if inside else 1)

    ends = np.zeros(sizes[0] * sizes[1] * sizes[2] + 1, dtype=np.int64)
    for k in range(len(atoms)):
        ends[unsorted[k] + 1] += 1
    for cell in range(1, len(ends)):
        ends[cell] += ends[cell - 1]
    for k in range(len(atoms)):  # each entry moves from the start of its cell to the end
        place = ends[unsorted[k]]
        order[place], cells[place] = atoms[k], unsorted[k]
        ends[unsorted[k]] += 1
    return ends, sizes[1], sizes[2]
