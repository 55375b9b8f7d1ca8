"""Placing the protons that NMR sees by ideal geometry, on the heavy atoms of a structure."""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.bonding import WIDEST_CIS
from molgeom.chemistry.molecule.building import IdealMolecule
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.names.nomenclature import name_by_atoms
from molgeom.core.atoms import residue_id
from molgeom.core.sequence import Residue
from molgeom.core.structure import Structure
from molgeom.geometry.superposition import superposed
from molgeom.geometry.torsions import torsions


def sequence_of(structure: Structure) -> list[Residue]:
    """The residues of a structure, in which a chain ends wherever the coordinates show no link."""
    positions: dict[Residue, dict[str, Floats]] = {}
    for atom, position in zip(structure.atoms, structure.coords, strict=True):
        residue = Residue(*residue_id(atom), atom.residue_name)
        positions.setdefault(residue, {})[atom.name.replace("*", "'")] = position

    sequence = []
    previous: dict[str, Floats] = {}
    for residue, atoms in positions.items():
        is_linked = _are_linked(previous, atoms)
        is_cis = is_linked and _are_cis(previous, atoms)
        name = name_by_atoms(residue.name, atoms)
        sequence.append(residue._replace(name=name, starts=not is_linked, cis=is_cis))
        previous = atoms
    return sequence


def _are_cis(before: dict[str, Floats], after: dict[str, Floats]) -> bool:
    if not ({"CA", "C"} <= set(before) and {"N", "CA"} <= set(after)):
        return False
    return bool(abs(torsions(before["CA"], before["C"], after["N"], after["CA"])) < WIDEST_CIS)


def _are_linked(before: dict[str, Floats], after: dict[str, Floats]) -> bool:
    for link in chain_links().values():
        tail, head = link.atoms
        if tail in before and head in after:
            return bool(np.linalg.norm(before[tail] - after[head]) < link.longest)
    return False


def visible_protons(topology: Topology) -> Ints:
    """The protons that do not exchange quickly with water: those on carbon, amides and bases."""
    atoms = topology.atoms
    slow = atoms.element[topology.carriers] == "C"
    for link in chain_links().values():
        in_polymer = topology.in_polymer_of(link)[topology.residue]
        slow |= in_polymer & np.isin(atoms.name, link.slow_protons)
    return np.flatnonzero(atoms.is_hydrogen & slow)


def with_protons(molecule: IdealMolecule, coords: Floats, protons: Ints) -> Floats:
    """Fill in missing protons.

    Args:
        molecule: The atoms, with their ideal geometry.
        coords: (n, 3) positions in Å, which are NaN for missing atoms.
        protons: The protons to place, if they are missing.

    Returns:
        New coordinates. A proton stays missing if one of the heavy atoms that fix it is.
    """
    topology = molecule.topology
    coords = coords.copy()
    heavy_neighbours: list[list[int]] = [[] for _ in coords]
    has_hydrogen = topology.atoms.is_hydrogen[topology.bonds].any(axis=1)
    for i, j in topology.bonds[~has_hydrogen].tolist():
        heavy_neighbours[i].append(j)
        heavy_neighbours[j].append(i)

    for proton in protons[np.isnan(coords[protons, 0])]:
        carrier = topology.carriers[proton]
        frame = [carrier, *heavy_neighbours[carrier]]
        if len(frame) == 2:  # a methyl group, which a third atom sets staggered
            frame.append(next(atom for atom in heavy_neighbours[frame[1]] if atom != carrier))
        if not np.isnan(coords[frame]).any():
            # The last row is left out of the fit, and only carries the proton along.
            ideal = molecule.coords[[*frame, proton]]
            real = coords[[*frame, carrier]]
            coords[proton] = superposed(ideal, real, on=slice(-1))[-1]
    return coords
