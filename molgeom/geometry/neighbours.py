"""Pairs of points that lie close together."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints
from molgeom.jit import kernel


def pairs_within(coords: Floats, radius: float) -> Ints:
    """All (i, j) with i < j that are at most `radius` apart, sorted, as (m, 2) int64."""
    found = KDTree(coords).query_pairs(radius, output_type="ndarray").astype(np.int64, copy=False)
    keys = pair_keys(found, len(coords))
    keys.sort()
    np.divmod(keys, len(coords), out=(found[:, 0], found[:, 1]))
    return found


def pairs_beyond(coords: Floats, radius: float, listed: Ints) -> Ints:
    """Those of `pairs_within` that are not among the `listed`."""
    close, n = pairs_within(coords, radius), len(coords)
    keys, known = pair_keys(close, n), np.sort(pair_keys(np.sort(listed, axis=1), n))
    places = np.searchsorted(keys, known)
    inside = places < len(keys)
    return np.delete(close, places[inside][keys[places[inside]] == known[inside]], axis=0)


def pair_keys(pairs: Ints, n: int) -> Ints:
    """One integer for each ordered pair of `n` points, for sorting and set operations."""
    return pairs[:, 0] * n + pairs[:, 1]


def link_matrix(pairs: Ints, n: int) -> "csr_array[np.float64]":
    """Ones for the pairs, both ways round. Its powers count paths."""
    return csr_array((np.ones(pairs.size), (pairs.ravel(), pairs[:, ::-1].ravel())), (n, n))


def count_within(coords: Floats, radius: float) -> int:
    """`len(pairs_within(coords, radius))`; in three dimensions, several times faster."""
    n, dim = coords.shape
    if dim != 3:
        return len(pairs_within(coords, radius))
    axes = np.ascontiguousarray(coords.T)
    offsets = axes - axes.min(axis=1, keepdims=True)
    extent = offsets.max(axis=1)
    width = radius
    while np.prod(extent / width + 3) > 32 * n + 64:  # scattered points would need too many cells
        width *= 1.5
    # A margin of empty cells spares the kernel every test for the edge of the grid.
    nx, ny, nz = (int(length / width) + 3 for length in extent)
    x, y, z = (offsets / width).astype(np.int64) + 1
    cells = (x * ny + y) * nz + z
    order = np.argsort(cells)
    ends = np.cumsum(np.bincount(cells, minlength=nx * ny * nz))
    columns_ahead = np.array([0, 1, ny - 1, ny, ny + 1]) * nz
    return _count_in_cells(axes.take(order, axis=1), cells[order], ends, columns_ahead, radius**2)


@kernel
def _count_in_cells(axes: Floats, cells: Ints, ends: Ints, columns: Ints, limit: float) -> int:
    """Points are sorted by cell, so the three cells of a neighbouring column are one run."""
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
