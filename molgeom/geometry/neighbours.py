"""Pairs of points that lie close together."""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints
from molgeom.geometry.grid import Grid, count_pairs


def pairs_within(coords: Floats, radius: float) -> Ints:
    """All (i, j) with i < j that are at most `radius` apart, sorted, as (m, 2) int64."""
    pairs = KDTree(coords).query_pairs(radius, output_type="ndarray").astype(np.int64, copy=False)
    keys = pair_keys(pairs, len(coords))
    keys.sort()
    np.divmod(keys, len(coords), out=(pairs[:, 0], pairs[:, 1]))
    return pairs


def pairs_beyond(coords: Floats, radius: float, listed: Ints) -> Ints:
    """The pairs within `radius` that are not among the (m, 2) `listed` pairs, in either order."""
    close = pairs_within(coords, radius)
    n = len(coords)
    keys = pair_keys(close, n)
    listed_keys = np.sort(pair_keys(np.sort(listed, axis=1), n))
    rows = np.searchsorted(keys, listed_keys)
    in_range = rows < len(keys)
    rows = rows[in_range]
    listed_keys = listed_keys[in_range]
    return np.delete(close, rows[keys[rows] == listed_keys], axis=0)


def pair_keys(pairs: Ints, n: int) -> Ints:
    """One integer for each ordered pair of `n` points, for sorting and set operations."""
    return pairs[:, 0] * n + pairs[:, 1]


def link_matrix(pairs: Ints, n: int) -> "csr_array[np.float64]":
    """The symmetric (n, n) adjacency matrix of the pairs. Its powers count walks."""
    return csr_array((np.ones(pairs.size), (pairs.ravel(), pairs[:, ::-1].ravel())), (n, n))


def count_within(coords: Floats, radius: float) -> int:
    """How many pairs `pairs_within` would give. In three dimensions, they are not listed."""
    if coords.shape[1] != 3:
        return len(pairs_within(coords, radius))
    return count_pairs(Grid.of(coords, radius), float(radius))
