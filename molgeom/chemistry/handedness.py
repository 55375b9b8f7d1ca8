"""Telling a molecule from its mirror image by the names of its atoms."""

from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.residues import Residues
from molgeom.core.atoms import Atoms
from molgeom.geometry.torsions import signed_volumes, torsions

D_AMINO_ACIDS = "DAL DAR DAS DCY DGL DGN DHI DIL DLE DLY DPN DPR DSG DSN DTH DTR DTY DVA MED"
L_NUCLEOTIDES = "0A 0C 0G 0U 0DA 0DC 0DG 0DT"
D_PYRANOSES = "A2G BDP BGC BMA GAL GCS GCU GLA GLC MAN NAG NDG NGA SGN"
L_PYRANOSES = "FUC FUL IDR IDS RAM"

# Atoms farther apart than this are not the neighbours that their names suggest, in Å.
BOND_REACH = 3.0
TRACE_REACH = 5.0


class Hand(NamedTuple):
    coords: Floats
    unknown: Ints  # components
    inverted: Ints  # atoms


class Votes(NamedTuple):
    """Evidence at some atoms, from 1 for the natural hand to −1 for its mirror image."""

    atoms: Ints
    values: Floats


def natural_hand(coords: Floats, atoms: Atoms | None, component: Ints) -> Hand:
    """Mirror each component that its chiral centres, or else its backbone's twist, say to."""
    count = int(component.max()) + 1
    if atoms is None or coords.shape[1] != 3:
        return Hand(coords, np.arange(count), np.empty(0, dtype=np.int64))
    residues = Residues(atoms, component)
    quads = _centres(coords, residues)
    centres = Votes(quads[:, 0], np.sign(signed_volumes(*coords[quads.T])))
    lean = np.bincount(component[centres.atoms], centres.values, count).astype(float)
    known = np.abs(lean) > np.bincount(component[centres.atoms], minlength=count) / 2
    for twist_votes in (_phi_votes, _trace_votes):
        if not known.all():
            votes = twist_votes(coords, residues)
            total = np.bincount(component[votes.atoms], votes.values, count)
            chance = np.sqrt(np.bincount(component[votes.atoms], votes.values**2, count))
            lean = np.where(known, lean, lean + total)
            known |= np.abs(total) > 1.5 * chance
    signs = np.where(lean < 0, -1.0, 1.0)
    inverted = centres.atoms[centres.values * signs[component[centres.atoms]] < 0]
    return Hand(_mirrored(coords, component, signs), np.flatnonzero(~known), np.unique(inverted))


def _mirrored(coords: Floats, component: Ints, signs: Floats) -> Floats:
    middle = (np.bincount(component, coords[:, 2]) / np.bincount(component))[component]
    mirrored = coords.copy()
    mirrored[:, 2] = np.where(signs[component] < 0, 2 * middle - coords[:, 2], coords[:, 2])
    return mirrored


def chiral_centres(atoms: Atoms, coords: Floats) -> Ints:
    """Rows of a centre and three neighbours, which span a positive volume in the natural hand."""
    return _centres(coords, Residues(atoms, np.zeros(len(atoms), dtype=np.int64)))


def _centres(coords: Floats, residues: Residues) -> Ints:
    found: list[Ints] = [np.empty((0, 4), dtype=np.int64)]
    amino = np.where(residues.named(D_AMINO_ACIDS), -1.0, 1.0)
    ribose = np.where(residues.named(L_NUCLEOTIDES), -1.0, 1.0)
    pyranose = 1.0 * residues.named(D_PYRANOSES) - residues.named(L_PYRANOSES)
    bare = (residues.atom("CB") < 0) & ~residues.named("GLY")
    # A centre and three of its neighbours, with the sign of the volume that they span.
    for names, signs in {
        "CA N C CB": amino * ~residues.named("AIB"),
        "CA N C HA": -amino * bare,
        "CB CA CG1 CG2": 1.0 * residues.named("ILE"),
        "CB CA OG1 CG2": 1.0 * residues.named("THR"),
        "C4' C5' O4' C3'": -ribose,
        "C3' C4' C2' O3'": ribose,
        "C5 C4 O5 C6": pyranose,
    }.items():
        if signs.any() and (residues.atom(names.split()[0]) >= 0).any():
            quads = np.array([residues.atom(name) for name in names.split()])
            quads[1:3, signs < 0] = quads[2:0:-1, signs < 0]
            quads = quads[:, (quads >= 0).all(axis=0) & (signs != 0)]
            found.append(quads[:, _within(coords[quads[1:]] - coords[quads[0]], BOND_REACH)].T)
    return np.concatenate(found)


def _phi_votes(coords: Floats, residues: Residues) -> Votes:
    """L-amino acids have a negative φ nearly always."""
    chain = [residues.atom("C"), *(residues.atom(name, ahead=1) for name in ("N", "CA", "C"))]
    atoms, angles = _torsions_along(coords, np.array(chain), BOND_REACH)
    return Votes(atoms, -np.sin(angles))


def _trace_votes(coords: Floats, residues: Residues) -> Votes:
    """Four Cα in a row twist by about 50° in a helix, and by −170° to −100° in a strand."""
    chain = [residues.atom("CA", ahead) for ahead in range(4)]
    atoms, angles = _torsions_along(coords, np.array(chain), TRACE_REACH)
    return Votes(atoms, np.sin(2 * angles))


def _torsions_along(coords: Floats, quads: Ints, reach: float) -> tuple[Ints, Floats]:
    """The first atom and the torsion, in radians, of each unbroken chain of four."""
    quads = quads[:, (quads >= 0).all(axis=0)]
    quads = quads[:, _within(np.diff(coords[quads], axis=0), reach)]
    return quads[0], np.radians(torsions(*coords[quads]))


def _within(bonds: Floats, reach: float) -> Mask:
    return np.asarray((np.vecdot(bonds, bonds) < reach**2).all(axis=0))
