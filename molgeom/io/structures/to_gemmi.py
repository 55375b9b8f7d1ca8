"""From columns to gemmi's hierarchy of models, chains, residues and atoms, which it can write."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import gemmi
import numpy as np

from molgeom.arrays import Ints, Mask
from molgeom.chemistry.molecule.bonding import (
    chain_ends,
    cis_peptides,
    declared_bonds,
    follows_previous,
)
from molgeom.chemistry.names.naming import is_metal, is_monomer, is_water, where
from molgeom.core.atoms import Atom, Atoms, residue_runs
from molgeom.core.structure import Structure
from molgeom.geometry.grouping import run_numbers
from molgeom.io.structures.residues import with_contiguous_residues
from molgeom.validation.errors import InputError

_RESIDUE_NUMBER_LIMIT = 2**31  # gemmi stores the number in a signed 32-bit integer.


def hierarchy_of(models: Sequence[Structure]) -> gemmi.Structure:
    """Build the hierarchy from which gemmi writes a file, with the links of the first model.

    Where one name covers several molecules, each becomes a chain of that name.
    """
    models = [with_contiguous_residues(model) for model in models]
    hierarchy = gemmi.Structure()
    hierarchy.name = "molgeom"
    for number, structure in enumerate(models, 1):
        _fill(hierarchy.add_model(gemmi.Model(number)), structure)
    _add_bonds(hierarchy, models[0])
    _add_cis_peptides(hierarchy, models[0])
    return hierarchy


def _fill(model: gemmi.Model, structure: Structure) -> None:
    atoms = structure.atoms
    residue = residue_runs(structure.atoms)
    starts = np.flatnonzero(np.diff(residue, prepend=-1))
    first_atoms = atoms[starts]
    is_too_long = np.strings.str_len(first_atoms.insertion_code) > 1
    is_too_long |= np.abs(first_atoms.residue_number) >= _RESIDUE_NUMBER_LIMIT
    if is_too_long.any():
        first = first_atoms[is_too_long.argmax()]
        raise InputError(f"the residue number or insertion code of {first} is too long")
    kinds = _entity_types(structure, residue, first_atoms)
    follows_an_end = np.append(False, chain_ends(structure, residue)[:-1])
    begins_molecule = follows_an_end & (kinds == gemmi.EntityType.Polymer.value)
    molecule = run_numbers(first_atoms.chain, np.cumsum(begins_molecule))
    begins_chain = np.diff(molecule, prepend=-1) > 0

    for gemmi_residue, first, begins in zip(
        _residues(structure, starts, kinds), first_atoms, begins_chain.tolist(), strict=True
    ):
        if begins:
            chain = model.add_chain(gemmi.Chain(first.chain))
        gemmi_residue.seqid = gemmi.SeqId(first.residue_number, first.insertion_code or " ")
        chain.add_residue(gemmi_residue)


def _residues(structure: Structure, starts: Ints, kinds: Ints) -> Iterator[gemmi.Residue]:
    """The residues, without their numbers. Each must be copied before the next is taken.

    gemmi can take whole columns, but is slower so, and merges residues whose labels repeat. Here,
    all residues with the same atoms are one object, which only gets new positions.
    """
    atoms = structure.atoms
    positions = map(gemmi.Position, *structure.coords.T.tolist())
    b_factors = None if structure.b_factors is None else iter(structure.b_factors.round(3).tolist())
    # Occupancies and charges are nearly always the same, so they count as labels.
    occupancies = np.ones(len(atoms)) if structure.occupancies is None else structure.occupancies
    charges = np.zeros(len(atoms)) if structure.charges is None else structure.charges.clip(-9, 9)
    columns: list[Any] = [atoms.residue_name, atoms.name, atoms.element, atoms.hetero]
    if (occupancies != 1).any():
        columns.append(occupancies)
    if (charges != 0).any():
        columns.append(charges)
    labels = np.rec.fromarrays(columns).tobytes()
    size = len(labels) // len(atoms)

    spans = pairwise([*starts.tolist(), len(atoms)])
    built: dict[tuple[bytes, int], tuple[gemmi.Residue, list[gemmi.Atom]]] = {}
    for (start, end), kind in zip(spans, kinds.tolist(), strict=True):
        key = (labels[size * start : size * end], kind)
        if key not in built:
            residue = _gemmi_residue(atoms[start:end], gemmi.EntityType(kind))
            built[key] = residue, list(residue)
            for atom, k in zip(residue, range(start, end), strict=True):
                atom.occ = occupancies[k]
                atom.charge = round(charges[k])
        residue, members = built[key]
        for atom, position in zip(members, positions, strict=False):
            atom.pos = position
        if b_factors is not None:
            for atom, b_factor in zip(members, b_factors, strict=False):
                atom.b_iso = b_factor
        yield residue


def _gemmi_residue(atoms: Atoms, kind: gemmi.EntityType) -> gemmi.Residue:
    residue = gemmi.Residue()
    first = atoms[0]
    residue.name = first.residue_name
    residue.entity_type = kind
    residue.het_flag = "H" if first.hetero else "A"
    for labels in atoms:
        atom = gemmi.Atom()
        atom.name = labels.name
        atom.element = gemmi.Element(labels.element)
        atom.b_iso = 0.0
        residue.add_atom(atom)
    return residue


def _entity_types(structure: Structure, residue: Ints, first_atoms: Atoms) -> Ints:
    """For each residue, the value of its `gemmi.EntityType`."""

    def have_atom(name: str) -> Mask:
        return np.bincount(residue[structure.atoms.name == name], minlength=len(first_atoms)) > 0

    in_polymer = ~first_atoms.hetero
    if first_atoms.hetero.any():
        # A free amino acid has a whole carboxyl group, whereas one within a chain has lost its OXT.
        # The last of a chain keeps it too.
        in_same_chain = first_atoms.chain == np.roll(first_atoms.chain, 1)
        is_linked = follows_previous(structure, residue) & in_same_chain
        # A ligand may have the atoms of a backbone too, but is bonded to no neighbour by them.
        has_backbone = have_atom("N") & have_atom("CA") & have_atom("C")
        has_backbone &= is_linked | np.roll(is_linked, -1)
        has_backbone |= where(is_monomer, first_atoms.residue_name)
        in_polymer |= has_backbone & (~have_atom("OXT") | is_linked)
    kinds = gemmi.EntityType
    tests = [where(is_water, first_atoms.residue_name), in_polymer]
    values: list[int] = [kinds.Water.value, kinds.Polymer.value]
    return np.select(tests, values, int(kinds.NonPolymer.value))


def _add_bonds(hierarchy: gemmi.Structure, structure: Structure) -> None:
    hierarchy.assign_serial_numbers(numbered_ter=True)
    bonds = declared_bonds(structure)
    if not len(bonds):
        return
    atoms = structure.atoms
    residue = residue_runs(structure.atoms)
    gemmi_residues = [member for chain in hierarchy[0] for member in chain]
    starts = np.flatnonzero(np.diff(residue, prepend=-1))

    def serial(atom: int) -> int:
        index = residue[atom]
        return int(gemmi_residues[index][atom - starts[index]].serial)

    counts = Counter[str]()
    for one, other in bonds.tolist():
        hierarchy.add_conect(serial(one), serial(other), order=1)
        if residue[one] != residue[other]:
            link = gemmi.Connection()
            kind = _link_kind(atoms[[one, other]])
            counts[kind] += 1
            link.name = f"{kind.lower()}{counts[kind]}"
            link.type = gemmi.ConnectionType[kind]
            link.partner1 = _address(atoms[one])
            link.partner2 = _address(atoms[other])
            link.asu = gemmi.Asu.Same
            hierarchy.connections.append(link)


def _add_cis_peptides(hierarchy: gemmi.Structure, structure: Structure) -> None:
    residue = residue_runs(structure.atoms)
    bonds = []
    for later, angle in zip(*cis_peptides(structure, residue), strict=True):
        bond = gemmi.CisPep()
        first = int(np.searchsorted(residue, later))
        bond.partner_c = _address(structure.atoms[first - 1])
        bond.partner_n = _address(structure.atoms[first])
        bond.model_num = 1
        bond.reported_angle = round(angle, 2)
        bonds.append(bond)
    hierarchy.cispeps = bonds


def _link_kind(pair: Atoms) -> str:
    if is_metal(pair.element).any():
        return "MetalC"
    return "Disulf" if (pair.name == "SG").all() else "Covale"


def _address(atom: Atom) -> gemmi.AtomAddress:
    number = gemmi.SeqId(atom.residue_number, atom.insertion_code or " ")
    return gemmi.AtomAddress(atom.chain, number, atom.residue_name, atom.name)
