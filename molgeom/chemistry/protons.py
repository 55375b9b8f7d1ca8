"""Placing the protons that NMR sees, those on carbon and on the amide, by ideal geometry."""

from itertools import pairwise

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.topology import Topology
from molgeom.core.sequence import Residue
from molgeom.core.structure import Structure
from molgeom.geometry.superposition import superposed

PEPTIDE_BOND = 2.0  # Å, at most


def sequence_of(structure: Structure) -> list[Residue]:
    """A chain ends wherever no peptide bond follows."""
    labels = list(structure.atoms)
    at = {atom[:5]: xyz for atom, xyz in zip(labels, structure.coords, strict=True)}
    places = list(dict.fromkeys(atom[:4] for atom in labels))
    far, bonded = np.full(3, np.nan), [False]
    for before, place in pairwise(places):
        gap = np.linalg.norm(at.get((*before, "C"), far) - at.get((*place, "N"), far))
        bonded.append(bool(gap < PEPTIDE_BOND))
    return [Residue(*at, starts=not joined) for at, joined in zip(places, bonded, strict=True)]


def visible_protons(topology: Topology) -> Ints:
    element, name = topology.atoms.element, topology.atoms.name
    return np.flatnonzero((element == "H") & ((element[topology.parents] == "C") | (name == "H")))


def with_protons(topology: Topology, coords: Floats, protons: Ints) -> Floats:
    """`coords` is NaN for missing atoms. A proton stays so if a heavy atom that fixes it is."""
    coords, heavy = coords.copy(), topology.atoms.element != "H"
    neighbours: list[list[int]] = [[] for _ in coords]
    for i, j in topology.bonds[heavy[topology.bonds].all(axis=1)].tolist():
        neighbours[i].append(j)
        neighbours[j].append(i)
    for proton in protons[np.isnan(coords[protons, 0])]:
        frame = [parent := topology.parents[proton], *neighbours[parent]]
        if len(frame) == 2:  # a methyl group, which is set staggered
            frame.append(next(atom for atom in neighbours[frame[1]] if atom != parent))
        if not np.isnan(coords[frame]).any():
            ideal, real = topology.coords[[*frame, proton]], coords[[*frame, parent]]
            coords[proton] = superposed(ideal, real, on=slice(-1))[-1]
    return coords
