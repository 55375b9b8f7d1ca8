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
        atoms, coords, alternates, polymer, properties, records = self
        own = None if properties is None else properties[rows]
        return ListedAtoms(atoms[rows], coords[rows], alternates[rows], polymer[rows], own, records)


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
    """Models as one. A chain whose name is taken gets a free letter, or else its model's number."""
    taken = set(models[0].atoms.chain.tolist())
    chains = [models[0].atoms.chain]
    for number, model in enumerate(models[1:], 2):
        names = dict.fromkeys(model.atoms.chain.tolist(), "")
        for name in names:
            choices = (name, *string.ascii_uppercase, *string.ascii_lowercase)
            names[name] = next((x for x in choices if x not in taken), f"{name}-{number}")
            taken.add(names[name])
        chains.append(np.array([names[name] for name in model.atoms.chain.tolist()]))
    fields = models[0].atoms.columns
    columns = {f: np.concatenate([model.atoms.columns[f] for model in models]) for f in fields}
    coords, alternates, polymer = (np.concatenate([m[k] for m in models]) for k in (1, 2, 3))
    own = [model.properties for model in models if model.properties is not None]
    atoms = Atoms(**columns | {"chain": np.concatenate(chains)})
    return ListedAtoms(atoms, coords, alternates, polymer, np.vstack(own) if own else None)
