"""The labels of atoms."""

from __future__ import annotations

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
# The PDB format has four columns for a residue number, and four for an atom name.
_RESIDUES_PER_CHAIN = 9999
_LONGEST_ATOM_NAME = 4


class Atom(NamedTuple):
    """The labels of one atom, as a PDB file gives them.

    Attributes:
        chain: The name of the chain, or "" if it is blank.
        residue_number: The author's number of the residue.
        insertion_code: The letter that tells residues of the same number apart, or "".
        residue_name: The name of the residue, such as "GLY".
        name: The name of the atom, such as "CA".
        element: The symbol of the element, such as "C" or "Fe".
        hetero: Whether the atom belongs in a HETATM record.
    """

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
    """The labels that tell one residue of a structure from all others."""

    chain: str
    number: int
    insertion_code: str


def residue_id(atom: Atom) -> ResidueId:
    return ResidueId(atom.chain, atom.residue_number, atom.insertion_code)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Atoms:
    """The labels of n atoms: one read-only array for each field of `Atom`.

    A single value given to the constructor is used for all atoms. Indexing with a number gives an
    `Atom`. Indexing with a slice, a mask or indices gives `Atoms`.

    Attributes:
        chain: (n,) chain names, "" where blank.
        residue_number: (n,) residue numbers.
        insertion_code: (n,) insertion codes, "" where there is none.
        residue_name: (n,) residue names, such as "GLY".
        name: (n,) atom names, such as "CA".
        element: (n,) element symbols, such as "C" or "Fe".
        hetero: (n,) whether each atom belongs in a HETATM record.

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
        # Single values have the shape (). If all are single, they describe one atom.
        shapes = {column.shape for column in columns} - {()} or {(1,)}
        shape = min(shapes)
        if len(shapes) > 1 or len(shape) > 1:
            raise InputError(f"labels must be lists of one length, not of shapes {sorted(shapes)}")
        for field, column in zip(Atom._fields, columns, strict=True):
            object.__setattr__(self, field, frozen(np.broadcast_to(column, shape)))

    @classmethod
    def of(cls, atoms: Atoms | Iterable[Atom]) -> Atoms:
        """Gather the labels of single atoms into arrays.

        Args:
            atoms: The atoms, in order. An `Atoms` is returned as it is.

        Returns:
            The labels of all the atoms.
        """
        if isinstance(atoms, Atoms):
            return atoms
        rows = list(atoms)
        if not all(isinstance(row, Atom) for row in rows):
            raise InputError("atoms must be molgeom.Atoms, or a list of molgeom.Atom")
        return cls(**{field: [row[k] for row in rows] for k, field in enumerate(Atom._fields)})

    @property
    def columns(self) -> dict[str, NDArray[Any]]:
        """The (n,) arrays by name, in the order of the fields of `Atom`."""
        return {field: getattr(self, field) for field in Atom._fields}

    @property
    def is_hydrogen(self) -> Mask:
        """(n,) whether each atom is hydrogen or deuterium."""
        return np.isin(self.element, ["H", "D"])

    @property
    def is_alpha_carbon(self) -> Mask:
        """(n,) whether each atom is a Cα. A calcium ion, which is also named CA, is not."""
        return np.asarray((self.name == "CA") & (self.element == "C"))

    def __len__(self) -> int:
        return len(self.name)

    def __iter__(self) -> Iterator[Atom]:
        return map(Atom, *(column.tolist() for column in self.columns.values()))

    @overload
    def __getitem__(self, which: int | np.integer[Any]) -> Atom: ...
    @overload
    def __getitem__(self, which: Selection) -> Atoms: ...
    def __getitem__(self, which: int | np.integer[Any] | Selection) -> Atom | Atoms:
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
    """Make labels that any PDB reader accepts for n unlabelled points.

    Each point becomes one carbon in an UNK residue of its own. Integer ids become the residue
    numbers, and other ids the atom names, provided that all of them fit the PDB format.
    """
    # A full chain is followed by the next. When the chain names run out, they are used again with
    # higher residue numbers.
    chain_index, index_in_chain = np.divmod(np.arange(n), _RESIDUES_PER_CHAIN)
    times_reused, name_index = np.divmod(chain_index, len(_CHAIN_NAMES))
    chains = np.array(list(_CHAIN_NAMES))[name_index]
    numbers = times_reused * _RESIDUES_PER_CHAIN + index_in_chain + 1
    names: ArrayLike = "C"
    id_list = [] if ids is None else ids.tolist()
    if id_list and all(map(_fits_residue_number, id_list)):
        numbers = np.array(id_list)
    elif id_list and all(map(_fits_atom_name, id_list)):
        names = id_list
    return Atoms(name=names, element="C", chain=chains, residue_number=numbers)


def _fits_residue_number(id_: int | str) -> bool:
    return isinstance(id_, int) and 0 <= id_ <= _RESIDUES_PER_CHAIN


def _fits_atom_name(id_: int | str) -> bool:
    return isinstance(id_, str) and len(id_) <= _LONGEST_ATOM_NAME and id_.isascii()


def residue_runs(atoms: Atoms) -> Ints:
    """For each atom, the index of its residue, counted from 0 in the order of the atoms."""
    return run_numbers(atoms.chain, atoms.residue_number, atoms.insertion_code, atoms.residue_name)
