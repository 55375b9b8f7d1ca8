"""What an entry of the PDB says about its atoms, beyond where they are."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from molgeom.core.atoms import Atoms, residue_runs

Transform = tuple[tuple[float, ...], ...]  # a (3, 4) matrix: a rotation, and then a translation
Copies = tuple[tuple[str, ...], tuple[Transform, ...]]  # some chains, and the transforms on them


class Site(NamedTuple):
    """A residue, or one of its atoms if `name` is given."""

    chain: str
    number: int
    insertion_code: str
    residue_name: str
    name: str = ""


class Helix(NamedTuple):
    """A helix. Its `kind` is the PDB's class, which is 1 for a right-handed α helix."""

    start: Site
    end: Site
    kind: int
    length: int


class Strand(NamedTuple):
    """One strand of a β sheet.

    Attributes:
        sense: 1 if it is parallel to the strand before, −1 if antiparallel, and 0 if it is first.
        bond: A hydrogen bond, from an atom of this strand to one of the strand before; or None.
    """

    sheet: str
    name: str
    start: Site
    end: Site
    sense: int
    bond: tuple[Site, Site] | None


class Assembly(NamedTuple):
    """A biological unit, which is made of transformed copies of some chains."""

    name: str
    state: str
    by_author: bool
    by_software: bool
    copies: tuple[Copies, ...]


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


def restricted_to(records: Records | None, atoms: Atoms) -> Records:
    """Drop the records that name residues or chains which are not among these atoms."""
    if records is None:
        return Records()
    runs = residue_runs(atoms)
    first_atoms = atoms[runs.searchsorted(range(runs[-1] + 1))] if len(runs) else atoms
    labels = first_atoms.chain, first_atoms.residue_number, first_atoms.insertion_code
    residues = set(zip(*(column.tolist() for column in labels), strict=True))
    chains = {chain for chain, _, _ in residues}
    return replace(
        records,
        sequences={chain: names for chain, names in records.sequences.items() if chain in chains},
        helices=tuple(helix for helix in records.helices if _has_both_ends(helix, residues)),
        strands=tuple(_remaining_strands(records, residues)),
        assemblies=tuple(_remaining_assemblies(records, chains)),
    )


def _has_both_ends(stretch: Helix | Strand, residues: set[tuple[str, int, str]]) -> bool:
    ends = stretch.start, stretch.end
    return all((end.chain, end.number, end.insertion_code) in residues for end in ends)


def _remaining_strands(records: Records, residues: set[tuple[str, int, str]]) -> Iterator[Strand]:
    """A strand that has lost the one before it loses its sense and its bond to that."""
    has_previous = False
    for strand in records.strands:
        is_present = _has_both_ends(strand, residues)
        if is_present and strand.sense and not has_previous:
            yield strand._replace(sense=0, bond=None)
        elif is_present:
            yield strand
        has_previous = is_present


def _remaining_assemblies(records: Records, chains: set[str]) -> Iterator[Assembly]:
    """An assembly is whole without its sugars and water, but not without one of its polymers."""
    lost_polymers = records.sequences.keys() - chains
    for assembly in records.assemblies:
        if any(lost_polymers.intersection(copied) for copied, _ in assembly.copies):
            continue
        copies = []
        for copied, transforms in assembly.copies:
            present = tuple(chain for chain in copied if chain in chains)
            if present:
                copies.append((present, transforms))
        if copies:
            yield assembly._replace(copies=tuple(copies))
