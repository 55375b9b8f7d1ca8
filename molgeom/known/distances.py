"""Known parts as more exact distances, for a start that can hold no atom still."""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.core.bounds import Bounds, bounds_among, with_pairs
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.superposition import superposed
from molgeom.known.parts import Known, Part
from molgeom.mechanics.rigid_bodies import simplex_of, within_one


def with_distances_of_parts(bounds: Bounds, known: Known) -> Bounds:
    """The bounds with the distances that fix each part, in place of any bounds within it."""
    is_inner = within_one(known.owner, bounds.pairs)
    fixing_pairs = [_fixing_pairs(part) for part in known.parts]
    pairs = np.vstack([*fixing_pairs, bounds.pairs[is_inner]])
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    pairs = np.unique(np.sort(pairs), axis=0)
    lengths = pair_distances(known.coords, pairs)
    outer = bounds_among(bounds, np.arange(bounds.n), ~is_inner)
    return with_pairs(outer, pairs, lengths, lengths)


def _fixing_pairs(part: Part) -> Ints:
    """Pairs of each atom with the corners of the part's simplex, which fix it.

    Pairs with the three atoms before it keep the paths between neighbours short.
    """
    atoms, coords = part
    partners = [np.full(len(atoms), atom) for atom in atoms[simplex_of(coords)]]
    partners += [np.roll(atoms, step) for step in (1, 2, 3)]
    return np.column_stack([np.tile(atoms, len(partners)), np.concatenate(partners)])


def superposed_on_parts(known: Known, coords: Floats) -> Floats:
    """(n, dim) coordinates that meet those distances, in the hand and the frame of the parts."""
    mirrored = coords * np.append(-1.0, np.ones(coords.shape[1] - 1))
    misfit = _misfit_of_parts(known, coords)
    mirrored_misfit = _misfit_of_parts(known, mirrored)
    # A flat part fits both, and then rounding must not undo the hand that the names chose.
    is_mirrored = 2 * mirrored_misfit < misfit and not np.isclose(mirrored_misfit, misfit)
    return known.restored(mirrored if is_mirrored else coords)


def _misfit_of_parts(known: Known, coords: Floats) -> float:
    """The sum of squared deviations from the parts' shapes, with each superposed by itself."""
    misfit = 0.0
    for atoms, shape in known.parts:
        misfit += np.square(superposed(coords[atoms], shape) - shape).sum()
    return misfit
