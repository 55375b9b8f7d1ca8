"""Distances between listed pairs of points."""

import math

import numpy as np

from molgeom.arrays import Floats, Ints, frozen
from molgeom.compiled.jit import inlined, kernel


def pair_distances(coords: Floats, pairs: Ints) -> Floats:
    """The (m,) distances for (m, 2) int64 indices into (n, dim) coordinates."""
    distances = np.empty(len(pairs))
    _fill_distances(frozen(coords), frozen(pairs), distances)
    return distances


@kernel
def _fill_distances(coords: Floats, pairs: Ints, distances: Floats) -> None:
    for pair in range(len(pairs)):
        distances[pair] = math.sqrt(squared_distance(coords, pairs[pair, 0], pairs[pair, 1]))


@inlined
def squared_distance(coords: Floats, i: int, j: int) -> float:
    squared = 0.0
    for axis in range(coords.shape[1]):
        difference = coords[np.uint64(i), axis] - coords[np.uint64(j), axis]
        squared += difference * difference
    return squared
