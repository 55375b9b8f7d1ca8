"""Telling a molecule from its mirror image by the names of its atoms.

The rules are in `data/handedness.toml`.
"""

from typing import Any, NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.residues import Residues
from molgeom.chemistry.tables import read_table
from molgeom.core.atoms import Atoms
from molgeom.geometry.torsions import signed_volumes, torsions

# Atoms farther apart than this are not the bonded neighbours that their names suggest, in Å.
BOND_REACH = 3.0
# Twists decide the hand if their sum is this many standard deviations from what chance would give.
SIGNIFICANT = 1.5


class Hand(NamedTuple):
    coords: Floats  # (n, dim), with each component in its natural hand
    unknown: Ints  # the components whose names do not show their hand
    inverted: Ints  # the chiral atoms that have the other hand even so


def natural_hand(coords: Floats, atoms: Atoms | None, component: Ints) -> Hand:
    """Mirror each component whose chiral centres, or else the twist of its backbone, say so.

    Args:
        coords: (n, dim) positions in Å.
        atoms: Their labels, if there are any.
        component: (n,) the number of each atom's component, counted from 0.
    """
    count = int(component.max()) + 1
    if atoms is None or coords.shape[1] != 3:
        return Hand(coords, np.arange(count), np.empty(0, dtype=np.int64))
    residues = Residues(atoms, component)
    centres = _bonded(_centres(residues), coords)
    owner, signs = component[centres[:, 0]], np.sign(signed_volumes(*coords[centres.T]))
    # The evidence is positive for the natural hand. It is clear if over 3 in 4 centres agree.
    evidence = np.bincount(owner, signs, count).astype(float)
    known = np.abs(evidence) > np.bincount(owner, minlength=count) / 2
    for rule in read_table("handedness")["twists"]:
        if not known.all():
            first_atoms, votes = _twists(coords, residues, rule)
            total = np.bincount(component[first_atoms], votes, count)
            deviation = np.sqrt(np.bincount(component[first_atoms], votes**2, count))
            evidence = np.where(known, evidence, evidence + total)
            known |= np.abs(total) > SIGNIFICANT * deviation
    mirror = evidence < 0
    inverted = centres[np.where(mirror[owner], -signs, signs) < 0, 0]
    return Hand(_mirrored(coords, component, mirror), np.flatnonzero(~known), np.unique(inverted))


def chiral_centres(atoms: Atoms, coords: Floats | None = None) -> Ints:
    """(k, 4) rows of a centre and three neighbours, with a positive volume in the natural hand.

    With (n, 3) `coords`, centres whose atoms are too far apart to be bonded are left out.
    """
    centres = _centres(Residues(atoms, np.zeros(len(atoms), dtype=np.int64)))
    return centres if coords is None else _bonded(centres, coords)


def _mirrored(coords: Floats, component: Ints, mirror: Mask) -> Floats:
    """The chosen components, each reflected in z about its own centre."""
    middle = (np.bincount(component, coords[:, 2]) / np.bincount(component))[component]
    mirrored = coords.copy()
    mirrored[:, 2] = np.where(mirror[component], 2 * middle - coords[:, 2], coords[:, 2])
    return mirrored


def _centres(residues: Residues) -> Ints:
    table = read_table("handedness")
    found: list[Ints] = [np.empty((0, 4), dtype=np.int64)]
    for rule in table["centres"]:
        applies = ~residues.named(rule.get("except", ""))
        if "only" in rule:
            applies &= residues.named(rule["only"])
        if "unless" in rule:
            applies &= residues.atom(rule["unless"]) < 0
        # Looking up a name costs a pass over all atoms, so most rules should end here.
        if applies.any() and (residues.atom(rule["atoms"][0]) >= 0).any():
            centres = np.column_stack([residues.atom(name) for name in rule["atoms"]])
            if "mirrored" in rule:
                opposite = residues.named(table["families"][rule["mirrored"]])
                centres[opposite] = centres[opposite][:, [0, 2, 1, 3]]
            found.append(centres[applies & (centres >= 0).all(axis=1)])
    return np.concatenate(found)


def _bonded(centres: Ints, coords: Floats) -> Ints:
    return centres[_all_within(coords[centres.T[1:]] - coords[centres.T[0]], BOND_REACH)]


def _twists(coords: Floats, residues: Residues, rule: dict[str, Any]) -> tuple[Ints, Floats]:
    """The first atom of each unbroken chain of four, and its vote: from 1 for natural, to −1."""
    chains = np.array(list(map(residues.atom, rule["atoms"], rule["ahead"])))
    chains = chains[:, (chains >= 0).all(axis=0)]
    chains = chains[:, _all_within(np.diff(coords[chains], axis=0), rule["reach"])]
    return chains[0], np.sin(rule["multiple"] * np.radians(torsions(*coords[chains])))


def _all_within(vectors: Floats, reach: float) -> Mask:
    """For (3, k, 3) vectors, which of the k sets of three are all shorter than `reach`."""
    return np.asarray((np.vecdot(vectors, vectors) < reach**2).all(axis=0))
