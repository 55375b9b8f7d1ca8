"""Pairs of points that lie close together."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import kernel

# Scattered points would leave most cells of a grid empty, so cells are widened by `_CELL_GROWTH`
# until there are at most `_CELLS_PER_POINT` for each point, and `_SPARE_CELLS` more.
_CELLS_PER_POINT, _SPARE_CELLS = 32, 64
_CELL_GROWTH = 1.5


def pairs_within(coords: Floats, radius: float) -> Ints:
    """All (i, j) with i < j that are at most `radius` apart, sorted, as (m, 2) int64."""
    found = KDTree(coords).query_pairs(radius, output_type="ndarray").astype(np.int64, copy=False)
    keys = pair_keys(found, len(coords))
    keys.sort()
    np.divmod(keys, len(coords), out=(found[:, 0], found[:, 1]))
    return found


def pairs_beyond(coords: Floats, radius: float, listed: Ints) -> Ints:
    """The pairs within `radius` that are not among the (m, 2) `listed` pairs, in either order."""
    close, n = pairs_within(coords, radius), len(coords)
    keys, listed_keys = pair_keys(close, n), np.sort(pair_keys(np.sort(listed, axis=1), n))
    rows = np.searchsorted(keys, listed_keys)
    in_range = rows < len(keys)
    rows, listed_keys = rows[in_range], listed_keys[in_range]
    return np.delete(close, rows[keys[rows] == listed_keys], axis=0)


def pair_keys(pairs: Ints, n: int) -> Ints:
    """One integer for each ordered pair of `n` points, for sorting and set operations."""
    return pairs[:, 0] * n + pairs[:, 1]


def link_matrix(pairs: Ints, n: int) -> "csr_array[np.float64]":
    """The symmetric (n, n) adjacency matrix of the pairs. Its powers count walks."""
    return csr_array((np.ones(pairs.size), (pairs.ravel(), pairs[:, ::-1].ravel())), (n, n))


def count_within(coords: Floats, radius: float) -> int:
    """`len(pairs_within(coords, radius))`, counted with a cell list in three dimensions.

    This second neighbour search stays because every verdict on bounds with a floor counts the close
    pairs, and a k-d tree would nearly double the time of an exact `solve`. For data/1tii.pdb at 6 Å
    (5,469 atoms, 110,376 pairs, one thread) the whole solve took 10 ms and this count 0.8 ms, while
    SciPy's `KDTree` took 9 ms with `query_pairs` and 16 ms with `count_neighbors`.
    """
    n, dim = coords.shape
    if dim != 3:
        return len(pairs_within(coords, radius))
    axes = np.ascontiguousarray(coords.T)
    offsets = axes - axes.min(axis=1, keepdims=True)
    extent = offsets.max(axis=1)
    width = radius
    while np.prod(extent / width + 3) > _CELLS_PER_POINT * n + _SPARE_CELLS:
        width *= _CELL_GROWTH
    # A margin of empty cells spares the kernel every test for the edge of the grid.
    nx, ny, nz = (int(length / width) + 3 for length in extent)
    x, y, z = (offsets / width).astype(np.int64) + 1
    cells = (x * ny + y) * nz + z
    order = np.argsort(cells)
    ends = np.cumsum(np.bincount(cells, minlength=nx * ny * nz))
    # Of the nine columns along z around a cell, its own and four others meet each pair just once.
    columns_ahead = np.array([0, 1, ny - 1, ny, ny + 1]) * nz
    return _count_in_cells(axes.take(order, axis=1), cells[order], ends, columns_ahead, radius**2)


@kernel
def _count_in_cells(axes: Floats, cells: Ints, ends: Ints, columns: Ints, limit: float) -> int:
    """Count the pairs whose squared distance is at most `limit`.

    Points are sorted by cell, and `ends` holds where each cell's points end. So the three adjacent
    cells of a column are one run of points. In a point's own column, only later points count.
    """
    count = 0
    for i in range(len(cells)):
        x, y, z = axes[0, i], axes[1, i], axes[2, i]
        for column in columns:
            middle = cells[i] + column
            first = ends[middle - 2] if column else i + 1
            for j in range(np.uint64(first), np.uint64(ends[middle + 1])):
                dx, dy, dz = axes[0, j] - x, axes[1, j] - y, axes[2, j] - z
                count += dx * dx + dy * dy + dz * dz <= limit
    return count
