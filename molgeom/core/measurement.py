"""Simulated measurements: which distances of a structure are seen, and how well."""

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.core.checks import require_memory
from molgeom.geometry.neighbours import count_within, pairs_within

_BYTES_PER_PAIR = 80  # at the peak of making `Bounds`
_SURELY_SMALL = 3000  # atoms


def measured_pairs(coords: Floats, cutoff: float) -> Ints:
    if len(coords) > _SURELY_SMALL:
        count = count_within(coords, cutoff)
        what = f"the {count:,} pairs within {cutoff:g} Å"
        require_memory(count * _BYTES_PER_PAIR, what, "use a smaller cutoff")
    return pairs_within(coords, cutoff)


def kept_pairs(pairs: Ints, n: int, share: float, rng: np.random.Generator) -> Mask:
    """A random spanning forest, and further random pairs up to `share` of all."""
    from scipy.sparse import coo_array, csgraph

    shuffled = rng.permutation(len(pairs))
    ranks = np.argsort(shuffled) + 1.0
    forest = csgraph.minimum_spanning_tree(coo_array((ranks, pairs.T.astype(np.int32)), (n, n)))
    kept = np.zeros(len(pairs), dtype=bool)
    kept[shuffled[forest.data.astype(np.int64) - 1]] = True
    others = rng.permutation(np.flatnonzero(~kept))
    kept[others[: max(round(share * len(pairs)) - forest.nnz, 0)]] = True
    return kept


def noisy_intervals(
    distances: Floats, noise: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Leung and Toh's model: bounds are off by the share `noise` on average, and 1 Å or more."""
    below, above = noise * np.sqrt(np.pi / 2) * np.abs(rng.standard_normal((2, len(distances))))
    return np.maximum(1.0, distances * (1 - below)), np.maximum(1.0, distances * (1 + above))
