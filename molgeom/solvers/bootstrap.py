"""New data of the same kind as the given ones, without knowing how those were measured."""

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.bounds import Bounds, with_limits
from molgeom.geometry.distances import pair_distances

# Errors and widths may grow with the distance, so they are exchanged only among this many pairs of
# nearly the same length.
SIMILAR_PAIRS = 50
# A fit absorbs part of the errors, and the more so the fewer pairs there are. At least this share
# of their variance is taken to be left in the residuals.
LEAST_REMAINING_SHARE = 0.2


def measured_again(
    bounds: Bounds, coords: Floats, tolerance: float, rng: np.random.Generator
) -> Bounds:
    """Bounds on the (n, dim) coordinates, each as far from its distance as a similar pair's are."""
    distances, exact = pair_distances(coords, bounds.pairs), bounds.lower == bounds.upper
    offsets = np.array([bounds.lower, bounds.upper]) - distances
    if np.abs(offsets[0, exact]).max(initial=0) <= tolerance:
        offsets[:, exact] = 0  # What is left there comes from the minimiser, not from the data.
    else:
        offsets[:, exact] /= np.sqrt(max(1 - coords.size / len(bounds), LEAST_REMAINING_SHARE))
    if not offsets.any():
        return with_limits(bounds, distances, distances)

    kinds = exact + 2 * np.isinf(bounds.upper)
    order = np.lexsort((distances, kinds))
    groups = np.arange(len(order)) // SIMILAR_PAIRS
    offsets[:, order] = offsets[
        :, order[np.lexsort((rng.random(len(order)), groups, kinds[order]))]
    ]
    lower, upper = distances + offsets
    return with_limits(bounds, lower, upper)
