"""The parts of a chain that keep their shape from one model to the next.

Distances within a rigid part are the same in all models, however the part moves as a whole. So the
variation of the distances finds such parts without a superposition, which loose ends would spoil.
CYRANGE (Kirchner and Güntert, 2011) starts from the same idea.
"""

import numpy as np
from scipy.spatial.distance import cdist

from molgeom.arrays import Floats, Ints, Mask

# A point is loose if its distances to the others vary by this multiple of what the median point's
# do. The limit, a standard deviation, stays within a range in Å.
LOOSE_FACTOR = 2.2
LOOSE_LIMIT_RANGE = (0.7, 1.4)
DROPPED_SHARE = 0.02  # of the points at a time
SHORTEST_RUN = 4  # consecutive points; fewer are strays from a loose stretch
SMALLEST_DOMAIN = 8  # points in the first domain found, unless there are fewer than twice as many
SMALLEST_FURTHER_DOMAIN = 15  # points in each one after it
MOST_ANCHORS = 300  # the points to which distances are measured; more would add only cost


def rigid_domains(models: Floats, joined: Mask) -> list[Ints]:
    """Find the sets of points that move as one.

    Args:
        models: (models, n, 3) positions in Å, such as one for each residue. They need not be
            superposed. A point with NaN belongs to no domain.
        joined: (n,) which points follow the one before them in a chain.

    Returns:
        The points of each domain, and the largest domain first.
    """
    remaining = np.asarray(np.isfinite(models).all(axis=(0, 2)))
    smallest = min(SMALLEST_DOMAIN, (int(remaining.sum()) + 1) // 2)
    domains: list[Ints] = []
    while int(remaining.sum()) >= max(smallest, 1):
        points = np.flatnonzero(remaining)
        steady = points[_steady_points(models[:, points])]
        domain = _without_strays(steady, joined)
        if len(steady) < smallest:
            break
        if len(domain) >= smallest:
            domains.append(domain)
            smallest = SMALLEST_FURTHER_DOMAIN
        remaining[steady] = False
    return sorted(domains, key=len, reverse=True)


def _steady_points(models: Floats) -> Ints:
    """Drop the points whose distances to the rest vary most, until none stands out."""
    kept = np.arange(models.shape[1])
    anchors = kept[:: len(kept) // MOST_ANCHORS + 1]
    variances = _distance_variances(models, anchors)
    while True:
        is_anchor_kept = np.isin(anchors, kept)
        if not is_anchor_kept.any():
            return kept
        variation = np.sqrt(variances @ is_anchor_kept / np.count_nonzero(is_anchor_kept))
        limit = np.clip(LOOSE_FACTOR * np.median(variation[kept]), *LOOSE_LIMIT_RANGE)
        loose_count = int(np.sum(variation[kept] > limit))
        if not loose_count:
            # Some may have been dropped only for their distances to points that went later.
            return np.flatnonzero(variation <= limit)
        drop_count = min(loose_count, 1 + int(DROPPED_SHARE * len(kept)))
        kept = np.delete(kept, np.argsort(variation[kept])[-drop_count:])


def _distance_variances(models: Floats, anchors: Ints) -> Floats:
    """The (n, anchors) variances of the distances over the models, in Å²."""
    sums, squares = np.zeros((2, models.shape[1], len(anchors)))
    for coords in models:
        distances = cdist(coords, coords[anchors])
        sums += distances
        squares += distances**2
    return np.asarray(np.maximum(squares / len(models) - (sums / len(models)) ** 2, 0))


def _without_strays(points: Ints, joined: Mask) -> Ints:
    """Only the points in runs of some length, or in a run that is a whole short chain."""
    chain = np.cumsum(~joined)
    run = np.cumsum((np.diff(points, prepend=-2) > 1) | ~joined[points])
    shortest = np.minimum(SHORTEST_RUN, np.bincount(chain)[chain[points]])
    return np.asarray(points[np.bincount(run)[run] >= shortest])
