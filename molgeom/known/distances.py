"""Known parts as more exact distances, for a start that can hold no atom still."""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.core.bounds import Bounds, bounds_among, with_pairs
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.superposition import superposed
from molgeom.known.parts import Known, Part
from molgeom.mechanics.rigid_bodies import simplex_of, within_one


def with_distances_of_parts(bounds: Bounds, known: Known) -> Bounds:
    """With the distances that fix each part, in place of any bounds within it."""
    inner = within_one(known.owner, bounds.pairs)
    pairs = np.vstack([*map(_fixing_pairs, known.parts), bounds.pairs[inner]])
    pairs = np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]]), axis=0)
    lengths = pair_distances(known.coords, pairs)
    return with_pairs(bounds_among(bounds, np.arange(bounds.n), ~inner), pairs, lengths, lengths)


def _fixing_pairs(part: Part) -> Ints:
    """Each atom with the corners of the part's simplex, and with the next few for short paths."""
    atoms, coords = part
    partners = [np.full(len(atoms), atom) for atom in atoms[simplex_of(coords)]]
    partners += [np.roll(atoms, step) for step in (1, 2, 3)]
    return np.column_stack([np.tile(atoms, len(partners)), np.concatenate(partners)])


def superposed_on_parts(known: Known, coords: Floats) -> Floats:
    """(n, dim) coordinates from those distances, in the hand and the frame of the parts."""
    mirrored = coords * np.append(-1.0, np.ones(coords.shape[1] - 1))
    misfit, mirrored_misfit = (
        sum(np.square(superposed(x[atoms], shape) - shape).sum() for atoms, shape in known.parts)
        for x in (coords, mirrored)
    )
    # A flat part fits both, and then rounding must not undo the hand that the names chose.
    is_mirrored = 2 * mirrored_misfit < misfit and not np.isclose(mirrored_misfit, misfit)
    return known.restored(mirrored if is_mirrored else coords)
