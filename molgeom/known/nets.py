"""Known parts as more exact distances, for a start that can hold no atom still."""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.core.bounds import Bounds, bounds_among, with_pairs
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.superposition import superposed
from molgeom.known.parts import Known, Part
from molgeom.mechanics.frames import frame_of, within_one


def with_nets(bounds: Bounds, known: Known) -> Bounds:
    """With the distances that fix each part, in place of any bounds within it."""
    inner = within_one(known.owner, bounds.pairs)
    net = np.vstack([*map(_net, known.parts), bounds.pairs[inner]])
    net = np.unique(np.sort(net[net[:, 0] != net[:, 1]]), axis=0)
    lengths = pair_distances(known.coords, net)
    return with_pairs(bounds_among(bounds, np.arange(bounds.n), ~inner), net, lengths, lengths)


def _net(part: Part) -> Ints:
    """Each atom with those of the part's frame, and with the next few, to keep the paths short."""
    atoms, coords = part
    partners = [np.full(len(atoms), atom) for atom in atoms[frame_of(coords)]]
    partners += [np.roll(atoms, step) for step in (1, 2, 3)]
    return np.column_stack([np.tile(atoms, len(partners)), np.concatenate(partners)])


def on_parts(known: Known, coords: Floats) -> Floats:
    """(n, dim) coordinates from the nets, in the hand and the frame of the parts."""
    mirrored = coords * np.append(-1.0, np.ones(coords.shape[1] - 1))
    plain, other = (
        sum(np.square(superposed(x[atoms], shape) - shape).sum() for atoms, shape in known.parts)
        for x in (coords, mirrored)
    )
    # A flat part fits both, and then rounding must not undo the hand that the names chose.
    is_mirrored = 2 * other < plain and not np.isclose(other, plain)
    return known.restored(mirrored if is_mirrored else coords)
