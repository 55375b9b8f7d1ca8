"""The pairs of atoms that may soon touch, each with the range of its two types."""

import math

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import kernel
from molgeom.compiled.simd import LANES, per_model
from molgeom.geometry.grid import Grid, candidates
from molgeom.mechanics.box_search import SearchedAtoms, list_pairs_in_batch

EXPECTED_PAIRS_PER_ATOM = 24  # If there are more, the search is repeated with more room.
STEPS_PER_LIST = 15
# How far an atom may move before a list is renewed, in margins. Two atoms that each move by half of
# it may just meet. But atoms that merely rattle would use that up every few calls, so a list that
# is younger than `STEPS_PER_LIST` calls waits for the longer move.
SAFE_MOVE = 0.5
MOVE_OF_YOUNG_LIST = 3


class NeighbourSearch:
    """Lists the pairs within a range that depends on the types of their atoms."""

    def __init__(
        self,
        types: Ints,
        ranges: Floats,
        excluded: "csr_array[np.float64]",
        residues: Ints | None = None,
    ) -> None:
        """Atoms i and j are listed within `ranges[types[i], types[j]]`, unless `excluded[i, j]`.

        The search in a batch is quicker if it knows the residue of each atom.
        """
        atoms = np.flatnonzero(ranges.max(axis=1)[types]).astype(np.uint32)
        owners = atoms if residues is None else residues[atoms]
        _, sizes = np.unique(owners, return_counts=True)
        self._widest = float(ranges.max())
        self._among = SearchedAtoms(
            atoms=atoms[np.argsort(owners, kind="stable")],
            starts=np.r_[0, np.cumsum(sizes)],
            types=types.astype(np.uint32),
            squared_ranges=ranges**2,
            widest_by_type=ranges.max(axis=1) ** 2,
            excluded_starts=excluded.indptr.astype(np.int64),
            excluded=excluded.indices.astype(np.uint32),
        )

    def pairs(self, coords: Floats) -> Ints:
        """(k, 2) atoms as 32-bit numbers. In a batch, those that are close in any model."""
        models = 1 if coords.ndim == 2 else LANES
        room = EXPECTED_PAIRS_PER_ATOM * len(self._among.atoms) * models
        while room:
            pairs = np.empty((room + 1, 2), dtype=np.uint32)
            count = self._fill(coords, pairs)
            if count <= room:
                return pairs[:count]
            room = count
        return np.empty((0, 2), dtype=np.uint32)

    def _fill(self, coords: Floats, pairs: Ints) -> int:
        """Count the close pairs, and store as many as fit."""
        among = self._among
        atoms = among.atoms
        near = np.empty(len(atoms) + 1, np.uint64)
        excluded_by = np.full(len(coords), -1)
        if coords.ndim == 2:
            grid = Grid.of(coords.take(atoms, axis=0), self._widest)
            squares = np.empty(len(atoms))
            return _list_pairs(grid, among, self._widest**2, near, squares, excluded_by, pairs)
        leaves = 2 ** len(among.starts).bit_length()
        boxes = per_model(coords, 2, 2 * leaves, 3)
        return list_pairs_in_batch(coords, among, self._widest**2, boxes, near, excluded_by, pairs)


class Renewal:
    """Says when atoms have moved so far that a list of the pairs within a margin is out of date."""

    def __init__(self, margin: float) -> None:
        self.margin = margin
        self._listed_at = np.empty((0, 0))
        self._calls = 0

    def is_due(self, coords: Floats, at_once: bool = False) -> bool:
        """Whether to renew the list now. With `at_once`, a young list does not wait."""
        self._calls += 1
        if coords.shape == self._listed_at.shape:
            may_wait = not at_once and self._calls < STEPS_PER_LIST
            allowed = self.margin * (MOVE_OF_YOUNG_LIST if may_wait else SAFE_MOVE)
            if longest_move(coords, self._listed_at) <= allowed:
                return False
        self._listed_at = coords.copy()
        self._calls = 0
        return True


@kernel
def longest_move(coords: Floats, before: Floats) -> float:
    longest = 0.0
    for i in range(len(before)):
        squared = 0.0
        for axis in range(coords.shape[1]):
            squared += (coords[i, axis] - before[i, axis]) ** 2
        longest = max(longest, squared)
    return math.sqrt(longest)


@kernel
def _list_pairs(
    grid: Grid,
    among: SearchedAtoms,
    widest: float,
    near: Ints,
    squares: Floats,
    excluded_by: Ints,
    pairs: Ints,
) -> int:
    """As `list_pairs_in_batch`, for one model, whose candidates are in a grid."""
    axes = grid.axes
    types = among.types
    count = 0
    spare = len(pairs) - 1
    for k in range(len(grid.order)):
        x = axes[0, k]
        y = axes[1, k]
        z = axes[2, k]
        near_count = 0
        # No loop below branches on a distance, which the processor could not predict. Each stores
        # every candidate, and adds a comparison to its count, so that only the close ones stay.
        for column in range(len(grid.columns)):
            for other in candidates(grid, k, column):
                dx = axes[0, other] - x
                dy = axes[1, other] - y
                dz = axes[2, other] - z
                squared = dx * dx + dy * dy + dz * dz
                near[np.uint64(near_count)] = other
                squares[np.uint64(near_count)] = squared
                near_count += squared < widest
        i = among.atoms[grid.order[k]]
        for place in range(among.excluded_starts[i], among.excluded_starts[i + 1]):
            excluded_by[among.excluded[place]] = i
        for place in range(near_count):
            j = among.atoms[np.uint64(grid.order[near[place]])]
            row = min(count, spare)
            pairs[row, 0] = i
            pairs[row, 1] = j
            is_close = squares[place] < among.squared_ranges[types[i], types[j]]
            count += is_close & (excluded_by[j] != i)
    return count
