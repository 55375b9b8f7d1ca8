"""Everything that one model of a file lists, column by column, before any atoms are selected."""

import string
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Mask, Texts
from molgeom.core.atoms import Atom, Atoms
from molgeom.core.records import Records
from molgeom.validation.errors import InputError
from molgeom.validation.limits import LONGEST_LABEL


class ListedAtoms(NamedTuple):
    """The n atoms of a model, with all their alternate locations.

    Attributes:
        atoms: The labels. The element is what the file states, which may be none.
        coords: (n, 3) positions in Å, which may be NaN.
        alternate_locations: (n,) their letters, or "".
        declared_polymer: (n,) whether the file says that the residue is part of a polymer.
        properties: (n, 3) the B-factor, occupancy and charge; or None.
        records: Those of the entry, or None.
    """

    atoms: Atoms
    coords: Floats
    alternate_locations: Texts
    declared_polymer: Mask
    properties: Floats | None = None
    records: Records | None = None

    def part(self, rows: slice) -> "ListedAtoms":
        return ListedAtoms(
            atoms=self.atoms[rows],
            coords=self.coords[rows],
            alternate_locations=self.alternate_locations[rows],
            declared_polymer=self.declared_polymer[rows],
            properties=None if self.properties is None else self.properties[rows],
            records=self.records,
        )


def listed_one_by_one(rows: Iterable[tuple[Atom, list[float], str, bool]]) -> ListedAtoms:
    """Gather the columns from one row for each atom, with the values in the same order."""
    atoms, coords, alternates, polymer = list(zip(*rows, strict=True)) or [()] * 4
    # An array gives every row the room of the longest, so this is checked before making one.
    labels = {label for atom in atoms for label in atom if isinstance(label, str)}
    longest = max(map(len, {*labels, *alternates}), default=0)
    if longest > LONGEST_LABEL:
        raise InputError(f"a name has {longest:,} letters, beyond the limit of {LONGEST_LABEL}")
    return ListedAtoms(
        Atoms.of(atoms),
        np.reshape(coords, (-1, 3)),
        np.array(alternates, dtype=str),
        np.array(polymer, dtype=bool),
    )


def as_one_model(models: Sequence[ListedAtoms]) -> ListedAtoms:
    """Join models into one. A chain whose name is taken gets a free letter, or a model's number."""
    taken = set(models[0].atoms.chain.tolist())
    chains = [models[0].atoms.chain]
    for number, model in enumerate(models[1:], 2):
        old_names = model.atoms.chain.tolist()
        new_name = {}
        for name in dict.fromkeys(old_names):
            choices = (name, *string.ascii_uppercase, *string.ascii_lowercase)
            free = (choice for choice in choices if choice not in taken)
            new_name[name] = next(free, f"{name}-{number}")
            taken.add(new_name[name])
        chains.append(np.array([new_name[name] for name in old_names]))

    columns = {
        field: np.concatenate([model.atoms.columns[field] for model in models])
        for field in Atom._fields
    }
    columns["chain"] = np.concatenate(chains)
    properties = [model.properties for model in models if model.properties is not None]
    return ListedAtoms(
        atoms=Atoms(**columns),
        coords=np.concatenate([model.coords for model in models]),
        alternate_locations=np.concatenate([model.alternate_locations for model in models]),
        declared_polymer=np.concatenate([model.declared_polymer for model in models]),
        properties=np.vstack(properties) if properties else None,
    )
