"""Conversion to and from gemmi's hierarchy of models, chains, residues and atoms."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import gemmi

from molgeom.chemistry.naming import is_monomer, is_water
from molgeom.core.atoms import Atom
from molgeom.core.structure import Structure
from molgeom.io.structures.residues import PlacedResidue, ResidueRecord, residues_of
from molgeom.validation.errors import InputError

# The mmCIF reader appends this to some chain names to split long chains. It is removed here.
CHAIN_SPLIT_MARK = "\t"

_RESIDUE_NUMBER_LIMIT = 2**31  # gemmi stores the number in a signed 32-bit integer.


def residue_records(model: gemmi.Model, long_names: Mapping[str, str]) -> Iterator[ResidueRecord]:
    """List the residues of a model that gemmi has read.

    `long_names` gives, by segment name, the residue names that gemmi could not read whole.
    """
    for chain in model:
        for residue in chain:
            name = long_names.get(residue.segment, residue.name)
            if residue.seqid.num is None:
                raise InputError(f"a residue {name} of chain {chain.name!r} has no number")
            yield ResidueRecord(
                chain=chain.name.rstrip(CHAIN_SPLIT_MARK),
                number=residue.seqid.num,
                insertion_code=residue.seqid.icode.strip(),
                name=name,
                hetero=residue.het_flag == "H",
                declared_polymer=residue.entity_type == gemmi.EntityType.Polymer,
                atoms=[
                    (atom.name, atom.element.name, atom.altloc.strip("\0 "), atom.pos.tolist())
                    for atom in residue
                ],
            )


def hierarchy_of(models: Sequence[Structure]) -> gemmi.Structure:
    """Build the hierarchy from which gemmi writes a file."""
    hierarchy = gemmi.Structure()
    hierarchy.name = "molgeom"
    for number, structure in enumerate(models, 1):
        model = gemmi.Model(number)
        by_chain = groupby(residues_of(structure), key=lambda residue: residue.first_atom.chain)
        for name, residues in by_chain:
            chain = gemmi.Chain(name)
            chain.append_residues([_gemmi_residue(residue) for residue in residues])
            model.add_chain(chain)
        hierarchy.add_model(model)
    return hierarchy


def _gemmi_residue(placed: PlacedResidue) -> gemmi.Residue:
    first = placed.first_atom
    if len(first.insertion_code) > 1 or abs(first.residue_number) >= _RESIDUE_NUMBER_LIMIT:
        raise InputError(f"the residue number or insertion code of {first} is too long")
    residue = gemmi.Residue()
    residue.name = first.residue_name
    residue.seqid = gemmi.SeqId(first.residue_number, first.insertion_code or " ")
    residue.het_flag = "H" if first.hetero else "A"
    residue.entity_type = _entity_type(first, {labels.name for labels, *_ in placed.atoms})
    for labels, position, b_factor in placed.atoms:
        atom = gemmi.Atom()
        atom.name, atom.element = labels.name, gemmi.Element(labels.element)
        atom.pos, atom.occ, atom.b_iso = gemmi.Position(*position), 1.0, b_factor
        residue.add_atom(atom)
    return residue


def _entity_type(first_atom: Atom, atom_names: set[str]) -> gemmi.EntityType:
    if is_water(first_atom.residue_name):
        return gemmi.EntityType.Water
    has_backbone = is_monomer(first_atom.residue_name) or {"N", "CA", "C"} <= atom_names
    # A free amino acid has a whole carboxyl group, whereas one within a chain has lost its OXT.
    if not first_atom.hetero or (has_backbone and "OXT" not in atom_names):
        return gemmi.EntityType.Polymer
    return gemmi.EntityType.NonPolymer
