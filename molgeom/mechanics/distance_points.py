"""The points between which restraints measure: atoms, which may change places, and centroids."""

from collections.abc import Sequence
from itertools import chain, count
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints, frozen
from molgeom.compiled.jit import inlined, kernel
from molgeom.compiled.simd import lanes, where
from molgeom.compiled.vectors import add_at, at, put


class SwapTrial(NamedTuple):
    """Groups that share no restraint, so that the effect of swapping each can be told apart."""

    groups: Ints
    rows: Ints  # the restraints of each group in turn
    sizes: Ints  # how many those are for each group


class DistancePoints:
    """A copy of the atoms that restraints name, followed by the centroids.

    In the copy, a group of stereo partners has changed places wherever the array `swapped` has a 1
    for that group and model.

    Args:
        ends: The atoms of each end of a distance: one, or several for their centroid.
        rows: The restraint of each end.
        further_mentions: (k, 2) a restraint and an atom, for the atoms that dihedrals name.
        stereo_groups: Each has (k, 2) atoms, which change places together.
        n: The number of atoms in the molecule.

    Attributes:
        of_atom: (n,) the point of each atom that has one.
        of_end: The point of each of the `ends`.
        group_count: How many of the stereo groups any restraint names. The others are left out.
        trials: Those groups, in sets that can be tried at the same time.
    """

    def __init__(
        self,
        ends: list[tuple[int, ...]],
        rows: Ints,
        further_mentions: Ints,
        stereo_groups: Sequence[Ints],
        n: int,
    ) -> None:
        # The ends are many, so they are flattened without a loop in Python.
        sizes = np.fromiter(map(len, ends), np.int64, len(ends))
        end_atoms = np.fromiter(chain.from_iterable(ends), np.int64)
        end_mentions = np.column_stack([np.repeat(rows, sizes), end_atoms])
        mentions = np.vstack([end_mentions, further_mentions])
        groups, self.trials = _swap_trials(mentions, stereo_groups, n)
        self.group_count = len(groups)

        partners = np.vstack([np.empty((0, 2), np.int64), *groups])
        is_needed = np.bincount(np.append(mentions[:, 1], partners), minlength=n) > 0
        self._atoms: Ints = np.flatnonzero(is_needed).astype(np.uint32)
        self.of_atom = np.cumsum(is_needed) - 1
        group_of_partners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        exchanges = np.column_stack([self.of_atom[partners], group_of_partners])
        self._exchanges: Ints = exchanges.astype(np.uint32)

        centroid_ends = np.flatnonzero(sizes > 1).tolist()
        centroids = sorted({ends[k] for k in centroid_ends})
        of_centroid = {atoms: point for point, atoms in enumerate(centroids, len(self._atoms))}
        members = [(of_centroid[atoms], self.of_atom[a]) for atoms in centroids for a in atoms]
        self._members: Ints = np.array(members, dtype=np.uint32).reshape(-1, 2)
        self._shares = np.array([1 / len(atoms) for atoms in centroids for _ in atoms])
        self._count = len(self._atoms) + len(centroids)

        first_atoms = end_atoms[np.cumsum(sizes) - sizes]
        self.of_end = self.of_atom[first_atoms]
        self.of_end[centroid_ends] = [of_centroid[ends[k]] for k in centroid_ends]

    def positions(self, coords: Floats, swapped: Floats) -> Floats:
        """(points, 3), or (points, 3, lanes) for a batch."""
        points = np.empty((self._count, *coords.shape[1:]), coords.dtype)
        _fill_points(
            frozen(coords),
            swapped,
            self._atoms,
            self._exchanges,
            self._members,
            self._shares,
            points,
        )
        return points

    def hand_back(self, slopes: Floats, swapped: Floats, gradient: Floats) -> None:
        """Add the gradient by the points to that by the atoms. This overwrites `slopes`."""
        _hand_back(
            slopes, swapped, self._atoms, self._exchanges, self._members, self._shares, gradient
        )

    def stand_ins(self, swapped: Floats) -> Ints:
        """(n,) for each atom of one model, the one whose position its point has."""
        stand_ins = np.arange(len(self.of_atom))
        for *points, group in self._exchanges.tolist():
            if swapped[group]:
                partners = self._atoms[points]
                stand_ins[partners] = stand_ins[partners[::-1]]
        return stand_ins


