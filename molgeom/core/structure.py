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

_PER_ATOM = "b_factors", "occupancies", "charges"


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
        for name, given in zip(_PER_ATOM, (b_factors, occupancies, charges), strict=True):
            values = None if given is None else frozen(as_floats(given, name))
            if values is not None and (
                values.shape != (len(points),) or not np.isfinite(values).all()
            ):
                raise InputError(f"`{name}` must be {len(points)} finite numbers")
            object.__setattr__(self, name, values)
        bonds = None if links is None else as_integers(links, "links")
        if bonds is not None:
            if bonds.size and (
                bonds.shape[1:] != (2,) or not 0 <= bonds.min() <= bonds.max() < len(points)
            ):
                raise InputError(f"`links` must be pairs of atoms, from 0 to {len(points) - 1}")
            bonds = frozen(bonds.reshape(-1, 2))
        object.__setattr__(self, "links", bonds)
        object.__setattr__(self, "records", records)
        object.__setattr__(self, "notes", tuple(notes))
        object.__setattr__(self, "coords", points)
        object.__setattr__(self, "atoms", labels)

    def __len__(self) -> int:
        return len(self.coords)

    def __getitem__(self, which: Selection) -> Structure:
        own = {name: getattr(self, name) for name in _PER_ATOM}
        columns = {name: values[which] for name, values in own.items() if values is not None}
        links = self.links
        if links is not None:
            kept = np.arange(len(self))[which]
            number = np.full(len(self), -1)
            number[kept] = np.arange(len(kept))
            links = number[links][(number[links] >= 0).all(axis=1)]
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
