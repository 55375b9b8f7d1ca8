"""Atoms with positions, in one model or in several."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints, frozen
from molgeom.core.atoms import Atom, Atoms, Selection, placeholder_atoms
from molgeom.core.records import Records
from molgeom.geometry.superposition import spread_of
from molgeom.validation.arguments import as_coords, as_floats, as_integers
from molgeom.validation.errors import InputError

_PER_ATOM_FIELDS = "b_factors", "occupancies", "charges"


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Structure:
    """One model of a molecule. Indexing with a slice, a mask or indices selects atoms.

    Attributes:
        coords: (n, 3) positions in Å, read-only.
        atoms: The labels of the atoms. If none are given, each atom is a carbon in an UNK residue.
        b_factors: (n,) in Å², or None. Neither these nor the further attributes play any part in
            comparing structures.
        links: (k, 2) the atoms of all bonds between residues, beyond those of the chain, for a
            file to declare. With None, as from the readers, the coordinates show them.
        occupancies: (n,) or None, which is written as 1.
        charges: (n,) formal charges, or None.
        records: The entry's `cell`, `space_group`, full `sequences`, `helices`, `strands` and
            `assemblies`; or None. Those that name atoms which a selection has lost are not written.
        notes: What reading left out.

    >>> len(Structure([[0, 0, 0], [1.5, 0, 0], [2, 1.4, 0]])[:2])
    2
    """

    coords: Floats
    atoms: Atoms
    b_factors: Floats | None
    links: Ints | None
    occupancies: Floats | None
    charges: Floats | None
    records: Records | None
    notes: tuple[str, ...]

    def __init__(
        self,
        coords: ArrayLike,
        atoms: Atoms | Iterable[Atom] | None = None,
        *,
        b_factors: ArrayLike | None = None,
        links: ArrayLike | None = None,
        occupancies: ArrayLike | None = None,
        charges: ArrayLike | None = None,
        records: Records | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        points = as_coords(coords, "coords")
        if points.shape[1] != 3:
            raise InputError(f"a structure has 3 coordinates for each atom, not {points.shape[1]}")
        labels = placeholder_atoms(len(points)) if atoms is None else Atoms.of(atoms)
        if len(labels) != len(points):
            raise InputError(f"there are {len(points)} positions but {len(labels)} atom labels")
        n = len(points)
        fields = {
            "coords": points,
            "atoms": labels,
            "b_factors": _checked_per_atom(b_factors, "b_factors", n),
            "occupancies": _checked_per_atom(occupancies, "occupancies", n),
            "charges": _checked_per_atom(charges, "charges", n),
            "links": _checked_links(links, n),
            "records": records,
            "notes": tuple(notes),
        }
        for field, value in fields.items():
            object.__setattr__(self, field, value)

    def __len__(self) -> int:
        return len(self.coords)

    def __getitem__(self, which: Selection) -> Structure:
        columns = {}
        for name in _PER_ATOM_FIELDS:
            values = getattr(self, name)
            if values is not None:
                columns[name] = values[which]
        links = self.links
        if links is not None:
            kept = np.arange(len(self))[which]
            new_index = np.full(len(self), -1)
            new_index[kept] = np.arange(len(kept))
            renumbered = new_index[links]
            links = renumbered[(renumbered >= 0).all(axis=1)]
        return Structure(
            self.coords[which], self.atoms[which], links=links, records=self.records, **columns
        )

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Structure)
            and np.array_equal(self.coords, other.coords)
            and self.atoms == other.atoms
        )

    def __repr__(self) -> str:
        return f"<Structure: {len(self)} atoms>"


def _checked_per_atom(values: ArrayLike | None, name: str, n: int) -> Floats | None:
    if values is None:
        return None
    column = as_floats(values, name)
    if column.shape != (n,) or not np.isfinite(column).all():
        raise InputError(f"`{name}` must be {n} finite numbers")
    return frozen(column)


def _checked_links(links: ArrayLike | None, n: int) -> Ints | None:
    if links is None:
        return None
    pairs = as_integers(links, "links")
    if pairs.size and (pairs.shape[1:] != (2,) or pairs.min() < 0 or pairs.max() >= n):
        raise InputError(f"`links` must be pairs of atoms, from 0 to {n - 1}")
    return frozen(pairs.reshape(-1, 2))


def with_spread(models: Floats, atoms: Atoms, links: ArrayLike | None = None) -> list[Structure]:
    """Turn (models, n, 3) positions into structures, with each atom's spread as its B-factor."""
    spread = spread_of(models)
    return [Structure(coords, atoms, b_factors=spread, links=links) for coords in models]


def require_structure(structure: object) -> None:
    if not isinstance(structure, Structure):
        raise InputError(
            f"expected a Structure, not {type(structure).__name__}; "
            "read_structure(path or entity) and Structure(coords) make one"
        )


class Models:
    """Several models of one molecule, in one frame. A subclass gives their `coords`."""

    coords: Floats

    @cached_property
    def spread(self) -> Floats:
        """Each atom's root-mean-square distance from its mean position, in Å."""
        return frozen(spread_of(self.coords))

    def __len__(self) -> int:
        return len(self.coords)
