"""The labels of atoms."""

import string
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from molgeom.arrays import Ints, Mask, Texts, frozen
from molgeom.geometry.grouping import run_numbers
from molgeom.validation.arguments import as_integers
from molgeom.validation.errors import InputError

Selection = slice | Sequence[int] | Ints | Mask

_CHAIN_NAMES = string.ascii_uppercase + string.ascii_lowercase + string.digits
_RESIDUES_PER_CHAIN = 9999  # what PDB columns hold in plain decimals


class Atom(NamedTuple):
    """One atom's labels. `hetero` marks a HETATM record; a blank chain or code is ""."""

    chain: str
    residue_number: int
    insertion_code: str
    residue_name: str
    name: str
    element: str
    hetero: bool = False

    def __str__(self) -> str:
        residue = f"{self.residue_name} {self.residue_number}{self.insertion_code}"
        return f"{self.chain} {residue} {self.name}".strip()


class ResidueId(NamedTuple):
    """What tells one residue of a structure from the others."""

    chain: str
    number: int
    insertion_code: str


def residue_id(atom: Atom) -> ResidueId:
    return ResidueId(atom.chain, atom.residue_number, atom.insertion_code)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Atoms:
    """The labels of n atoms: one read-only array for each field of `Atom`.

    A single value stands for a whole column. Indexing with a number gives an `Atom`; with a slice,
    a mask or indices, it gives `Atoms`.

    >>> atoms = Atoms(name=["N", "CA"], element=["N", "C"], residue_name="GLY")
    >>> str(atoms[1])
    'A GLY 1 CA'
    """

    chain: Texts
    residue_number: Ints
    insertion_code: Texts
    residue_name: Texts
    name: Texts
    element: Texts
    hetero: Mask

    def __init__(
        self,
        *,
        name: ArrayLike,
        element: ArrayLike,
        chain: ArrayLike = "A",
        residue_number: ArrayLike = 1,
        insertion_code: ArrayLike = "",
        residue_name: ArrayLike = "UNK",
        hetero: ArrayLike = False,
    ) -> None:
        columns = (
            np.array(chain, dtype=str),
            as_integers(residue_number, "residue numbers"),
            np.array(insertion_code, dtype=str),
            np.array(residue_name, dtype=str),
            np.array(name, dtype=str),
            np.array(element, dtype=str),
            np.array(hetero, dtype=bool),
        )
        shapes = {column.shape for column in columns} - {()} or {(1,)}
        if len(shapes) > 1 or len(shape := min(shapes)) > 1:
            raise InputError(f"labels must be lists of one length, not of shapes {sorted(shapes)}")
        for field, column in zip(Atom._fields, columns, strict=True):
            object.__setattr__(self, field, frozen(np.broadcast_to(column, shape)))

    @classmethod
    def of(cls, atoms: "Atoms | Iterable[Atom]") -> "Atoms":
        """Gather single atoms."""
        if isinstance(atoms, Atoms):
            return atoms
        rows = list(atoms)
        if not all(isinstance(row, Atom) for row in rows):
            raise InputError("atoms must be molgeom.Atoms, or a list of molgeom.Atom")
        return cls(**{field: [row[k] for row in rows] for k, field in enumerate(Atom._fields)})

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        return {field: getattr(self, field) for field in Atom._fields}

    @property
    def is_hydrogen(self) -> Mask:
        """Deuterium counts too."""
        return np.isin(self.element, ["H", "D"])

    @property
    def is_alpha_carbon(self) -> Mask:
        return np.asarray((self.name == "CA") & (self.element == "C"))

    def __len__(self) -> int:
        return len(self.name)

    def __iter__(self) -> Iterator[Atom]:
        return map(Atom, *(column.tolist() for column in self.columns.values()))

    @overload
    def __getitem__(self, which: int | np.integer[Any]) -> Atom: ...
    @overload
    def __getitem__(self, which: Selection) -> "Atoms": ...
    def __getitem__(self, which: int | np.integer[Any] | Selection) -> "Atom | Atoms":
        if isinstance(which, int | np.integer):
            return Atom(*(column[which].item() for column in self.columns.values()))
        return Atoms(**{field: column[which] for field, column in self.columns.items()})

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Atoms) and all(
            map(np.array_equal, self.columns.values(), other.columns.values())
        )

    def __repr__(self) -> str:
        return f"<Atoms: {len(self)}>"


def placeholder_atoms(n: int, ids: Ints | Texts | None = None) -> Atoms:
    """Labels that any PDB reader accepts, for points without: one carbon in each UNK residue.

    Integer ids become the residue numbers, and other ids the atom names, where all of them fit.
    """
    block, place = np.divmod(np.arange(n), _RESIDUES_PER_CHAIN)
    lap, letter = np.divmod(block, len(_CHAIN_NAMES))
    numbers = lap * _RESIDUES_PER_CHAIN + place + 1
    names: ArrayLike = "C"
    given = [] if ids is None else ids.tolist()
    if given and all(isinstance(id_, int) and 0 <= id_ <= _RESIDUES_PER_CHAIN for id_ in given):
        numbers = np.array(given)
    elif given and all(isinstance(id_, str) and len(id_) <= 4 and id_.isascii() for id_ in given):
        names = given
    chains = np.array(list(_CHAIN_NAMES))[letter]
    return Atoms(name=names, element="C", chain=chains, residue_number=numbers)


def residue_runs(atoms: Atoms) -> Ints:
    """For each atom, the index of its residue, counted from 0 in the order of the atoms."""
    return run_numbers(atoms.chain, atoms.residue_number, atoms.insertion_code)
