"""Pairing the equal chains of two models by where they lie."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints
from molgeom.geometry.superposition import superposed

# A placement is first judged by where it puts about so many atoms, and only so many go further.
PROBE_ATOMS = 16
MOST_PLACEMENTS = 8
UNMATCHED_COST = 1e30  # Å², for two chains that share no atom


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
    if len(ours) > len(theirs):
        chain_pairs = [(chain, theirs[0]) for chain in ours]
    else:
        chain_pairs = [(ours[0], chain) for chain in theirs]

    # An anchor is the atoms that one of our chains and one of theirs have in common.
    anchors = []
    for our_chain, their_chain in chain_pairs:
        shared = (our_chain >= 0) & (their_chain >= 0)
        if shared.any():
            anchors.append((our_chain[shared], their_chain[shared]))

    def moved(points: Floats, anchor: tuple[Ints, Ints]) -> Floats:
        """The points, carried along by the superposition of the anchor."""
        our_atoms, their_atoms = anchor
        mobile = np.vstack([our_coords[our_atoms], points])
        target = np.vstack([their_coords[their_atoms], points])
        is_anchor = np.arange(len(mobile)) < len(our_atoms)
        return superposed(mobile, target, on=is_anchor)[-len(points) :]

    if len(anchors) > MOST_PLACEMENTS:
        present = ours[ours >= 0]
        probes = our_coords[present[:: len(present) // PROBE_ATOMS + 1]]
        tree = KDTree(their_coords[theirs[theirs >= 0]])
        anchors.sort(key=lambda anchor: np.sum(tree.query(moved(probes, anchor))[0]))
    return (moved(our_coords, anchor) for anchor in anchors[:MOST_PLACEMENTS])


def nearest_pairs(copies: Copies, our_coords: Floats, their_coords: Floats) -> dict[int, int]:
    """Their chain for each of ours, such that the mean squared gaps sum to the least."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and seldom needed

    has_a = (copies.our_atoms >= 0).astype(float)
    has_b = (copies.their_atoms >= 0).astype(float)
    a = our_coords[copies.our_atoms] * has_a[..., None]
    b = their_coords[copies.their_atoms] * has_b[..., None]
    # For every two chains, Σ |a − b|² = Σ a² + Σ b² − 2 Σ a·b over the atoms that both have.
    squares = np.vecdot(a, a) @ has_b.T + has_a @ np.vecdot(b, b).T
    squares -= 2 * a.reshape(len(a), -1) @ b.reshape(len(b), -1).T
    shared = has_a @ has_b.T
    costs = np.where(shared, squares / np.maximum(shared, 1), UNMATCHED_COST)
    rows, columns = linear_sum_assignment(costs)
    return {copies.ours[i]: copies.theirs[j] for i, j in zip(rows, columns, strict=True)}
