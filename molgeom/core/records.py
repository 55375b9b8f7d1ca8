"""What an entry of the PDB says about its atoms, beyond where they are."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from molgeom.core.atoms import Atoms, residue_runs


class Site(NamedTuple):
    """A residue, or with a `name` one of its atoms."""

    chain: str
    number: int
    insertion_code: str
    residue_name: str
    name: str = ""


class Helix(NamedTuple):
    """`kind` is the PDB's class, which is 1 for a right-handed α helix."""

    start: Site
    end: Site
    kind: int
    length: int


class Strand(NamedTuple):
    """`sense` is 1 if parallel to the strand before, −1 if not, and 0 for the first of a sheet.

    The `bond` has an atom of this strand and its partner in that one.
    """

    sheet: str
    name: str
    start: Site
    end: Site
    sense: int
    bond: tuple[Site, Site] | None


class Assembly(NamedTuple):
    """A biological unit. Each of its `copies` has some chains, and the (3, 4) matrices on them."""

    name: str
    state: str
    by_author: bool
    by_software: bool
    copies: tuple[tuple[tuple[str, ...], tuple[tuple[tuple[float, ...], ...], ...]], ...]


@dataclass(frozen=True, kw_only=True)
class Records:
    """The records of an entry.

    Attributes:
        cell: Its edges in Å and angles in degrees, or None.
        space_group: The Hermann–Mauguin symbol, or "".
        z: The number of chains in the cell, or "".
        sequences: For each chain, all its residues, the unobserved ones too.
        helices: Its helices.
        strands: Its strands, sheet by sheet.
        assemblies: Its biological units.
    """

    cell: tuple[float, ...] | None = None
    space_group: str = ""
    z: str = ""
    sequences: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    helices: tuple[Helix, ...] = ()
    strands: tuple[Strand, ...] = ()
    assemblies: tuple[Assembly, ...] = ()


def true_of(records: Records, atoms: Atoms) -> Records:
    """Without the records that name residues or chains which are not among these atoms."""
    runs = residue_runs(atoms)
    firsts = atoms[runs.searchsorted(range(runs[-1] + 1))] if len(runs) else atoms
    labels = firsts.chain, firsts.residue_number, firsts.insertion_code
    residues = set(zip(*(column.tolist() for column in labels), strict=True))
    chains = {chain for chain, _, _ in residues}

    strands = list[Strand]()
    has_previous = False
    for strand in records.strands:
        is_there = {strand.start[:3], strand.end[:3]} <= residues
        if is_there:
            strands.append(
                strand if has_previous or not strand.sense else strand._replace(sense=0, bond=None)
            )
        has_previous = is_there
    # A unit is whole without its sugars and water, but not without one of its polymers.
    lost = records.sequences.keys() - chains
    assemblies = (
        unit._replace(
            copies=tuple(
                (tuple(c for c in own if c in chains), m)
                for own, m in unit.copies
                if chains & {*own}
            )
        )
        for unit in records.assemblies
        if not any(lost & {*own} for own, _ in unit.copies)
    )
    return replace(
        records,
        sequences={chain: own for chain, own in records.sequences.items() if chain in chains},
        helices=tuple(h for h in records.helices if {h.start[:3], h.end[:3]} <= residues),
        strands=tuple(strands),
        assemblies=tuple(unit for unit in assemblies if unit.copies),
    )
