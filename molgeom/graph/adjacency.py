"""Each atom's neighbours, in compressed sparse rows."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints, frozen
from molgeom.compiled.jit import kernel
from molgeom.core.bounds import Bounds


@dataclass(frozen=True)
class Adjacency:
    """An undirected graph, in which each edge is stored as two links, one from each of its atoms.

    Attributes:
        starts: (n + 1,) the links of atom a have the indices from `starts[a]` to `starts[a + 1]`.
        neighbours: The atom that each link leads to.
        values: The value of each link, which is usually a length.
    """

    starts: Ints
    neighbours: Ints
    values: Floats

    @classmethod
    def of(cls, n: int, pairs: Ints, values: Floats) -> "Adjacency":
        """Links in both directions for each pair, carrying the pair's value."""
        starts = np.zeros(n + 1, dtype=np.int64)
        neighbours = np.empty(2 * len(pairs), dtype=np.int32)
        link_values = np.empty(2 * len(pairs))
        _fill_rows(frozen(pairs), frozen(values), starts, neighbours, link_values)
        return cls(starts, neighbours, link_values)

    @classmethod
    def of_upper_bounds(cls, bounds: Bounds) -> "Adjacency":
        """Only an upper bound ties two atoms together, so pairs without one are left out."""
        finite = np.isfinite(bounds.upper)
        if finite.all():  # spares a copy of every pair
            return cls.of(bounds.n, bounds.pairs, bounds.upper)
        return cls.of(bounds.n, bounds.pairs[finite], bounds.upper[finite])

    @property
    def n(self) -> int:
        """The number of atoms."""
        return len(self.starts) - 1

    @property
    def degrees(self) -> Ints:
        """The (n,) number of neighbours of each atom."""
        return np.diff(self.starts)

    def links(self, atom: int) -> slice:
        """Where the atom's links are in `neighbours` and `values`."""
        return slice(self.starts[atom], self.starts[atom + 1])

    def links_of_all(self, atoms: Ints) -> Ints:
        """The indices of the links of several atoms, one atom after another."""
        first = self.starts[atoms]
        counts = self.starts[atoms + 1] - first
        places_in_result = np.cumsum(counts) - counts
        indices: Ints = np.repeat(first - places_in_result, counts)
        return indices + np.arange(len(indices))

    def joined(self, other: "Adjacency | None") -> "Adjacency":
        """With the edges of another graph on the same atoms. An edge may then occur twice."""
        if other is None:
            return self
        pairs, values = self.edges()
        other_pairs, other_values = other.edges()
        all_pairs = np.vstack([pairs, other_pairs])
        return Adjacency.of(self.n, all_pairs, np.concatenate([values, other_values]))

    def edges(self) -> tuple[Ints, Floats]:
        """The (m, 2) pairs, each once, and their values."""
        pairs = np.column_stack([np.repeat(np.arange(self.n), self.degrees), self.neighbours])
        once = pairs[:, 0] < pairs[:, 1]
        return pairs[once], self.values[once]

    def matrix(self) -> "csr_array[np.float64]":
        """The same arrays for `scipy.sparse.csgraph`, where a stored zero is still a link."""
        return csr_array(
            (self.values, self.neighbours, self.starts.astype(np.int32)), (self.n, self.n)
        )


@kernel
def _fill_rows(
    pairs: Ints, values: Floats, starts: Ints, neighbours: Ints, link_values: Floats
) -> None:
    """A counting sort, in which each row's end is walked back to its start."""
    for pair in range(len(pairs)):
        starts[pairs[pair, 0]] += 1
        starts[pairs[pair, 1]] += 1
    for atom in range(1, len(starts)):
        starts[atom] += starts[atom - 1]
    for pair in range(len(pairs) - 1, -1, -1):
        for end in range(2):
            atom = pairs[pair, end]
            link = starts[atom] - 1
            starts[atom] = link
            neighbours[link] = pairs[pair, 1 - end]
            link_values[link] = values[pair]
