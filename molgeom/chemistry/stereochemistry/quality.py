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
FAVOURED_CONTOUR = 0.02
ROTAMER_CONTOUR = 0.003
ALLOWED_CONTOURS = {"general": 0.0005, "cis proline": 0.002}
OTHER_ALLOWED_CONTOUR = 0.001

CLASH_OVERLAP = 0.4  # Å of overlap from which two atoms clash
HYDROGEN_BOND_OVERLAP = 0.8  # Å from which a polar hydrogen and an acceptor do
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
    """Judge (models, n, 3) coordinates, NaN where missing. Torsions count only in `residues`."""
    scores, limits = _backbone_scores(topology, models, residues)
    side_chain_scores = _side_chain_scores(topology, models, residues)
    return Quality(
        favoured=_percentage(scores >= FAVOURED_CONTOUR),
        outliers=_percentage(scores < limits),
        rotamer_outliers=_percentage(side_chain_scores < ROTAMER_CONTOUR),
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
    is_cis = np.abs(angles[..., 2]) < 90
    classes = np.array([ramachandran_classes(topology, cis) for cis in is_cis])
    judged = residues & (classes != "") & np.isfinite(angles[..., :2]).all(axis=2)
    cells = (angles[judged, :2] + 180) * CELLS / 360 - 0.5
    classes = classes[judged]
    scores, limits = np.empty((2, len(classes)))
    for name in set(classes.tolist()):
        in_class = classes == name
        # The map is interpolated in its logarithm.
        log_map = np.log(ramachandran_scores(name))
        log_scores = map_coordinates(log_map, cells[in_class].T, order=1, mode="grid-wrap")
        scores[in_class] = np.exp(log_scores)
        limits[in_class] = ALLOWED_CONTOURS.get(name, OTHER_ALLOWED_CONTOUR)
    return scores, limits


def _side_chain_scores(topology: Topology, models: Floats, residues: Mask) -> Floats:
    angles = _angles(topology, models, "CHI1", "CHI2", "CHI3")
    kinds = standard_parents(topology)
    scores = [
        rotamer_scores(name, angles[:, residues & (kinds == name)].reshape(-1, 3))
        for name in sorted(set(kinds.tolist()))
    ]
    return np.concatenate(scores)


def _clashscore(topology: Topology, models: Floats) -> float:
    """The clashes for each 1,000 atoms, by the overlaps of van der Waals spheres.

    MolProbity also rolls a probe over the atoms and turns hydrogens, which is not done here.
    """
    element = topology.atoms.element
    hydrogen = topology.atoms.is_hydrogen
    table = data_table("radii")["van_der_waals"]
    polar = hydrogen & np.isin(element[topology.carriers], ["N", "O"])
    radii = np.where(polar, table["polar_H"], [table.get(e, np.nan) for e in element.tolist()])
    acceptor = np.isin(element, ["O", "S"]) | ((element == "N") & topology.acceptors)
    within_three_bonds = near_in_bonds(topology, 3)
    within_four_bonds = near_in_bonds(topology, 4)
    reach = 2 * max(table.values()) - CLASH_OVERLAP

    clashes = 0
    atom_count = 0
    for coords in models:
        atoms = np.flatnonzero(np.isfinite(coords.sum(axis=1) + radii))
        atom_count += len(atoms)
        i, j = atoms[pairs_within(coords[atoms], reach)].T
        overlaps = radii[i] + radii[j] - np.linalg.norm(coords[i] - coords[j], axis=1)
        hydrogen_bond = (polar[i] & acceptor[j]) | (polar[j] & acceptor[i])
        close = overlaps >= np.where(hydrogen_bond, HYDROGEN_BOND_OVERLAP, CLASH_OVERLAP)
        if not close.any():
            continue

        # Atoms within three bonds do not clash, nor within four if one is a hydrogen.
        i = i[close]
        j = j[close]
        has_hydrogen = hydrogen[i] | hydrogen[j]
        exempt = np.where(has_hydrogen, within_four_bonds[i, j], within_three_bonds[i, j]) > 0
        exempt |= _bonds_across_disulfides(topology, coords, i, j) <= np.where(has_hydrogen, 4, 3)
        clashes += int(np.count_nonzero(~exempt))
    return 1000 * clashes / max(atom_count, 1)


def _bonds_across_disulfides(topology: Topology, coords: Floats, i: Ints, j: Ints) -> Floats:
    """How many bonds join atoms i and j through a disulfide of this model, or infinity.

    Restraints may leave the partners open, and then the topology does not have the bond.
    """
    sulfurs = np.flatnonzero(topology.names == "SG")
    sulfurs = sulfurs[np.isfinite(coords[sulfurs, 0])]
    fewest = np.full(len(i), np.inf)
    bonds = link_matrix(topology.bonds, len(coords))
    for pair in sulfurs[pairs_within(coords[sulfurs], LONGEST_DISULFIDE)]:
        one, other = dijkstra(bonds, indices=pair, unweighted=True, limit=3)
        fewest = np.minimum(fewest, 1 + np.minimum(one[i] + other[j], one[j] + other[i]))
    return fewest
