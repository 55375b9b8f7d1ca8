"""Points sorted into cubic cells, so that those near one of them can be found at once.

SciPy's k-d tree serves where pairs are sought once. It is too slow for dynamics, which need a new
list every few steps, and for the verdict on a floor. For data/1tii.pdb at 6 Å (5,469 atoms, one
thread), a whole exact `solve` takes 10 ms and counting the pairs in a grid 0.8 ms, while the tree
takes 9 ms with `query_pairs` and 16 ms with `count_neighbors`.
"""

from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import inlined, kernel

# Scattered points would leave most cells empty, so cells are widened by `CELL_GROWTH` until there
# are at most `CELLS_PER_POINT` for each point, and `SPARE_CELLS` more.
CELLS_PER_POINT = 32
SPARE_CELLS = 64
CELL_GROWTH = 1.5
# Offsets from the grid's corner are capped at this, so that huge or NaN ones stay within the grid.
LARGEST_OFFSET = 1e100


class Grid(NamedTuple):
    """Points in the order of their cells, among which z changes fastest.

    Attributes:
        order: (n,) the number that each point had.
        axes: (3, n) their x, y and z.
        cells: (n,) the cell of each.
        ends: For each cell, where its points end.
        columns: What to add to a cell's number to reach the middle cells of five columns along z:
            its own, and four of the eight around it. These meet each pair of points just once.
    """

    order: Ints
    axes: Floats
    cells: Ints
    ends: Ints
    columns: Ints

    @classmethod
    def of(cls, coords: Floats, width: float) -> "Grid":
        """The grid of (n, 3) points, whose cells have at least this width."""
        axes = np.ascontiguousarray(coords.T)
        n = len(coords)
        offsets = np.fmin(axes - axes.min(axis=1, keepdims=True), LARGEST_OFFSET)
        x, y, z = offsets.max(axis=1).tolist()

        # A margin of empty cells spares the kernels every test for the edge of the grid.
        most_cells = CELLS_PER_POINT * n + SPARE_CELLS
        while (x / width + 3) * (y / width + 3) * (z / width + 3) > most_cells:
            width *= CELL_GROWTH
        nx = int(x / width) + 3
        ny = int(y / width) + 3
        nz = int(z / width) + 3

        i, j, k = (offsets / width).astype(np.int64)
        margin = ny * nz + nz + 1  # one cell along each axis
        cells = (i * ny + j) * nz + k + margin
        order = np.empty(n, np.int64)
        ends = np.zeros(nx * ny * nz + 1, np.int64)
        _sort_by_counting(cells, ends, order)
        columns = np.array([0, nz, (ny - 1) * nz, ny * nz, (ny + 1) * nz])
        return cls(order, axes.take(order, axis=1), cells[order], ends, columns)


@kernel
def _sort_by_counting(cells: Ints, ends: Ints, order: Ints) -> None:
    for k in range(len(cells)):
        ends[cells[k] + 1] += 1
    for cell in range(1, len(ends)):
        ends[cell] += ends[cell - 1]
    for k in range(len(cells)):  # each entry moves from the start of its cell to the end
        order[ends[cells[k]]] = k
        ends[cells[k]] += 1


@inlined
def candidates(grid: Grid, point: int, column: int) -> range:
    """The points in three adjacent cells of a column; in column 0, only those after `point`."""
    middle = grid.cells[point] + grid.columns[column]
    first = grid.ends[middle - 2] if column else point + 1
    return range(np.uint64(first), np.uint64(grid.ends[middle + 1]))


@kernel
def count_pairs(grid: Grid, radius: float) -> int:
    """How many pairs are at most `radius` apart, which may not exceed the width of the cells."""
    count = 0
    axes = grid.axes
    for i in range(len(grid.cells)):
        x = axes[0, i]
        y = axes[1, i]
        z = axes[2, i]
        for column in range(len(grid.columns)):
            for j in candidates(grid, i, column):
                dx = axes[0, j] - x
                dy = axes[1, j] - y
                dz = axes[2, j] - z
                # Adding the comparison itself leaves the loop free of branches.
                count += dx * dx + dy * dy + dz * dz <= radius * radius
    return count
