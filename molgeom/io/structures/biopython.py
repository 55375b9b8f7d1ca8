"""Conversion to and from the entities of Bio.PDB."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from Bio.PDB.Atom import Atom as BioAtom
from Bio.PDB.Chain import Chain
from Bio.PDB.Entity import Entity
from Bio.PDB.Model import Model
from Bio.PDB.Residue import Residue
from Bio.PDB.Structure import Structure as BioStructure

from molgeom.chemistry.names.naming import is_water
from molgeom.core.atoms import Atom
from molgeom.core.structure import Structure
from molgeom.io.structures.listed_atoms import ListedAtoms, listed_one_by_one
from molgeom.io.structures.residues import residues_of
from molgeom.io.structures.selection import nth_model
from molgeom.validation.errors import InputError

# Bio.PDB's codes for the levels of its hierarchy.
_STRUCTURE = "S"
_MODEL = "M"
_CHAIN = "C"
_RESIDUE = "R"


def entity_atoms(entity: Any, model: int) -> ListedAtoms:
    """List the atoms of a structure, model, chain or residue, with all their alternates."""
    level = getattr(entity, "level", None)
    if level not in (_STRUCTURE, _MODEL, _CHAIN, _RESIDUE):
        raise InputError(f"expected a path or a Bio.PDB entity, not {type(entity).__name__}")
    part = nth_model(list(entity) if level == _STRUCTURE else [entity], model)
    positions = [part] if level == _RESIDUE else part.get_residues()
    return listed_one_by_one(
        (labels, atom.coord.tolist(), (atom.altloc or "").strip(), False)
        for position in positions
        for labels, atom in _labelled_atoms(position)
    )


def _labelled_atoms(position: Any) -> Iterator[tuple[Atom, Any]]:
    # A DisorderedResidue holds several different residues at one position of the sequence.
    alternates = getattr(position, "disordered_get_list", None)
    residues = alternates() if alternates else [position]
    chain = position.get_parent()
    for residue in residues:
        hetero_flag, number, insertion_code = residue.id
        for atom in residue.get_unpacked_list():
            labels = Atom(
                chain="" if chain is None else str(chain.id).strip(),
                residue_number=number,
                insertion_code=insertion_code.strip(),
                residue_name=residue.get_resname().strip(),
                name=atom.name,
                element=atom.element or "",
                hetero=hetero_flag != " ",
            )
            yield labels, atom


def to_biopython(structure: Structure, name: str = "molgeom") -> BioStructure:
    """Convert a structure to Biopython's objects. `read_structure` turns them back.

    Args:
        structure: The atoms to convert. No two may have the same labels.
        name: The id of the Bio.PDB structure.

    Returns:
        A Bio.PDB structure with one model.
    """
    converted = BioStructure(name)
    model = Model(0)
    converted.add(model)
    serial = 0
    for first, atoms in residues_of(structure):
        chain = first.chain or " "
        if chain not in model:
            model.add(Chain(chain))
        identity = (_hetero_flag(first), first.residue_number, first.insertion_code or " ")
        residue = Residue(identity, first.residue_name, segid="    ")
        _add(model[chain], residue, first)
        for labels, position, b_factor in atoms:
            serial += 1
            atom = BioAtom(
                name=labels.name,
                coord=np.array(position),
                bfactor=b_factor,
                occupancy=1.0,
                altloc=" ",
                fullname=_padded_name(labels),
                serial_number=serial,
                element=labels.element.upper() or "X",
            )
            _add(residue, atom, labels)
    return converted


def _hetero_flag(atom: Atom) -> str:
    if not atom.hetero:
        return " "
    return "W" if is_water(atom.residue_name) else f"H_{atom.residue_name}"


def _padded_name(atom: Atom) -> str:
    """The name in its four PDB columns, which tell Cα (" CA ") from calcium ("CA  ")."""
    is_indented = len(atom.element) < 2 and len(atom.name) < 4
    return f" {atom.name:3}" if is_indented else f"{atom.name:4}"


def _add(parent: "Entity[Any, Any]", child: Residue | BioAtom, labels: Atom) -> None:
    if child.id in parent:
        raise InputError(f"{labels} occurs twice, and Bio.PDB can hold it only once")
    parent.add(child)
