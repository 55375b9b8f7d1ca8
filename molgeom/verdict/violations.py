"""How far coordinates are from meeting their bounds."""

import math

import numpy as np

from molgeom.arrays import Floats, Ints, frozen
from molgeom.compiled.jit import kernel
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances, squared_distance
from molgeom.geometry.neighbours import count_within, pairs_beyond

# Lattices put many pairs exactly on the floor, where rounding alone would decide their side.
_JUST_UNDER = 1 - 1e-12
# The standard deviation of a normal distribution, over its median absolute deviation (MAD).
_SIGMA_PER_MAD = 1.48


def max_violation(bounds: Bounds, coords: Floats) -> float:
    """The most by which any bound is broken, the floor included, in Å.

    A listed pair at the distance d is broken by max(0, lower − d, d − upper), and any other pair
    by max(0, floor − d).
    """
    worst, too_close = _violations(bounds, coords)
    if bounds.floor and len(too_close):
        return max(worst, bounds.floor - float(pair_distances(coords, too_close).min()))
    return worst


def is_within(bounds: Bounds, coords: Floats, tolerance: float) -> bool:
    """Whether no bound is broken by more than the tolerance, the floor included."""
    # The listed pairs are checked first, as they cost less.
    listed, _ = _scan(frozen(coords), bounds.pairs, bounds.lower, bounds.upper, 0.0)
    return listed <= tolerance and max_violation(bounds, coords) <= tolerance


def excesses(bounds: Bounds, coords: Floats) -> tuple[Ints, Floats]:
    """The listed pairs followed by those under the floor, and each one's violation in Å."""
    close = pairs_under_floor(bounds, coords)
    distances = pair_distances(coords, bounds.pairs)
    listed = np.abs(distances - np.clip(distances, bounds.lower, bounds.upper))
    unlisted = (bounds.floor or 0.0) - pair_distances(coords, close)
    return np.vstack([bounds.pairs, close]), np.r_[listed, unlisted]


def pairs_under_floor(bounds: Bounds, coords: Floats) -> Ints:
    """The (m, 2) unlisted pairs that are closer than the floor."""
    _, close = _violations(bounds, coords)
    return close


def violations_at_atoms(bounds: Bounds, limit: float, coords: Floats) -> Floats:
    """(n,) each atom's worst violation, the floor included, if that is beyond `limit`; else 0."""
    return worst_at_atoms(bounds.n, *excesses(bounds, coords), limit)


def worst_at_atoms(n: int, pairs: Ints, amounts: Floats, limit: float) -> Floats:
    """(n,) for each atom, the largest of its pairs' amounts if that is beyond `limit`; else 0."""
    worst = np.zeros(n)
    beyond = amounts > limit
    np.maximum.at(worst, pairs[beyond], amounts[beyond, None])
    return worst


def robust_deviation(violations: Floats) -> float:
    """The standard deviation of normal errors as 1.48 · median(|error|), which resists outliers."""
    return _SIGMA_PER_MAD * float(np.median(violations))


def _violations(bounds: Bounds, coords: Floats) -> tuple[float, Ints]:
    """The worst violation among listed pairs, and the unlisted pairs that are under the floor."""
    radius = (bounds.floor or 0.0) * _JUST_UNDER
    worst, listed_close = _scan(frozen(coords), bounds.pairs, bounds.lower, bounds.upper, radius)
    # Counting is much cheaper than listing, and usually shows that there is nothing to list.
    if not radius or count_within(coords, radius) == listed_close:
        return worst, np.empty((0, 2), dtype=np.int64)
    return worst, pairs_beyond(coords, radius, bounds.pairs)


@kernel
def _scan(
    coords: Floats, pairs: Ints, lower: Floats, upper: Floats, radius: float
) -> tuple[float, int]:
    """The worst violation of the pairs, and how many of them lie within the radius.

    This is compiled because NumPy's temporary arrays would cost more than the arithmetic.
    """
    worst = 0.0
    close = 0
    for pair in range(len(pairs)):
        squared = squared_distance(coords, pairs[pair, 0], pairs[pair, 1])
        distance = math.sqrt(squared) if squared < math.inf else math.inf  # NaN must not pass
        worst = max(worst, lower[pair] - distance, distance - upper[pair])
        close += distance <= radius  # Adding the truth value avoids a branch.
    return worst, close
