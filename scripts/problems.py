"""Test problems of the papers, with the figures that the papers print for them."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

import molgeom as mg


class Published(NamedTuple):
    pairs: int
    newton: int
    bfgs: int


# Fang and O'Leary's Tables 6.1 and 6.2, by type and side.
MORE_WU = {
    (1, 3): Published(198, 7, 48),
    (1, 4): Published(888, 7, 100),
    (1, 5): Published(2800, 8, 182),
    (1, 6): Published(7110, 9, 292),
    (1, 7): Published(15582, 10, 424),
    (2, 3): Published(185, 5, 12),
    (2, 4): Published(564, 5, 14),
    (2, 5): Published(1261, 5, 16),
    (2, 6): Published(2372, 5, 21),
    (2, 7): Published(3993, 5, 23),
}


def more_wu(kind: int, side: int) -> mg.Bounds:
    """A cubic lattice with the pairs that are close in number (type 1) or in space (type 2)."""
    distances = pdist(list(itertools.product(range(side), repeat=3)))
    i, j = np.triu_indices(side**3, 1)
    known = j - i <= side**2 if kind == 1 else distances <= 2
    return mg.Bounds(np.column_stack([i, j])[known], distances[known])
