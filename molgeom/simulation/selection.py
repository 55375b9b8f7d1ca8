"""The atoms that an experiment sees."""

import re
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from molgeom.arrays import Mask
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.building import build_molecule
from molgeom.chemistry.molecule.protons import sequence_of, visible_protons, with_protons
from molgeom.core.atoms import Atom, Atoms, residue_id, residue_runs
from molgeom.core.sequence import AMINO_ACIDS
from molgeom.core.structure import Structure, require_structure
from molgeom.validation.arguments import as_choice
from molgeom.validation.errors import InputError

HYDROGEN_REACH = 1.3  # Å; an atom with a hydrogen this close to it already carries one

# Names of atoms in capitals, with commas between them, such as "N,CA,CB".
_LIST_OF_NAMES = re.compile(r"[A-Z][A-Z\d']{0,3}(, ?[A-Z][A-Z\d']{0,3})*")


def _primed_names(atoms: Atoms) -> NDArray[np.str_]:
    """The names of the atoms, with C4' where older files write C4*."""
    return np.strings.replace(atoms.name, "*", "'")


def _backbone(atoms: Atoms) -> Mask:
    names = _primed_names(atoms)
    residue = residue_runs(atoms)
    chosen = np.zeros(len(atoms), dtype=bool)
    for link in chain_links().values():
        # Water has an O, and calcium is called CA, but neither has the carbon of a trace. A model
        # of a nucleic acid may have nothing but its phosphorus atoms.
        marks_polymer = (names == link.trace) & (atoms.element == "C")
        marks_polymer |= np.isin(names, link.atoms) & (atoms.element == "P")
        chosen |= np.isin(names, link.backbone) & np.isin(residue, residue[marks_polymer])
    return chosen


SELECTIONS: dict[str, Callable[[Atoms], Mask]] = {
    "all": lambda atoms: np.ones(len(atoms), dtype=bool),
    "heavy": lambda atoms: ~atoms.is_hydrogen,
    "backbone": _backbone,
    "ca": lambda atoms: atoms.is_alpha_carbon,
    "cb": lambda atoms: np.where(
        atoms.residue_name == "GLY", atoms.is_alpha_carbon, atoms.name == "CB"
    ),
    "hydrogens": lambda atoms: atoms.is_hydrogen,
}


def selector(selection: object) -> Callable[[Atoms], Mask]:
    """The function that marks the atoms of one of the `SELECTIONS`, or of a list of names."""
    if isinstance(selection, str) and _LIST_OF_NAMES.fullmatch(selection):
        names = selection.replace(" ", "").split(",")
        return lambda atoms: np.isin(_primed_names(atoms), names)
    return SELECTIONS[as_choice(selection, "selection", SELECTIONS)]


def select_atoms(structure: Structure, selection: str) -> Structure:
    """Keep the atoms of one kind.

    Args:
        structure: The atoms to choose from.
        selection: "all", "heavy", "backbone", "ca", "cb", "hydrogens", or names such as "N,CA,CB".
            The backbone is N, CA, C and O, or in a nucleic acid the six atoms from P to O3′. With
            "cb", a glycine has its Cα.

    Returns:
        A structure of those atoms, in their order.
    """
    require_structure(structure)
    chosen = selector(selection)(structure.atoms)
    if not chosen.any():
        raise InputError(f"the selection {selection!r} leaves no atoms")
    return structure[chosen]


def add_hydrogens(structure: Structure) -> Structure:
    """Add the protons on the carbons and backbone amides of the 20 amino acids, where missing.

    Args:
        structure: Any structure. Residues of other kinds stay as they are.

    Returns:
        A structure in which the new protons have ideal geometry, and follow the other atoms of
        their residue.
    """
    require_structure(structure)
    is_amino_acid = np.isin(structure.atoms.residue_name, list(AMINO_ACIDS.values()))
    if not is_amino_acid.any():
        return structure

    # The complete molecule takes the positions of those heavy atoms that the structure has.
    molecule = build_molecule(sequence_of(structure[is_amino_acid]))
    topology = molecule.topology
    labels = list(structure.atoms)
    row_of = {_identity(atom): row for row, atom in enumerate(labels)}
    rows = np.array([row_of.get(_identity(atom), -1) for atom in topology.atoms])
    is_placed = (rows >= 0) & ~topology.atoms.is_hydrogen
    coords = np.where(is_placed[:, None], structure.coords[rows], np.nan)

    # Names of hydrogens vary too much to go by, so a bare atom is one with none nearby.
    protons = visible_protons(topology)
    protons = protons[is_placed[topology.carriers[protons]]]
    hydrogens = KDTree(structure.coords[structure.atoms.is_hydrogen])
    to_nearest_hydrogen, _ = hydrogens.query(coords[topology.carriers[protons]])
    protons = protons[to_nearest_hydrogen > HYDROGEN_REACH]
    coords = with_protons(molecule, coords, protons)
    protons = protons[~np.isnan(coords[protons, 0])]

    carriers = rows[topology.carriers[protons]]
    for carrier, name in zip(carriers, topology.atoms.name[protons].tolist(), strict=True):
        labels.append(labels[carrier]._replace(name=name, element="H"))
    whole = Structure(np.vstack([structure.coords, coords[protons]]), labels)
    residue = residue_runs(structure.atoms)
    return whole[np.argsort(np.r_[residue, residue[carriers]], kind="stable")]


def _identity(atom: Atom) -> tuple[object, ...]:
    return residue_id(atom), atom.residue_name, atom.name
