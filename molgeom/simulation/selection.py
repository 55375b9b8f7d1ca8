"""The atoms that an experiment sees."""

import re
from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import Mask
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.building import build_molecule
from molgeom.chemistry.molecule.protons import sequence_of, visible_protons, with_protons
from molgeom.core.atoms import Atoms, residue_id, residue_runs
from molgeom.core.sequence import AMINO_ACIDS
from molgeom.core.structure import Structure, require_structure
from molgeom.validation.arguments import as_choice
from molgeom.validation.errors import InputError

BOND_TO_HYDROGEN = 1.3  # Å, at most


def _backbone(atoms: Atoms) -> Mask:
    names = np.strings.replace(atoms.name, "*", "'")  # older files write C4' as C4*
    residue = residue_runs(atoms)
    chosen = np.zeros(len(atoms), dtype=bool)
    for link in chain_links().values():
        # Water has an O, and calcium is called CA, but neither has the carbon of a trace. A model
        # of a nucleic acid may have nothing but its phosphorus atoms.
        is_sign = (names == link.trace) & (atoms.element == "C")
        is_sign |= np.isin(names, link.atoms) & (atoms.element == "P")
        chosen |= np.isin(names, link.backbone) & np.isin(residue, residue[is_sign])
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
    """For one of `SELECTIONS`, or for names of atoms in capitals, with commas between them."""
    if isinstance(selection, str) and re.fullmatch(
        r"[A-Z][A-Z\d']{0,3}(, ?[A-Z][A-Z\d']{0,3})*", selection
    ):
        names = selection.replace(" ", "").split(",")
        return lambda atoms: np.isin(np.strings.replace(atoms.name, "*", "'"), names)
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
    standard = np.isin(structure.atoms.residue_name, list(AMINO_ACIDS.values()))
    if not standard.any():
        return structure
    molecule = build_molecule(sequence_of(structure[standard]))
    topology = molecule.topology
    labels = list(structure.atoms)
    index = {(residue_id(a), a.residue_name, a.name): k for k, a in enumerate(labels)}
    found = np.array(
        [index.get((residue_id(a), a.residue_name, a.name), -1) for a in topology.atoms]
    )
    known = (found >= 0) & ~topology.atoms.is_hydrogen
    coords = np.where(known[:, None], structure.coords[found], np.nan)

    # Names of hydrogens vary too much to go by, so a bare atom is one with none nearby.
    present = KDTree(structure.coords[structure.atoms.is_hydrogen])
    protons = visible_protons(topology)
    protons = protons[known[topology.carriers[protons]]]
    protons = protons[present.query(coords[topology.carriers[protons]])[0] > BOND_TO_HYDROGEN]
    coords = with_protons(molecule, coords, protons)
    protons = protons[~np.isnan(coords[protons, 0])]

    carriers = found[topology.carriers[protons]]
    residue = residue_runs(structure.atoms)
    labels += [
        labels[carrier]._replace(name=name, element="H")
        for carrier, name in zip(carriers, topology.atoms.name[protons].tolist(), strict=True)
    ]
    whole = Structure(np.vstack([structure.coords, coords[protons]]), labels)
    return whole[np.argsort(np.r_[residue, residue[carriers]], kind="stable")]