def _swap_trials(
    mentions: Ints, groups: Sequence[Ints], n: int
) -> tuple[list[Ints], list[SwapTrial]]:
    """The groups of n atoms that any restraint names, and their trials, by greedy colouring.

    Each row of `mentions` has a restraint and one of its atoms.
    """
    if not len(groups) or not len(mentions):
        return [], []
    owners = np.repeat(np.arange(len(groups)), [group.size for group in groups])
    members = np.vstack(groups).ravel()
    atoms_of_group = csr_array((np.ones(len(owners)), (owners, members)), (len(groups), n))
    rows, atoms = mentions.T
    rows_of_atom = csr_array((np.ones(len(mentions)), (atoms, rows)), (n, rows.max() + 1))
    rows_of_group = atoms_of_group @ rows_of_atom
    named = np.flatnonzero(np.diff(rows_of_group.indptr))
    rows_of_group = rows_of_group[named].sorted_indices()

    # Each group joins the first trial that has no group with which it shares a restraint.
    sharing = rows_of_group @ rows_of_group.T
    trial_of_group = np.full(len(named), -1)
    for group in range(len(named)):
        rivals = sharing.indices[sharing.indptr[group] : sharing.indptr[group + 1]]
        taken = set(trial_of_group[rivals].tolist())
        trial_of_group[group] = next(trial for trial in count() if trial not in taken)

    row_counts = np.diff(rows_of_group.indptr)
    trials = []
    for trial in range(trial_of_group.max(initial=-1) + 1):
        tried = np.flatnonzero(trial_of_group == trial)
        tried_rows = rows_of_group[tried].indices.astype(np.uint32)
        trials.append(SwapTrial(tried, tried_rows, row_counts[tried]))
    return [groups[k] for k in named.tolist()], trials


@kernel
def _fill_points(
    coords: Floats,
    swapped: Floats,
    atoms: Ints,
    exchanges: Ints,
    members: Ints,
    shares: Floats,
    points: Floats,
) -> None:
    """Copy the `atoms`, exchange the partners that are swapped, and then sum the centroids.

    A row of `exchanges` has two points and their group. A row of `members` has a centroid and one
    of its points, whose share in it is in `shares`.
    """
    x = lanes(coords)
    positions = lanes(points)
    for k in range(len(atoms)):
        put(positions, k, at(x, atoms[k]))
    for k in range(len(exchanges)):
        _exchange(positions, exchanges[k, 0], exchanges[k, 1], lanes(swapped)[exchanges[k, 2]])
    for k in range(len(members)):
        part = at(positions, members[k, 1]) * shares[k]
        if k and members[k, 0] == members[k - 1, 0]:
            part += at(positions, members[k, 0])
        put(positions, members[k, 0], part)


@kernel
def _hand_back(
    slopes: Floats,
    swapped: Floats,
    atoms: Ints,
    exchanges: Ints,
    members: Ints,
    shares: Floats,
    gradient: Floats,
) -> None:
    """The steps of `_fill_points` in reverse, by the chain rule."""
    by_point = lanes(slopes)
    for k in range(len(members)):
        add_at(by_point, members[k, 1], at(by_point, members[k, 0]) * shares[k])
    for k in range(len(exchanges) - 1, -1, -1):
        _exchange(by_point, exchanges[k, 0], exchanges[k, 1], lanes(swapped)[exchanges[k, 2]])
    for k in range(len(atoms)):
        add_at(lanes(gradient), atoms[k], at(by_point, k))


@inlined
def _exchange(points: Floats, one: int, other: int, swapped: float) -> None:
    for axis in range(3):
        a = points[one, axis]
        b = points[other, axis]
        points[one, axis] = where(swapped > 0, b, a)
        points[other, axis] = where(swapped > 0, a, b)
