"""Pairing the equal chains of two models by where they lie."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints
from molgeom.geometry.superposition import superposed

# A placement is first judged by where it puts so many chains, and only so many go further.
PROBES = 16
MOST_PLACEMENTS = 8
FAR = 1e30  # Å², for two chains that share no atom


class Copies(NamedTuple):
    """The chains that are one molecule.

    Attributes:
        ours, theirs: Their numbers in each model.
        our_atoms, their_atoms: (chains, k) the same k atoms in each, or −1 where one is missing.
    """

    ours: list[int]
    theirs: list[int]
    our_atoms: Ints
    their_atoms: Ints


def placements(copies: Copies, our_coords: Floats, their_coords: Floats) -> Iterator[Floats]:
    """Our model, with one chain laid on each of its likeliest partners in turn."""
    ours = copies.our_atoms
    theirs = copies.their_atoms
    # The first chain of the model with fewer has a partner for certain.
    anchors = (
        [(a, theirs[0]) for a in ours]
        if len(ours) > len(theirs)
        else [(ours[0], b) for b in theirs]
    )
    anchors = [(a[both], b[both]) for a, b in anchors if (both := (a >= 0) & (b >= 0)).any()]

    def moved(points: Floats, anchor: tuple[Ints, Ints]) -> Floats:
        both = np.vstack([our_coords[anchor[0]], points])
        target = np.vstack([their_coords[anchor[1]], points])
        return superposed(both, target, on=np.arange(len(both)) < len(anchor[0]))[-len(points) :]

    if len(anchors) > MOST_PLACEMENTS:
        present = ours[ours >= 0]
        probes = our_coords[present[:: len(present) // PROBES + 1]]
        tree = KDTree(their_coords[theirs[theirs >= 0]])
        anchors.sort(key=lambda anchor: np.sum(tree.query(moved(probes, anchor))[0]))
    return (moved(our_coords, anchor) for anchor in anchors[:MOST_PLACEMENTS])


def nearest_pairs(copies: Copies, our_coords: Floats, their_coords: Floats) -> dict[int, int]:
    """Their chain for each of ours, such that the mean squared gaps sum to the least."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and seldom needed

    has_a, has_b = (1.0 * (atoms >= 0) for atoms in (copies.our_atoms, copies.their_atoms))
    a = our_coords[copies.our_atoms] * has_a[..., None]
    b = their_coords[copies.their_atoms] * has_b[..., None]
    squares = np.vecdot(a, a) @ has_b.T + has_a @ np.vecdot(b, b).T
    squares -= 2 * a.reshape(len(a), -1) @ b.reshape(len(b), -1).T
    shared = has_a @ has_b.T
    rows, columns = linear_sum_assignment(np.where(shared, squares / np.maximum(shared, 1), FAR))
    return {copies.ours[i]: copies.theirs[j] for i, j in zip(rows, columns, strict=True)}
