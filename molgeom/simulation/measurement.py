"""Simulated measurements: which distances of a structure are seen, and how well."""

import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints, Mask
from molgeom.core.bounds import Bounds
from molgeom.core.structure import Structure
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import pairs_within
from molgeom.validation.arguments import as_switch
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_PAIRS, require_memory

NOE_CLASSES = (2.7, 3.3, 5.0)  # Å: the upper limits of strong, medium and weak signals
NOE_CONTACT = 1.8  # Å: the lower limit of all

_SHORTEST_NOISY_BOUND = 1.0  # Å, in Leung and Toh's model

_BYTES_PER_PAIR = 80  # at the peak of making `Bounds`
_MOST_ATOMS_UNCHECKED = 3000  # up to so many atoms, the number of pairs is not checked beforehand
_SAMPLE_SIZE = 200  # the atoms whose neighbours are counted, to estimate that number


def distances_within(structure: Structure, cutoff: float, *, floor: bool) -> Bounds:
    """The exact distances up to `cutoff`. With `floor`, all other pairs are marked as beyond it."""
    pairs = measured_pairs(structure.coords, cutoff)
    has_floor = as_switch(floor, "floor") and cutoff < np.inf
    return Bounds(
        pairs,
        pair_distances(structure.coords, pairs),
        atoms=structure.atoms,
        floor=cutoff if has_floor else None,
    )


def measured_pairs(coords: Floats, cutoff: float) -> Ints:
    """The (m, 2) pairs within the cutoff, unless there would be too many to hold."""
    if len(coords) > _MOST_ATOMS_UNCHECKED:
        require_pairs(_pair_estimate(coords, cutoff), f"within {cutoff:g} Å")
    return pairs_within(coords, cutoff)


def _pair_estimate(coords: Floats, cutoff: float) -> int:
    """Estimate the pairs from a sample of atoms, as even counting billions takes minutes."""
    sample = coords[np.random.default_rng(0).integers(len(coords), size=_SAMPLE_SIZE)]
    tree = KDTree(coords, leafsize=256, balanced_tree=False, compact_nodes=False)
    counts = tree.query_ball_point(sample, cutoff, return_length=True)
    neighbours = int(counts.sum()) - _SAMPLE_SIZE  # Each atom has also found itself.
    return neighbours * len(coords) // (2 * _SAMPLE_SIZE)


def require_pairs(count: int, where: str) -> None:
    """Refuse so many pairs if they exceed the limit or the memory. `where` describes them."""
    what = f"about {count:,} pairs {where}"
    advice = "measure fewer, as with a smaller cutoff"
    if count > MOST_PAIRS:
        raise InputError(f"{what} are beyond the limit of {MOST_PAIRS:,}; {advice}")
    require_memory(count * _BYTES_PER_PAIR, what, advice)


def kept_pairs(pairs: Ints, n: int, share: float, rng: np.random.Generator) -> Mask:
    """A mask of a random spanning forest, and of further random pairs up to `share` of all."""
    from scipy.sparse import coo_array, csgraph

    # Each pair weighs its rank in a random order, counted from 1 since a zero means no edge.
    shuffled = rng.permutation(len(pairs))
    ranks = np.argsort(shuffled) + 1.0
    graph = coo_array((ranks, pairs.T.astype(np.int32)), shape=(n, n))
    forest = csgraph.minimum_spanning_tree(graph)
    kept = np.zeros(len(pairs), dtype=bool)
    kept[shuffled[forest.data.astype(np.int64) - 1]] = True

    others = rng.permutation(np.flatnonzero(~kept))
    still_wanted = max(round(share * len(pairs)) - forest.nnz, 0)
    kept[others[:still_wanted]] = True
    return kept


def noisy_intervals(
    lower: Floats, upper: Floats, noise: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Widen intervals by Leung and Toh's model of noise.

    The bounds become max(1 Å, lower · (1 − s |z₁|)) and max(1 Å, upper · (1 + s |z₂|)), for
    standard normal z₁ and z₂. The mean of |z| is √(2 / π), so with s = noise · √(π / 2) each bound
    moves by the share `noise` on average.
    """
    scale = noise * np.sqrt(np.pi / 2)
    below, above = scale * np.abs(rng.standard_normal((2, len(lower))))
    lower = np.maximum(_SHORTEST_NOISY_BOUND, lower * (1 - below))
    upper = np.maximum(_SHORTEST_NOISY_BOUND, upper * (1 + above))
    return lower, upper
