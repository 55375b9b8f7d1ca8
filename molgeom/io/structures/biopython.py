"""Bio.PDB entities in and out."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from Bio.PDB.Atom import Atom as BioAtom
from Bio.PDB.Chain import Chain
from Bio.PDB.Entity import Entity
from Bio.PDB.Model import Model
from Bio.PDB.Residue import Residue
from Bio.PDB.Structure import Structure as BioStructure

from molgeom.chemistry.naming import is_water
from molgeom.core.atoms import Atom
from molgeom.core.structure import Structure
from molgeom.io.structures.hierarchy import residues_of
from molgeom.io.structures.sites import Sites, nth_model
from molgeom.validation.errors import InputError


def entity_sites(entity: Any, model: int) -> Iterator[Sites]:
    """The atoms of a structure, model, chain or residue, with all their alternatives."""
    level = getattr(entity, "level", None)
    if level not in ("S", "M", "C", "R"):
        raise InputError(f"expected a path or a Bio.PDB entity, not {type(entity).__name__}")
    part = nth_model(list(entity) if level == "S" else [entity], model)
    for position in [part] if level == "R" else part.get_residues():
        conformers = getattr(position, "disordered_get_list", None)
        for residue in conformers() if conformers else [position]:
            flag, number, code = residue.id
            chain = position.get_parent()
            name = residue.get_resname().strip()
            place = ("" if chain is None else str(chain.id).strip(), number, code.strip(), name)
            atoms = [
                (atom.name, atom.element or "", (atom.altloc or "").strip(), atom.coord.tolist())
                for atom in residue.get_unpacked_list()
            ]
            yield Sites(*place, flag != " ", False, atoms)


def to_biopython(structure: Structure, name: str = "molgeom") -> BioStructure:
    """Convert a structure to Biopython's objects. `read_structure` turns them back.

    Args:
        structure: The atoms to convert. No two may have the same labels.
        name: The id of the Bio.PDB structure.

    Returns:
        A Bio.PDB structure with one model.
    """
    whole, model = BioStructure(name), Model(0)
    whole.add(model)
    serial = 0
    for rows in residues_of(structure):
        first = rows[0][0]
        if (chain := first.chain or " ") not in model:
            model.add(Chain(chain))
        flag = "W" if is_water(first.residue_name) else f"H_{first.residue_name}"
        identity = (
            flag if first.hetero else " ",
            first.residue_number,
            first.insertion_code or " ",
        )
        residue = Residue(identity, first.residue_name, "    ")
        _add(model[chain], residue, first)
        for labels, position, factor in rows:
            serial += 1
            padded = f" {labels.name:3}" if len(labels.element) < 2 else f"{labels.name:4}"
            fullname = labels.name if len(labels.name) > 3 else padded
            element = labels.element.upper() or "X"
            atom = BioAtom(
                labels.name, np.array(position), factor, 1.0, " ", fullname, serial, element
            )
            _add(residue, atom, labels)
    return whole


def _add(parent: "Entity[Any, Any]", child: Residue | BioAtom, labels: Atom) -> None:
    if child.id in parent:
        raise InputError(f"{labels} occurs twice, and Bio.PDB can hold it only once")
    parent.add(child)
