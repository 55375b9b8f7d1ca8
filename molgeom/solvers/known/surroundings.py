"""The moving atoms with just as much of the fixed ones as they can feel."""

import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import Ints, Mask
from molgeom.core.atoms import residue_runs
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.known.parts import Known
from molgeom.mechanics.frames import Body, Frames, within_one

# A loop strays from its ends by under so many Å for each residue, and contacts reach so far.
REACH_PER_RESIDUE, CONTACT_REACH = 1.2, 8.0


def surroundings(bounds: Bounds, known: Known) -> Ints:
    """The ascending atoms that move or that may meet one that does, in whole residues."""
    moves = known.owner != 0 if known.fixed else np.ones(known.n, dtype=bool)
    if known.rigid or not known.fixed or 2 * moves.sum() > known.n:
        return np.arange(known.n)
    residue = np.arange(known.n) if bounds.atoms is None else residue_runs(bounds.atoms)
    is_near = near_moving(known, residue, moves, bounds.pairs, bounds.floor or 0.0)
    return np.flatnonzero(is_near[residue])


def near_moving(known: Known, residue: Ints, moves: Mask, pairs: Ints, floor: float = 0.0) -> Mask:
    """Which residues move, or lie within reach of those. `pairs` are the atoms that data join."""
    count, (fixed, coords) = residue.max() + 1, known.parts[0]
    is_moving = np.bincount(residue, moves, count) > 0
    edges = np.flatnonzero(np.diff(is_moving, prepend=False, append=False)).reshape(-1, 2)
    reach = np.full(count, -1.0)
    reach[residue[pairs[moves[pairs].any(axis=1)]]] = 0.0
    for first, end in edges.tolist():
        is_tail = not first or end == count
        span = slice(max(first - 1, 0), end + 1)
        far = REACH_PER_RESIDUE * (end - first) * (1 + is_tail) + max(CONTACT_REACH, floor)
        reach[span] = np.maximum(reach[span], far)
    is_near = reach >= 0
    ends = np.flatnonzero((reach[residue[fixed]] > 0) & (np.diff(residue[fixed], prepend=-1) != 0))
    if len(ends):
        tree = KDTree(coords, balanced_tree=False, compact_nodes=False)
        found = tree.query_ball_point(coords[ends], reach[residue[fixed[ends]]])
        is_near[residue[fixed[np.concatenate(found).astype(np.int64)]]] = True
    return np.asarray(is_near)


def bounds_among(bounds: Bounds, atoms: Ints, known: Known) -> Bounds:
    """Those between the ascending atoms, but for the pairs within one part, which cannot change."""
    number = np.full(bounds.n, -1)
    number[atoms] = np.arange(len(atoms))
    rows = np.flatnonzero(
        (number[bounds.pairs] >= 0).all(axis=1) & ~within_one(known.owner, bounds.pairs)
    )
    return Bounds(
        number[bounds.pairs[rows]],
        bounds.lower[rows],
        bounds.upper[rows],
        None if bounds.weights is None else bounds.weights[rows],
        len(atoms),
        None if bounds.atoms is None else bounds.atoms[atoms],
        bounds.floor,
    )


def with_nets(bounds: Bounds, known: Known) -> Bounds:
    """With the exact distances from each atom of a part to those of its frame, which fix it."""
    coords, nets = np.zeros((bounds.n, known.parts[0].coords.shape[1])), []
    for atoms, shape in known.parts:
        coords[atoms] = shape
        frame = (
            atoms[Frames(len(atoms), [Body(np.arange(len(atoms)), shape)]).points]
            if len(atoms) > 1
            else atoms
        )
        nets.append(np.column_stack([np.repeat(atoms, len(frame)), np.tile(frame, len(atoms))]))
    inner = within_one(known.owner, bounds.pairs)
    net = np.vstack([*nets, bounds.pairs[inner]])
    net = np.unique(np.sort(net[net[:, 0] != net[:, 1]]), axis=0)
    lengths, weights = pair_distances(coords, net), bounds.weights
    return Bounds(
        np.vstack([bounds.pairs[~inner], net]),
        np.r_[bounds.lower[~inner], lengths],
        np.r_[bounds.upper[~inner], lengths],
        None
        if weights is None
        else np.r_[weights[~inner], np.full(len(net), weights.max(initial=1))],
        bounds.n,
        bounds.atoms,
        bounds.floor if inner.any() else None,  # without those pairs, a part would break it
    )
