"""What is known about the distances between atoms."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints, Mask, Texts, frozen
from molgeom.core.atoms import Atom, Atoms
from molgeom.core.structure import Structure, require_structure
from molgeom.validation.arguments import as_amount, as_count
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_ATOMS, require_memory
from molgeom.validation.matrices import as_bound_matrices, known_entries
from molgeom.validation.pairs import checked_pairs
from molgeom.validation.text import counted

if TYPE_CHECKING:
    import networkx
    from scipy.sparse import csr_array, sparray

_MOST_NAMED_ATOMS = 5  # A message lists this many atoms, and only counts the rest.

# A low estimate of the memory that any solver needs, for refusing only what is hopeless.
_BYTES_PER_FLOAT = 8
_BYTES_PER_ATOM = 200
_COPIES_OF_COORDINATES = 3
_LARGEST_ESTIMATE = 1e30  # bytes. An absurd dimension gives an integer that no float can hold.


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Bounds:
    """Lower and upper bounds on m of the distances between n atoms, in Å.

    The pairs keep their order, and each is stored with i < j. A pair that is given twice gets the
    intersection of its intervals. All arrays are read-only copies.

    Attributes:
        pairs: (m, 2) atom indices, counted from 0.
        lower: (m,) lower bounds.
        upper: (m,) upper bounds, infinite where there is none. If the argument is left out, they
            equal the lower bounds, so the distances are exact.
        weights: (m,) how much each squared violation counts, or None if all count alike.
        n: The number of atoms. By default it follows from `atoms`, `ids` or `pairs`.
        atoms: The labels of the atoms, or None.
        floor: A lower bound on every pair that is not listed, or None.
        ids: (n,) what a table calls the atoms, as rising integers or as names. None stands for
            0 to n − 1.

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
        table_ids = None if ids is None else _checked_ids(ids)
        n = _atom_count(listed.pairs, n, labels, table_ids)
        if table_ids is not None and np.array_equal(table_ids, np.arange(n)):
            table_ids = None  # The default has one form, so that equal bounds compare equal.
        floor = None if floor is None else as_amount(floor, "floor")
        values = {**listed._asdict(), "n": n, "atoms": labels, "floor": floor, "ids": table_ids}
        for field, value in values.items():
            object.__setattr__(self, field, value)

    @classmethod
    def from_matrices(
        cls,
        lower: ArrayLike,
        upper: ArrayLike | None = None,
        *,
        atoms: Atoms | Iterable[Atom] | None = None,
    ) -> Bounds:
        """Take bounds from dense matrices. This undoes `matrices`.

        Args:
            lower: The symmetric (n, n) lower bounds, in Å, with NaN where there is none.
            upper: Likewise the upper bounds, with NaN or infinity where there is none. If it is
                left out, `lower` holds exact distances.
            atoms: The labels of the n atoms.

        Returns:
            Bounds that list the pairs row by row. Of the pairs without an upper bound, those with
            the commonest lower bound are not listed: that bound is the floor.

        >>> chain = Bounds([[0, 1], [1, 2]], [1.5, 1.0], floor=2.0)
        >>> Bounds.from_matrices(*chain.matrices()) == chain
        True
        """
        low, high = as_bound_matrices(lower, upper)
        is_open = np.isinf(high)
        floors, counts = np.unique(low[is_open], return_counts=True)
        floor = float(floors[counts.argmax()]) if len(floors) else 0.0
        is_listed = np.triu(~is_open | (low != floor), 1)
        pairs = np.argwhere(is_listed)
        _refuse_zeros_for_unknown(high[is_listed], len(low))
        return cls(
            pairs, low[is_listed], high[is_listed], n=len(low), atoms=atoms, floor=floor or None
        )

    @classmethod
    def from_partial_edm(
        cls, edm: ArrayLike | sparray, *, atoms: Atoms | Iterable[Atom] | None = None
    ) -> Bounds:
        """Take exact distances from a partial Euclidean distance matrix. This undoes `partial_edm`.

        Args:
            edm: Symmetric (n, n) squared distances, in Å²: a sparse matrix that stores the known
                entries, or a dense one with NaN for the others. One triangle is enough.
            atoms: The labels of the n atoms.

        Returns:
            Bounds that list the known pairs row by row.

        >>> Bounds.from_partial_edm([[0, 9], [9, 0]]).lower
        array([3.])
        """
        n, pairs, squares = known_entries(edm, "edm")
        _refuse_zeros_for_unknown(squares, n)
        return cls(pairs, np.sqrt(squares), n=n, atoms=atoms)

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
    ) -> Bounds:
        """Measure the distances of a structure up to a cutoff, as a simulated experiment.

        Args:
            structure: The atoms to measure.
            cutoff: The longest distance that is measured, in Å. It may be infinite.
            tolerance: Each distance d is widened to d ± tolerance, in Å.
            keep: The fraction of pairs to keep, above 0 and up to 1. A random spanning tree is
                always kept, so that connected atoms stay connected.
            noise: How far each bound moves away from the true distance on average, as a fraction
                of that distance.
            seed: The same seed keeps the same pairs and draws the same noise.
            floor: Whether to record that unlisted pairs lie beyond the cutoff. That is true only
                if every pair is kept, so there is no floor when `keep` is below 1.

        Returns:
            Bounds on the structure's atoms, with their labels.

        >>> line = Structure([[0, 0, 0], [1.5, 0, 0], [4, 0, 0]])
        >>> bounds = Bounds.from_structure(line, cutoff=2.0, tolerance=0.25)
        >>> bounds.pairs.tolist(), bounds.lower.tolist(), bounds.upper.tolist(), bounds.floor
        ([[0, 1]], [1.25], [1.75], 2.0)
        """
        # The simulation lies in a higher layer than this type, so it is loaded only when needed.
        from molgeom.simulation.degrading import degraded
        from molgeom.simulation.measurement import distances_within

        require_structure(structure)
        cutoff = as_amount(cutoff, "cutoff", positive=True, most=np.inf)
        tolerance = as_amount(tolerance, "tolerance")
        noise = as_amount(noise, "noise")
        keep = as_amount(keep, "keep", positive=True, most=1)
        rng = np.random.default_rng(as_count(seed, "seed"))

        exact = distances_within(structure, cutoff, floor=floor)
        return degraded(exact, rng, keep=keep, noise=noise, tolerance=tolerance)

    @property
    def exact(self) -> bool:
        """Whether every lower bound equals its upper bound."""
        return self.upper is self.lower or np.array_equal(self.lower, self.upper)

    def label(self, atom: int) -> str:
        """Name an atom in the terms of the input, for a message.

        Args:
            atom: The index of the atom, counted from 0.

        Returns:
            Its labels, such as "A GLY 1 CA". Without labels it is the id, or else the index.
        """
        if self.atoms is not None:
            return str(self.atoms[atom])
        return str(atom if self.ids is None else self.ids[atom])

    def matrices(self) -> tuple[Floats, Floats]:
        """Spell out the bounds on all pairs as dense matrices.

        Returns:
            The symmetric (n, n) matrices of lower and of upper bounds, in Å, with zero diagonals.
            An unlisted pair is bounded below by the floor, or by 0, and above by infinity.
        """
        require_memory(
            2 * _BYTES_PER_FLOAT * self.n**2,
            what=f"two {self.n:,} × {self.n:,} matrices",
            advice="pairs, lower and upper hold the same, sparsely",
        )
        lower = np.full((self.n, self.n), self.floor or 0.0)
        upper = np.full((self.n, self.n), np.inf)
        i, j = self.pairs.T
        for matrix, values in ((lower, self.lower), (upper, self.upper)):
            matrix[i, j] = values
            matrix[j, i] = values
            np.fill_diagonal(matrix, 0.0)
        return lower, upper

    def partial_edm(self) -> csr_array[np.float64]:
        """Give the known entries of the Euclidean distance matrix (EDM).

        Returns:
            The symmetric sparse (n, n) matrix of squared distances, in Å². An interval is replaced
            by its midpoint, and a pair without an upper bound is left out.
        """
        from scipy.sparse import csr_array

        known = np.isfinite(self.upper)
        i, j = self.pairs[known].T
        squared = np.square((self.lower[known] + self.upper[known]) / 2)
        rows = np.r_[i, j]
        columns = np.r_[j, i]
        return csr_array((np.tile(squared, 2), (rows, columns)), shape=(self.n, self.n))

    def to_networkx(self) -> networkx.Graph[int]:
        """Convert to a NetworkX graph, which `from_networkx` turns back into these bounds.

        Returns:
            A graph on the nodes 0 to n − 1, with the attribute `floor`. Its edges carry `lower`,
            `upper` and any `weight`. Its nodes carry any labels and any `id`.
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
    if isinstance(bounds, Bounds):
        return
    advice = "read_bounds(path) and Bounds.from_structure(structure) make them"
    if isinstance(bounds, list | tuple) or hasattr(bounds, "shape"):
        advice = (
            "call Bounds.from_matrices(lower, upper) on matrices of distances, "
            "or Bounds.from_partial_edm(edm) on one of their squares"
        )
    raise InputError(f"expected Bounds, not {type(bounds).__name__}; {advice}")


def with_limits(bounds: Bounds, lower: Floats, upper: Floats) -> Bounds:
    """Replace the lower and upper bounds and keep all else. Negative bounds are raised to 0."""
    return Bounds(
        bounds.pairs,
        lower=np.maximum(lower, 0.0),
        upper=np.maximum(upper, 0.0),
        weights=bounds.weights,
        n=bounds.n,
        atoms=bounds.atoms,
        floor=bounds.floor,
        ids=bounds.ids,
    )


def with_pairs(bounds: Bounds, pairs: Ints, lower: Floats | float, upper: Floats | float) -> Bounds:
    """Add bounds on (k, 2) further pairs. If the others have weights, these get their mean."""
    weights = bounds.weights
    if weights is not None:
        mean_weight = weights.mean() if weights.any() else 1.0
        weights = np.r_[weights, np.full(len(pairs), mean_weight)]
    return Bounds(
        np.vstack([bounds.pairs, pairs]),
        lower=np.r_[bounds.lower, np.full(len(pairs), lower)],
        upper=np.r_[bounds.upper, np.full(len(pairs), upper)],
        weights=weights,
        n=bounds.n,
        atoms=bounds.atoms,
        floor=bounds.floor,
        ids=bounds.ids,
    )


def bounds_among(bounds: Bounds, atoms: Ints, rows: Mask | bool = True) -> Bounds:
    """Keep those of the chosen `rows` that join two of the `atoms`, and renumber the atoms from 0.

    The indices in `atoms` must be in ascending order.
    """
    new_index = np.full(bounds.n, -1)
    new_index[atoms] = np.arange(len(atoms))
    pairs = new_index[bounds.pairs]
    kept = np.flatnonzero(rows & (pairs[:, 0] >= 0) & (pairs[:, 1] >= 0))
    return bounds_in_rows(bounds, kept, atoms, pairs[kept])


def bounds_in_rows(bounds: Bounds, rows: Ints, atoms: Ints, pairs: Ints) -> Bounds:
    """Keep only some rows and atoms. `pairs` has the ends of those rows as indices into `atoms`."""
    return Bounds(
        pairs,
        lower=bounds.lower[rows],
        upper=bounds.upper[rows],
        weights=None if bounds.weights is None else bounds.weights[rows],
        n=len(atoms),
        atoms=None if bounds.atoms is None else bounds.atoms[atoms],
        floor=bounds.floor,
        ids=atoms if bounds.ids is None else bounds.ids[atoms],
    )


def require_room(bounds: Bounds, dim: int) -> None:
    """Refuse a problem that cannot fit in memory. One large index implies very many atoms."""
    per_atom = _BYTES_PER_ATOM + _COPIES_OF_COORDINATES * _BYTES_PER_FLOAT * dim
    rotation_matrix = _BYTES_PER_FLOAT * dim**2
    require_memory(
        min(bounds.n * per_atom + rotation_matrix, _LARGEST_ESTIMATE),
        what=f"{bounds.n:,} atoms in {dim:,} dimensions",
        advice="are the atom numbers and the dimension right?",
    )


def _refuse_zeros_for_unknown(upper: Floats, n: int) -> None:
    """A few points may coincide. More zeros than points come from a sparse matrix made dense."""
    zeros = np.count_nonzero(upper == 0)
    if zeros > n:
        raise InputError(
            f"{zeros:,} distances are 0, which says that their atoms coincide; "
            "put NaN where a distance is unknown"
        )


def _checked_ids(ids: ArrayLike) -> Ints | Texts:
    names = np.array(ids)
    if names.ndim != 1 or names.dtype.kind not in "iuU" or len(np.unique(names)) < len(names):
        raise InputError("`ids` must be a list of distinct integers or of distinct names")
    if names.dtype.kind != "U" and (names[1:] < names[:-1]).any():
        raise InputError("integer `ids` must rise, as they do when a table is read")
    return frozen(names)


def _atom_count(pairs: Ints, n: int | None, atoms: Atoms | None, ids: Ints | Texts | None) -> int:
    stated = {len(labels) for labels in (atoms, ids) if labels is not None}
    if n is not None:
        stated.add(as_count(n, "n", least=1))
    if len(stated) > 1:
        raise InputError(
            f"`n`, `atoms` and `ids` disagree on the number of atoms: {sorted(stated)}"
        )
    needed = int(pairs.max(initial=-1)) + 1
    count = stated.pop() if stated else needed
    if count < needed:
        raise InputError(f"a pair names atom {needed - 1}, but there are {count}, counted from 0")
    if not 0 < count <= MOST_ATOMS:
        raise InputError(f"bounds need from 1 to {MOST_ATOMS:,} atoms, not {count:,}")
    return count


def named_atoms(bounds: Bounds, atoms: Ints) -> str:
    """Count some atoms and name the first few, as in "2 atoms (A GLY 1 N, A GLY 1 CA)"."""
    unnamed = len(atoms) - _MOST_NAMED_ATOMS
    more = f" and {unnamed:,} more" if unnamed > 0 else ""
    labels = ", ".join(map(bounds.label, atoms[:_MOST_NAMED_ATOMS].tolist()))
    return f"{counted(len(atoms), 'atom')} ({labels}{more})"
