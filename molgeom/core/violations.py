"""How far coordinates are from meeting their bounds."""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import count_within, pairs_beyond

# Lattices put many pairs exactly on the floor, where rounding alone would decide their side.
_JUST_UNDER = 1 - 1e-12


def max_violation(bounds: Bounds, coords: Floats) -> float:
    """The most by which any bound is broken, the floor included, in Å."""
    distances = pair_distances(coords, bounds.pairs)
    worst = max(
        np.max(bounds.lower - distances, initial=0), np.max(distances - bounds.upper, initial=0)
    )
    if bounds.floor:
        too_close = pair_distances(coords, under_floor(bounds, coords, distances))
        worst = max(worst, bounds.floor - too_close.min(initial=bounds.floor))
    return float(worst)


def under_floor(bounds: Bounds, coords: Floats, distances: Floats) -> Ints:
    """The unlisted pairs that are closer than the floor, given the `distances` of listed ones."""
    radius = (bounds.floor or 0.0) * _JUST_UNDER
    # Counting is much cheaper than listing, and usually shows that there is nothing to list.
    if not radius or count_within(coords, radius) == np.count_nonzero(distances <= radius):
        return np.empty((0, 2), dtype=np.int64)
    return pairs_beyond(coords, radius, bounds.pairs)
