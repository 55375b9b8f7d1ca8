"""The distances that the names of a protein's atoms imply, roughly."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import triu

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.residues import Residues
from molgeom.core.atoms import Atoms
from molgeom.geometry.neighbours import link_matrix

# Each word is a path along bonds.
_BACKBONE = "N-CA-C-O C-OXT CA-CB"
_SIDE_CHAINS = {
    "GLY ALA": "",
    "ARG": "CB-CG-CD-NE-CZ-NH1 CZ-NH2",
    "ASN": "CB-CG-OD1 CG-ND2",
    "ASP": "CB-CG-OD1 CG-OD2",
    "CYS": "CB-SG",
    "GLN": "CB-CG-CD-OE1 CD-NE2",
    "GLU": "CB-CG-CD-OE1 CD-OE2",
    "HIS": "CB-CG-ND1-CE1-NE2-CD2-CG",
    "ILE": "CB-CG1-CD1 CB-CG2",
    "LEU": "CB-CG-CD1 CG-CD2",
    "LYS": "CB-CG-CD-CE-NZ",
    "MET": "CB-CG-SD-CE",
    "PHE TYR": "CB-CG-CD1-CE1-CZ-CE2-CD2-CG CZ-OH",
    "PRO": "CB-CG-CD-N",
    "SER": "CB-OG",
    "THR": "CB-OG1 CB-CG2",
    "TRP": "CB-CG-CD1-NE1-CE2-CD2-CG CD2-CE3-CZ3-CH2-CZ2-CE2",
    "VAL": "CB-CG1 CB-CG2",
}
# By element, half the length of a bond and of its range, in Å: one sum serves single and double.
_RADII = {
    "C": (0.74, 0.03),
    "N": (0.66, 0.04),
    "O": (0.57, 0.06),
    "S": (1.06, 0.0),
    "H": (0.33, 0.02),
}
_ANGLES, _ANGLES_AT_SULFUR = np.radians([[105.0], [125.0]]), np.radians([[96.0], [104.0]])


class Covalent(NamedTuple):
    """Bounds on bonded pairs and on those across an angle, and the atoms that these cover."""

    pairs: Ints
    lower: Floats
    upper: Floats
    known: Mask


def covalent_bounds(atoms: Atoms, coords: Floats) -> Covalent:
    """For the 20 amino acids. A bond that is far too long in `coords` is taken for a mislabel."""
    n, bonds = len(atoms), _bonds(atoms)
    bonds = bonds[np.linalg.norm(coords[bonds[:, 0]] - coords[bonds[:, 1]], axis=1) < 8.0]
    radius, slack = np.array([_RADII.get(e, _RADII["C"]) for e in atoms.element.tolist()]).T
    lengths, slacks = radius[bonds].sum(axis=1), slack[bonds].sum(axis=1)

    # Paths of two bonds are the angles; each entry carries the number of its middle atom.
    links = link_matrix(bonds, n)
    angles = triu(links * np.arange(1, n + 1) @ links, 1)
    ends, middle = np.column_stack(angles.coords), np.minimum(angles.data.astype(np.int64), n) - 1
    one, other = (radius[ends] + radius[middle, None]).T
    opening = np.where(atoms.element[middle] == "S", _ANGLES_AT_SULFUR, _ANGLES)
    near, far = np.sqrt(one**2 + other**2 - 2 * one * other * np.cos(opening))
    known = np.bincount(bonds.ravel(), minlength=n) > 0
    return Covalent(
        np.vstack([bonds, ends]), np.r_[lengths - slacks, near], np.r_[lengths + slacks, far], known
    )


def _bonds(atoms: Atoms) -> Ints:
    residues = Residues(atoms, np.zeros(len(atoms), dtype=np.int64))
    standard = residues.named(" ".join(_SIDE_CHAINS))
    carbon, nitrogen = residues.atom("C"), residues.atom("N", ahead=1)
    step = atoms.residue_number[nitrogen] - atoms.residue_number[carbon]
    peptide = standard & (atoms.chain[nitrogen] == atoms.chain[carbon]) & (step >= 0) & (step <= 1)
    found = [np.column_stack([carbon, nitrogen])[peptide]]
    hydrogens = np.unique(atoms.name[atoms.element == "H"]).tolist()
    for kinds, side_chain in _SIDE_CHAINS.items():
        paths = [word.split("-") for word in f"{_BACKBONE} {side_chain}".split()]
        named = [bond for path in paths for bond in pairwise(path)]
        carriers = {
            name[1:]: name for path in paths for name in path if name not in ("C", "O", "OXT")
        }
        for name in hydrogens:  # HG1 and HG11 sit on CG1 if there is one, and else HG1 on CG
            if (
                carrier := carriers.get(name[1:], carriers.get(name[1:-1]))
                if name[0] == "H"
                else None
            ):
                named.append((carrier, name))
        chosen = residues.named(kinds)
        found += [
            np.column_stack([residues.atom(a)[chosen], residues.atom(b)[chosen]]) for a, b in named
        ]
    bonds = np.vstack(found)
    return np.asarray(bonds[(bonds >= 0).all(axis=1)])
