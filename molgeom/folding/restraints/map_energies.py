"""The potential of each pair of residues, for each kind of map.

Each is roughly minus the logarithm of how much likelier a distance is with the map than without.
Those of predictions level off, so that a false pair stops pulling once the others outvote it.
"""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.core.residue_map import GRID_STEP, PairEnergies

_GRID = GRID_STEP * np.arange(64)
_MIDDLE = _GRID[len(_GRID) // 2]  # where a shared table has the distance that a pair is about
_OFFSETS = _GRID - _MIDDLE
MOST_PAIRS_PER_RESIDUE = 60

# The number of pairs in a protein grows with this power of their distance (Zhou and Zhou, 2002).
DFIRE_EXPONENT = 1.57
LEAST_DENSITY = 2e-4  # for each Å, as no predictor is surer than this
# The share of pairs that are in contact, by their separation in the chain from 0 on.
BACKGROUND = np.array([1, 1, 0.9, 0.5, 0.35, 0.15, 0.08, 0.06, 0.05, 0.05, 0.05, 0.05, 0.03])
# A predicted contact has a well, whose sides are so many Å wide. It holds the pair between these
# distances under the cutoff.
WELL_WIDTH = 2.0
WELL_EDGES = (0.3, 2.6)
MOST_DEPTH_PER_RESIDUE = 8.0  # An overconfident map would crush the protein.
# Only the surest contacts also pull from afar: so many a residue, with this weight and reach.
FEWEST_PULLING = 0.8
MOST_PULLING = 2.0
PULL = 0.5
PULL_REACH = 2.5
# The share of true contacts among the best r by their coupling is about 0.9 / (1 + r / L).
BEST_PRECISION = 0.9
NEAR_DISTANCE, FAR_PAIRS_PER_RESIDUE = 13.0, 12  # Å; a true matrix needs few of its longer pairs


def of_distogram(pairs: Ints, bins: Floats, edges: Floats, size: int) -> PairEnergies:
    """As in trRosetta (Yang and others, 2020), relative to the last bin that has two edges."""
    near = 1 - bins[:, -1] / bins.sum(axis=1)
    rows = _best(near * (np.ptp(pairs, axis=1) > 1), size)
    widths = np.diff(edges, prepend=min(edges[0] - (edges[1] - edges[0]), 3.5))
    centres = edges - widths / 2
    energies = DFIRE_EXPONENT * np.log(centres) - np.log(bins[rows, :-1] / widths + LEAST_DENSITY)
    grid = _GRID[centres[-1] + 4 * GRID_STEP > _GRID]
    interpolation = np.array([np.interp(grid, centres, unit) for unit in np.eye(len(centres))])
    tables = (energies - energies[:, -1:]) @ interpolation
    return PairEnergies(pairs[rows], tables, np.arange(len(rows)), *np.outer([0, 1], rows >= 0))


def of_predicted_contacts(
    pairs: Ints, probabilities: Floats, cutoffs: Floats, size: int
) -> PairEnergies:
    """A well as deep as the prediction raises the odds. An absent contact says nothing."""
    usual = BACKGROUND[np.minimum(np.ptp(pairs, axis=1), len(BACKGROUND) - 1)]
    depths = np.maximum(_log_odds(probabilities) - _log_odds(usual), 0)
    rows = _best(depths * (probabilities > 2 * BACKGROUND[-1]), size)
    beyond = np.maximum(_OFFSETS + WELL_EDGES[0], 0)
    within = np.maximum(-_OFFSETS - WELL_EDGES[1], 0)
    well = (within / WELL_WIDTH) ** 2 - 1 / (1 + (beyond / WELL_WIDTH) ** 2)
    depths = depths[rows] * min(MOST_DEPTH_PER_RESIDUE * size / max(depths[rows].sum(), 1), 1)

    apart = probabilities * (np.ptp(pairs, axis=1) > 4)
    count = np.clip(np.sum(apart > 0.5), FEWEST_PULLING * size, MOST_PULLING * size)
    sure = np.argsort(-apart, kind="stable")[: int(count)]
    both = np.append(rows, sure)
    shapes = np.repeat([0, 1], [len(rows), len(sure)])
    weights = np.append(depths, PULL * apart[sure] / max(apart.max(initial=0), 1e-9))
    tables = [well, _levelled(beyond, PULL_REACH)]
    return _shared(pairs[both], tables, shapes, cutoffs[both], weights)


def of_true_contacts(pairs: Ints, cutoff: float, size: int) -> PairEnergies:
    """Each pair is held on its own side of the cutoff."""
    touches = np.zeros((size, size), dtype=bool)
    touches[*pairs.T] = True
    every = np.column_stack(np.triu_indices(size, 2))
    inside, outside = (_levelled(np.maximum(sign * _OFFSETS + 0.4, 0), 2.5) for sign in (1, -1))
    return _shared(every, [outside, inside], touches[*every.T], cutoff, 1.0)


def of_predicted_distances(pairs: Ints, distances: Floats, size: int) -> PairEnergies:
    """The error of a prediction grows with the distance."""
    rows = _best((np.ptp(pairs, axis=1) > 1) / distances, size)
    weights = np.minimum(7.0 / distances[rows], 1.0) ** 2
    return _shared(pairs[rows], [0.6 * _levelled(_OFFSETS, 2.0)], 0, distances[rows], weights)


def of_true_distances(pairs: Ints, distances: Floats, size: int) -> PairEnergies:
    far = np.flatnonzero(distances > NEAR_DISTANCE)
    unused = np.random.default_rng(0).permutation(far)[FAR_PAIRS_PER_RESIDUE * size :]
    rows = np.delete(np.arange(len(pairs)), unused)
    huber = 2 * (np.hypot(_OFFSETS, 1.0) - 1)
    return _shared(pairs[rows], [huber], 0, distances[rows], 1.0)


def probabilities_by_rank(pairs: Ints, scores: Floats, size: int) -> Floats:
    """Neighbours in the chain are coupled whatever the fold, and get 0."""
    is_apart = np.ptp(pairs, axis=1) > 4
    ranks = np.argsort(np.argsort(-np.where(is_apart, scores, -np.inf), kind="stable"))
    return np.asarray(is_apart * BEST_PRECISION / (1 + ranks / size) ** 2)


def _shared(
    pairs: Ints, tables: list[Floats], shapes: object, about: object, weights: object
) -> PairEnergies:
    shape, middle, weight = (np.full(len(pairs), column) for column in (shapes, about, weights))
    return PairEnergies(pairs, np.array(tables), shape.astype(np.int64), middle - _MIDDLE, weight)


def _best(merits: Floats, size: int) -> Ints:
    rows = np.argsort(-merits, kind="stable")[: MOST_PAIRS_PER_RESIDUE * size]
    return np.sort(rows[merits[rows] > 0])


def _levelled(offsets: Floats, reach: float) -> Floats:
    """Cauchy's loss: the square near 0, and a force that fades beyond `reach`."""
    return np.asarray(reach**2 * np.log1p((offsets / reach) ** 2))


def _log_odds(probabilities: Floats) -> Floats:
    clipped = np.clip(probabilities, 1e-4, 0.98)
    return np.asarray(np.log(clipped / (1 - clipped)))
