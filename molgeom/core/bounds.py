"""What is known about the distances between atoms."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints, Texts, frozen
from molgeom.core.atoms import Atom, Atoms
from molgeom.core.structure import Structure, require_structure
from molgeom.validation.arguments import as_amount, as_count
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_ATOMS
from molgeom.validation.memory import require_memory
from molgeom.validation.pairs import checked_pairs
from molgeom.validation.text import counted

if TYPE_CHECKING:
    import networkx
    from scipy.sparse import csr_array

MOST_NAMED = 5


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Bounds:
    """Lower and upper bounds on m of the distances between n atoms, in Å.

    Pairs keep their order, each turned so that i < j. A pair given twice gets the intersection of
    its intervals. All arrays are read-only copies.

    Attributes:
        pairs: (m, 2) atom indices.
        lower: (m,) lower bounds.
        upper: (m,) upper bounds, infinite where there is none. Left out, distances are exact.
        weights: (m,) how much each squared violation counts, or None for all alike.
        n: The number of atoms; by default, what `atoms`, `ids` or `pairs` imply.
        atoms: Their labels, or None.
        floor: Every pair that is not listed is at least this far apart; or None.
        ids: (n,) what a table calls the atoms, rising integers or names; None for 0 to n − 1.

    >>> Bounds([[0, 1], [2, 1]], [1.5, 1.0], [1.5, 2.0], floor=2.0).matrices()[0]
    array([[0. , 1.5, 2. ],
           [1.5, 0. , 1. ],
           [2. , 1. , 0. ]])
    """

    pairs: Ints
    lower: Floats
    upper: Floats
    weights: Floats | None
    n: int
    atoms: Atoms | None
    floor: float | None
    ids: Ints | Texts | None

    def __init__(
        self,
        pairs: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        n: int | None = None,
        atoms: Atoms | Iterable[Atom] | None = None,
        floor: float | None = None,
        *,
        ids: ArrayLike | None = None,
    ) -> None:
        listed = checked_pairs(pairs, lower, upper, weights)
        labels = None if atoms is None else Atoms.of(atoms)
        names = None if ids is None else _checked_ids(ids)
        n = _atom_count(listed.pairs, n, labels, names)
        if names is not None and np.array_equal(names, np.arange(n)):
            names = None
        floor = None if floor is None else as_amount(floor, "floor")
        for field, value in zip(fields(self), (*listed, n, labels, floor, names), strict=True):
            object.__setattr__(self, field.name, value)

    @classmethod
    def from_structure(
        cls,
        structure: Structure,
        cutoff: float = 6.0,
        tolerance: float = 0.0,
        keep: float = 1.0,
        noise: float = 0.0,
        seed: int = 0,
        *,
        floor: bool = True,
    ) -> "Bounds":
        """The distances of a structure up to `cutoff`, with its labels.

        Args:
            tolerance: Widens each distance d to d ± tolerance.
            keep: The share of pairs kept: a random spanning tree, and further random pairs.
            noise: The mean relative distance of each bound from the truth.
            seed: Decides what `keep` and `noise` draw.
            floor: Record that unlisted pairs are beyond the cutoff. That holds only when every
                pair is kept, so with `keep` below 1 there is no floor.
        """
        from molgeom.simulation.degrading import degraded
        from molgeom.simulation.measurement import distances_within

        require_structure(structure)
        cutoff = as_amount(cutoff, "cutoff", positive=True, most=np.inf)
        tolerance, noise = as_amount(tolerance, "tolerance"), as_amount(noise, "noise")
        keep = as_amount(keep, "keep", positive=True, most=1)
        rng = np.random.default_rng(as_count(seed, "seed"))

        exact = distances_within(structure, cutoff, floor=floor)
        return degraded(exact, rng, keep=keep, noise=noise, tolerance=tolerance)

    @property
    def exact(self) -> bool:
        """Whether every lower bound equals its upper bound."""
        return self.upper is self.lower or np.array_equal(self.lower, self.upper)

    def label(self, atom: int) -> str:
        """An atom as its owner knows it: by its labels, else by its id."""
        if self.atoms is not None:
            return str(self.atoms[atom])
        return str(atom if self.ids is None else self.ids[atom])

    def named(self, atoms: Ints) -> str:
        """Such as "2 atoms (A GLY 1 N, A GLY 1 CA)", and only the first few of many."""
        more = f" and {len(atoms) - MOST_NAMED:,} more" * (len(atoms) > MOST_NAMED)
        labels = ", ".join(map(self.label, atoms[:MOST_NAMED].tolist()))
        return f"{counted(len(atoms), 'atom')} ({labels}{more})"

    def matrices(self) -> tuple[Floats, Floats]:
        """Dense (n, n) lower and upper bounds. Unlisted pairs run from the floor, or 0, to inf."""
        what = f"two {self.n:,} × {self.n:,} matrices"
        require_memory(16 * self.n**2, what, "pairs, lower and upper hold the same, sparsely")
        lower = np.full((self.n, self.n), self.floor or 0.0)
        upper = np.full((self.n, self.n), np.inf)
        i, j = self.pairs.T
        for matrix, values in ((lower, self.lower), (upper, self.upper)):
            matrix[i, j] = matrix[j, i] = values
            np.fill_diagonal(matrix, 0.0)
        return lower, upper

    def partial_edm(self) -> "csr_array[np.float64]":
        """The symmetric sparse matrix of squared distances.

        An interval stands for its midpoint, and a pair with no upper bound is left out.
        """
        from scipy.sparse import csr_array

        known = np.isfinite(self.upper)
        i, j = self.pairs[known].T
        squared = np.square((self.lower[known] + self.upper[known]) / 2)
        return csr_array((np.tile(squared, 2), (np.r_[i, j], np.r_[j, i])), (self.n, self.n))

    def to_networkx(self) -> "networkx.Graph[int]":
        """A graph on the nodes 0 to n − 1, which `from_networkx` turns back into these bounds.

        Edges carry `lower`, `upper` and any `weight`; nodes any labels and `id`; the graph `floor`.
        """
        import networkx

        graph: networkx.Graph[int] = networkx.Graph(floor=self.floor)
        graph.add_nodes_from(range(self.n))
        if self.atoms is not None:
            graph.add_nodes_from(enumerate(atom._asdict() for atom in self.atoms))
        if self.ids is not None:
            graph.add_nodes_from(enumerate({"id": id_} for id_ in self.ids.tolist()))
        for key, values in (("lower", self.lower), ("upper", self.upper), ("weight", self.weights)):
            if values is not None:
                edges = zip(*self.pairs.T.tolist(), values.tolist(), strict=True)
                graph.add_weighted_edges_from(edges, weight=key)
        return graph

    def __len__(self) -> int:
        return len(self.pairs)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Bounds)
            and (self.n, self.floor, self.atoms) == (other.n, other.floor, other.atoms)
            and all(
                np.array_equal(getattr(self, field), getattr(other, field))
                for field in ("pairs", "lower", "upper", "weights", "ids")
            )
        )

    def __repr__(self) -> str:
        return f"<Bounds: {self.n} atoms, {len(self)} pairs>"


def require_bounds(bounds: object) -> None:
    if not isinstance(bounds, Bounds):
        raise InputError(
            f"expected Bounds, not {type(bounds).__name__}; "
            "read_bounds(path) and Bounds.from_structure(structure) make them"
        )


def with_limits(bounds: Bounds, lower: Floats, upper: Floats) -> Bounds:
    """The same pairs under other limits, none below zero."""
    lower, upper = np.maximum(lower, 0.0), np.maximum(upper, 0.0)
    rest = bounds.weights, bounds.n, bounds.atoms, bounds.floor
    return Bounds(bounds.pairs, lower, upper, *rest, ids=bounds.ids)


def require_room(bounds: Bounds, dim: int) -> None:
    """A few pairs can imply very many atoms. This is the least that working on them takes."""
    what = f"{bounds.n:,} atoms in {dim:,} dimensions"
    size = bounds.n * (200 + 24 * dim) + 8 * dim**2
    require_memory(min(size, 1e30), what, "are the atom numbers and the dimension right?")


def _checked_ids(ids: ArrayLike) -> Ints | Texts:
    names = np.array(ids)
    if names.ndim != 1 or names.dtype.kind not in "iuU" or len(np.unique(names)) < len(names):
        raise InputError("ids must be a list of distinct integers or of distinct names")
    if names.dtype.kind != "U" and (names[1:] < names[:-1]).any():
        raise InputError("integer ids must rise, as they do when a table is read")
    return frozen(names)


def _atom_count(pairs: Ints, n: int | None, atoms: Atoms | None, ids: Ints | Texts | None) -> int:
    stated = {len(labels) for labels in (atoms, ids) if labels is not None}
    if n is not None:
        stated.add(as_count(n, "n", least=1))
    if len(stated) > 1:
        raise InputError(f"n, atoms and ids disagree on the number of atoms: {sorted(stated)}")
    needed = int(pairs.max(initial=-1)) + 1
    count = stated.pop() if stated else needed
    if count < needed:
        raise InputError(f"a pair names atom {needed - 1}, but there are {count}, counted from 0")
    if not 0 < count <= MOST_ATOMS:
        raise InputError(f"bounds need from 1 to {MOST_ATOMS:,} atoms, not {count:,}")
    return count
