"""The atoms that an experiment sees."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import Mask
from molgeom.chemistry.protons import sequence_of, visible_protons, with_protons
from molgeom.chemistry.topology import topology_of
from molgeom.core.atoms import Atoms, residue_runs
from molgeom.core.sequence import AMINO_ACIDS
from molgeom.core.structure import Structure, require_structure
from molgeom.validation.arguments import as_choice
from molgeom.validation.errors import InputError

BOND_TO_HYDROGEN = 1.3  # Å, at most

_NUCLEIC = ["P", *(name + mark for name in ("O5", "C5", "C4", "C3", "O3") for mark in "'*")]


def _backbone(atoms: Atoms) -> Mask:
    peptide = np.isin(atoms.name, ["N", "CA", "C", "O"])
    residue = residue_runs(atoms)
    has_alpha = np.isin(residue, residue[atoms.is_alpha_carbon])  # unlike water and calcium
    return (peptide & has_alpha) | np.isin(atoms.name, _NUCLEIC)


SELECTIONS: dict[str, Callable[[Atoms], Mask]] = {
    "all": lambda atoms: np.ones(len(atoms), dtype=bool),
    "heavy": lambda atoms: ~atoms.is_hydrogen,
    "backbone": _backbone,
    "ca": lambda atoms: atoms.is_alpha_carbon,
    "hydrogens": lambda atoms: atoms.is_hydrogen,
}


def select_atoms(structure: Structure, selection: str) -> Structure:
    """The atoms of one kind: "all", "heavy", "backbone", "ca" or "hydrogens".

    The backbone is N, CA, C and O, or in a nucleic acid the six atoms from P to O3′.
    """
    require_structure(structure)
    chosen = SELECTIONS[as_choice(selection, "selection", SELECTIONS)](structure.atoms)
    if not chosen.any():
        raise InputError(f"the selection {selection!r} leaves no atoms")
    return structure[chosen]


def add_hydrogens(structure: Structure) -> Structure:
    """With the protons on the carbons and backbone amides of the 20 amino acids, where missing.

    They have ideal geometry, and follow the other atoms of their residue.
    """
    require_structure(structure)
    standard = np.isin(structure.atoms.residue_name, list(AMINO_ACIDS.values()))
    if not standard.any():
        return structure
    topology = topology_of(sequence_of(structure[standard]))
    labels = list(structure.atoms)
    index = {atom[:5]: k for k, atom in enumerate(labels)}
    found = np.array([index.get(atom[:5], -1) for atom in topology.atoms])
    known = (found >= 0) & ~topology.atoms.is_hydrogen
    coords = np.where(known[:, None], structure.coords[found], np.nan)

    # Names of hydrogens vary too much to go by, so a bare atom is one with none nearby.
    present = KDTree(structure.coords[structure.atoms.is_hydrogen])
    protons = visible_protons(topology)
    protons = protons[known[topology.parents[protons]]]
    protons = protons[present.query(coords[topology.parents[protons]])[0] > BOND_TO_HYDROGEN]
    coords = with_protons(topology, coords, protons)
    protons = protons[~np.isnan(coords[protons, 0])]

    carriers, residue = found[topology.parents[protons]], residue_runs(structure.atoms)
    labels += [
        labels[carrier]._replace(name=name, element="H")
        for carrier, name in zip(carriers, topology.atoms.name[protons].tolist(), strict=True)
    ]
    whole = Structure(np.vstack([structure.coords, coords[protons]]), labels)
    return whole[np.argsort(np.r_[residue, residue[carriers]], kind="stable")]
