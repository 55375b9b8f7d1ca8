"""What a distance matrix, a contact map or a distogram says about pairs of residues."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from molgeom.arrays import Floats, Ints

GRID_STEP = 0.5  # Å between the entries of a table of energies


class MapKind(StrEnum):
    DISTANCES = "true distances"
    PREDICTED_DISTANCES = "predicted distances"
    CONTACTS = "true contacts"
    PREDICTED_CONTACTS = "predicted contacts"
    DISTOGRAM = "distogram"

    @property
    def is_true(self) -> bool:
        return self in (MapKind.DISTANCES, MapKind.CONTACTS)


class PairEnergies(NamedTuple):
    """At the distance d, a pair has the energy weight × table((d − shift) / `GRID_STEP`).

    A table is flat beyond its ends. Pairs of one shape share theirs.

    Attributes:
        pairs: (m, 2) rows of the map.
        tables: (shapes, entries) in units of kT.
        shapes: (m,) the table of each pair.
        shifts: (m,) in Å.
        weights: (m,) the factors.
    """

    pairs: Ints
    tables: Floats
    shapes: Ints
    shifts: Floats
    weights: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class ResidueMap:
    """A map as `fold` uses it.

    Attributes:
        kind: What the file was taken for.
        source: The file. Its surest pairs are also among the distance restraints, as `MapDistance`.
            They shape the start and judge the models, but only `energies` pull on them.
        atoms: (L,) the atom for which each row stands.
        energies: The potential of each pair.
        contacts: (k, 2) the rows that it puts in contact, with a probability of 0.1 or more.
        probabilities: (k,) of those.
        cutoff: The distance, in Å, under which two rows are in contact.
    """

    kind: MapKind
    source: str
    atoms: Ints
    energies: PairEnergies
    contacts: Ints
    probabilities: Floats
    cutoff: float
