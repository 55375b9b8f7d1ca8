"""The potential of each pair of residues, for each kind of map.

Each is roughly minus the logarithm of how much likelier a distance is with the map than without.
Those of predictions level off, so that a false pair stops pulling once the others outvote it.
"""

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints
from molgeom.core.residue_map import GRID_STEP, PairEnergies
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, DistanceRestraint

_GRID = GRID_STEP * np.arange(64)
# Pairs can share a table. It is shifted for each, so that its middle lies at that pair's distance.
_MIDDLE = _GRID[len(_GRID) // 2]
_OFFSETS = _GRID - _MIDDLE
MOST_PAIRS_PER_RESIDUE = 60

# The number of pairs in a protein grows with this power of their distance (Zhou and Zhou, 2002).
DFIRE_EXPONENT = 1.57
LEAST_DENSITY = 2e-4  # for each Å, as no predictor is surer than this

# The share of pairs that are in contact, by their separation in the chain from 0 on.
BACKGROUND = np.array([1, 1, 0.9, 0.5, 0.35, 0.15, 0.08, 0.06, 0.05, 0.05, 0.05, 0.05, 0.03])
LIKELY_CONTACT = 0.5  # a probability
# A predicted contact has a well with a flat bottom.
WELL_WIDTH = 2.0  # Å, of each of its sides
WELL_OUTER_EDGE = 0.3  # Å under the cutoff, where its bottom ends
WELL_INNER_EDGE = 2.6  # Å under the cutoff, where its bottom begins
MOST_DEPTH_PER_RESIDUE = 8.0  # An overconfident map would crush the protein.
# Only the surest contacts also pull from afar.
FEWEST_PULLING_PER_RESIDUE = 0.8
MOST_PULLING_PER_RESIDUE = 2.0
PULL_WEIGHT = 0.5
PULL_REACH = 2.5  # Å, as for `_cauchy_loss`
# The share of true contacts among the best r by their coupling is about 0.9 / (1 + r / L).
BEST_PRECISION = 0.9

# A true matrix needs only a few of its longer pairs.
LONGEST_NEAR_PAIR = 13.0  # Å
FAR_PAIRS_PER_RESIDUE = 12


class MapDistance(DistanceRestraint):
    """One of the surest pairs of a map.

    It shapes the start and judges the models, but the potential of its pair pulls in its place.
    `_replace` and pickling keep this type.
    """

    __slots__ = ()


def separations(pairs: Ints) -> Ints:
    """How far apart in the sequence each of (m, 2) pairs of residues is."""
    return np.asarray(np.ptp(pairs, axis=1))


def of_distogram(pairs: Ints, bins: Floats, edges: Floats, size: int) -> PairEnergies:
    """−ln(density / d^1.57) at the distance d, relative to the last bin that has two edges.

    This is as in trRosetta (Yang and others, 2020).
    """
    chance_within_bins = 1 - bins[:, -1] / bins.sum(axis=1)
    rows = _best(chance_within_bins * (separations(pairs) > 1), size)
    first_lower_edge = min(edges[0] - (edges[1] - edges[0]), 3.5)
    widths = np.diff(edges, prepend=first_lower_edge)
    centres = edges - widths / 2
    energies = DFIRE_EXPONENT * np.log(centres) - np.log(bins[rows, :-1] / widths + LEAST_DENSITY)

    grid = _GRID[centres[-1] + 4 * GRID_STEP > _GRID]
    interpolation = np.array([np.interp(grid, centres, unit) for unit in np.eye(len(centres))])
    return PairEnergies(
        pairs=pairs[rows],
        tables=(energies - energies[:, -1:]) @ interpolation,
        shapes=np.arange(len(rows)),
        shifts=np.zeros(len(rows)),
        weights=np.ones(len(rows)),
    )


def of_predicted_contacts(
    pairs: Ints, probabilities: Floats, cutoffs: Floats, size: int
) -> PairEnergies:
    """A well as deep as the prediction raises the log-odds. An absent contact says nothing."""
    usual = BACKGROUND[np.minimum(separations(pairs), len(BACKGROUND) - 1)]
    depths = np.maximum(_log_odds(probabilities) - _log_odds(usual), 0)
    in_wells = _best(depths * (probabilities > 2 * BACKGROUND[-1]), size)
    depths = depths[in_wells]
    depths = depths * min(MOST_DEPTH_PER_RESIDUE * size / max(depths.sum(), 1), 1)
    too_far = np.maximum(_OFFSETS + WELL_OUTER_EDGE, 0)
    too_near = np.maximum(-_OFFSETS - WELL_INNER_EDGE, 0)
    well = (too_near / WELL_WIDTH) ** 2 - 1 / (1 + (too_far / WELL_WIDTH) ** 2)

    at_long_range = probabilities * (separations(pairs) > LONGEST_MEDIUM_RANGE)
    likely_count = np.sum(at_long_range > LIKELY_CONTACT)
    count = np.clip(
        likely_count, FEWEST_PULLING_PER_RESIDUE * size, MOST_PULLING_PER_RESIDUE * size
    )
    pulling = np.argsort(-at_long_range, kind="stable")[: int(count)]
    pulls = PULL_WEIGHT * at_long_range[pulling] / max(at_long_range.max(initial=0), 1e-9)

    rows = np.append(in_wells, pulling)
    return _with_shared_tables(
        pairs[rows],
        tables=[well, _cauchy_loss(too_far, PULL_REACH)],
        shapes=np.repeat([0, 1], [len(in_wells), len(pulling)]),
        distances=cutoffs[rows],
        weights=np.append(depths, pulls),
    )


def of_true_contacts(pairs: Ints, cutoff: float, size: int) -> PairEnergies:
    """Each pair is held on its own side of the cutoff."""
    touches = np.zeros((size, size), dtype=bool)
    touches[*pairs.T] = True
    all_pairs = np.column_stack(np.triu_indices(size, 2))
    held_inside = _cauchy_loss(np.maximum(0.4 + _OFFSETS, 0), 2.5)
    held_outside = _cauchy_loss(np.maximum(0.4 - _OFFSETS, 0), 2.5)
    return _with_shared_tables(
        all_pairs, [held_outside, held_inside], cutoff, shapes=touches[*all_pairs.T]
    )


def of_predicted_distances(pairs: Ints, distances: Floats, size: int) -> PairEnergies:
    """Cauchy's loss, with less weight on the longer distances, whose errors are larger."""
    rows = _best((separations(pairs) > 1) / distances, size)
    weights = np.minimum(7.0 / distances[rows], 1.0) ** 2
    table = 0.6 * _cauchy_loss(_OFFSETS, 2.0)
    return _with_shared_tables(pairs[rows], [table], distances[rows], weights=weights)


def of_true_distances(pairs: Ints, distances: Floats, size: int) -> PairEnergies:
    """The pseudo-Huber loss 2 (√(1 + e²) − 1) of each error e, with a sample of the far pairs."""
    far = np.flatnonzero(distances > LONGEST_NEAR_PAIR)
    unused = np.random.default_rng(0).permutation(far)[FAR_PAIRS_PER_RESIDUE * size :]
    rows = np.delete(np.arange(len(pairs)), unused)
    table = 2 * (np.hypot(_OFFSETS, 1.0) - 1)
    return _with_shared_tables(pairs[rows], [table], distances[rows])


def probabilities_by_rank(pairs: Ints, scores: Floats, size: int) -> Floats:
    """The chance of a contact, which is 0.9 / (1 + r / L)² at the rank r among L residues.

    Neighbours in the chain are coupled whatever the fold, and get 0.
    """
    is_long_range = separations(pairs) > LONGEST_MEDIUM_RANGE
    best_first = np.argsort(-np.where(is_long_range, scores, -np.inf), kind="stable")
    ranks = np.argsort(best_first)
    return np.where(is_long_range, BEST_PRECISION / (1 + ranks / size) ** 2, 0.0)


def _with_shared_tables(
    pairs: Ints,
    tables: list[Floats],
    distances: ArrayLike,
    shapes: ArrayLike = 0,
    weights: ArrayLike = 1.0,
) -> PairEnergies:
    """The middle of each pair's table lies at its distance. One number may stand for all pairs."""
    return PairEnergies(
        pairs=pairs,
        tables=np.array(tables),
        shapes=np.full(len(pairs), shapes, dtype=np.int64),
        shifts=np.full(len(pairs), distances) - _MIDDLE,
        weights=np.full(len(pairs), weights),
    )


def _best(merits: Floats, size: int) -> Ints:
    """The rows of highest positive merit that a map of this size may have, in ascending order."""
    rows = np.argsort(-merits, kind="stable")[: MOST_PAIRS_PER_RESIDUE * size]
    return np.sort(rows[merits[rows] > 0])


def _cauchy_loss(errors: Floats, reach: float) -> Floats:
    """c² ln(1 + e² / c²), which is e² near 0, and whose force fades beyond the `reach` c."""
    return np.asarray(reach**2 * np.log1p((errors / reach) ** 2))


def _log_odds(probabilities: Floats) -> Floats:
    clipped = np.clip(probabilities, 1e-4, 0.98)
    return np.asarray(np.log(clipped / (1 - clipped)))
