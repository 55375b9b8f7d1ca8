"""The stereochemical quality of models, by the rules of MolProbity."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.sparse.csgraph import dijkstra

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.library.tables import data_table
from molgeom.chemistry.molecule.topology import Topology, near_in_bonds
from molgeom.chemistry.molecule.torsions import d_residues, torsion_atoms
from molgeom.chemistry.stereochemistry.torsion_statistics import (
    CELLS,
    ramachandran_classes,
    ramachandran_scores,
    rotamer_scores,
    standard_parents,
)
from molgeom.geometry.neighbours import link_matrix, pairs_within
from molgeom.geometry.torsions import torsions

# The contours: the share of well-resolved residues that lie in rarer places.
FAVOURED = 0.02
RARE_ROTAMER = 0.003
ALLOWED = {"general": 0.0005, "cis proline": 0.002}
OTHERS_ALLOWED = 0.001
OVERLAP, OVERLAP_IN_HYDROGEN_BOND = 0.4, 0.8  # Å, from which two atoms clash
LONGEST_DISULFIDE = 2.2  # Å; sulfurs that are further apart clash rather than bind


class Quality(NamedTuple):
    """The stereochemistry of some models. A share is None if no residue could be judged.

    Attributes:
        favoured: The percentage of residues in the favoured regions of the Ramachandran plot.
        outliers: The percentage outside its allowed regions.
        rotamer_outliers: The percentage of side chains in no usual rotamer. Arginine, lysine and
            proline are not judged.
        clashscore: Overlaps of 0.4 Å or more for each 1,000 atoms, with hydrogens.
    """

    favoured: float | None
    outliers: float | None
    rotamer_outliers: float | None
    clashscore: float


def quality_of(topology: Topology, models: Floats, residues: Mask) -> Quality:
    """Of (models, n, 3) coordinates, NaN where missing. Torsions count only in `residues`."""
    scores, limits = _backbone_scores(topology, models, residues)
    return Quality(
        favoured=_percentage(scores >= FAVOURED),
        outliers=_percentage(scores < limits),
        rotamer_outliers=_percentage(_side_chain_scores(topology, models, residues) < RARE_ROTAMER),
        clashscore=_clashscore(topology, models),
    )


def _percentage(flags: Mask) -> float | None:
    return 100 * float(flags.mean()) if flags.size else None


def _angles(topology: Topology, models: Floats, *names: str) -> Floats:
    """(models, residues, names) in degrees, as for L amino acids, and NaN where there is none."""
    atoms = np.stack([torsion_atoms(topology, name) for name in names], axis=1)
    angles = torsions(*(models[:, atoms[..., corner]] for corner in range(4)))
    signs = np.where(d_residues(topology), -1, 1)[:, None]
    return np.where(atoms[..., 0] >= 0, signs * angles, np.nan)


def _backbone_scores(topology: Topology, models: Floats, residues: Mask) -> tuple[Floats, Floats]:
    """For each residue of each model that can be judged: its score, and the least allowed."""
    angles = _angles(topology, models, "PHI", "PSI", "OMEGA")
    classes = np.array([ramachandran_classes(topology, np.abs(own[:, 2]) < 90) for own in angles])
    judged = residues & (classes != "") & np.isfinite(angles[..., :2]).all(axis=2)
    cells = (angles[judged, :2] + 180) * CELLS / 360 - 0.5
    classes = classes[judged]
    scores, limits = np.empty((2, len(classes)))
    for name in set(classes.tolist()):
        own = classes == name
        table = np.log(ramachandran_scores(name))
        scores[own] = np.exp(map_coordinates(table, cells[own].T, order=1, mode="grid-wrap"))
        limits[own] = ALLOWED.get(name, OTHERS_ALLOWED)
    return scores, limits


def _side_chain_scores(topology: Topology, models: Floats, residues: Mask) -> Floats:
    angles = _angles(topology, models, "CHI1", "CHI2", "CHI3")
    kinds = standard_parents(topology)
    found = [
        rotamer_scores(name, angles[:, residues & (kinds == name)].reshape(-1, 3))
        for name in sorted(set(kinds.tolist()))
    ]
    return np.concatenate(found)


def _clashscore(topology: Topology, models: Floats) -> float:
    """MolProbity rolls a probe over the atoms and turns hydrogens. This compares plain spheres."""
    element = topology.atoms.element
    hydrogen = topology.atoms.is_hydrogen
    table = data_table("radii")["van_der_waals"]
    polar = hydrogen & np.isin(element[topology.carriers], ["N", "O"])
    radii = np.where(polar, table["polar_H"], [table.get(e, np.nan) for e in element.tolist()])
    acceptor = np.isin(element, ["O", "S"]) | ((element == "N") & topology.acceptors)
    three = near_in_bonds(topology, 3)
    four = near_in_bonds(topology, 4)
    clashes = counted = 0
    for coords in models:
        atoms = np.flatnonzero(np.isfinite(coords.sum(axis=1) + radii))
        i, j = atoms[pairs_within(coords[atoms], 2 * max(table.values()) - OVERLAP)].T
        overlaps = radii[i] + radii[j] - np.linalg.norm(coords[i] - coords[j], axis=1)
        bonded = (polar[i] & acceptor[j]) | (polar[j] & acceptor[i])
        close = overlaps >= np.where(bonded, OVERLAP_IN_HYDROGEN_BOND, OVERLAP)
        if close.any():
            i = i[close]
            j = j[close]
            most = np.where(hydrogen[i] | hydrogen[j], 4, 3)
            near = np.where(most == 4, four[i, j], three[i, j]) > 0
            near |= _bonds_across_disulfides(topology, coords, i, j) <= most
            clashes += int(np.count_nonzero(~near))
        counted += len(atoms)
    return 1000 * clashes / max(counted, 1)


def _bonds_across_disulfides(topology: Topology, coords: Floats, i: Ints, j: Ints) -> Floats:
    """How many bonds join atoms i and j through a disulfide of this model, or infinity.

    Restraints may leave the partners open, and then the topology does not have the bond.
    """
    sulfurs = np.flatnonzero(topology.names == "SG")
    fewest = np.full(len(i), np.inf)
    sulfurs = sulfurs[np.isfinite(coords[sulfurs, 0])]
    bonds = link_matrix(topology.bonds, len(coords))
    for pair in sulfurs[pairs_within(coords[sulfurs], LONGEST_DISULFIDE)]:
        one, other = dijkstra(bonds, indices=pair, unweighted=True, limit=3)
        fewest = np.minimum(fewest, 1 + np.minimum(one[i] + other[j], one[j] + other[i]))
    return fewest
