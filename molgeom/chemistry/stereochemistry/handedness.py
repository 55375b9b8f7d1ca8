"""Telling a molecule from its mirror image by the names of its atoms.

The rules are in `data/handedness.toml`.
"""

from typing import Any, NamedTuple

import numpy as np

from molgeom.arrays import TINY, Floats, Ints, Mask
from molgeom.chemistry.library.tables import data_table
from molgeom.chemistry.names.residues import Residues
from molgeom.core.atoms import Atoms
from molgeom.geometry.neighbours import pairs_within
from molgeom.geometry.torsions import signed_volumes, torsions

# Atoms farther apart than this are not the bonded neighbours that their names suggest, in Å.
BOND_REACH = 3.0
# Twists decide the hand if their sum is this many standard deviations from what chance would give.
SIGNIFICANT_DEVIATIONS = 1.5

LONGEST_STEP = 4.3  # Å between successive Cα of a strand
LEAST_STRAND_SPAN = 6.0  # Å between alternate ones
MEAN_FACING = 4.8  # Å between facing Cα of antiparallel strands
FACING_SPREAD = 0.5  # Å from that mean, at which a vote reaches its full size
FACING_REACH = 5.7  # Å, beyond which two Cα do not face each other
LEAST_SIDEWAYS = 0.7  # the cosine between the line that joins them and the normal of a pleat


class Hand(NamedTuple):
    coords: Floats  # (n, dim), with each component in its natural hand
    unknown: Ints  # the components whose names do not show their hand
    inverted: Ints  # the chiral atoms that have the other hand even so


def natural_hand(coords: Floats, atoms: Atoms | None, component: Ints) -> Hand:
    """Mirror each component whose chiral centres, or else the shape of its backbone, say so.

    Args:
        coords: (n, dim) positions in Å.
        atoms: Their labels, if there are any.
        component: (n,) the number of each atom's component, counted from 0.
    """
    count = int(component.max()) + 1
    if atoms is None or coords.shape[1] != 3:
        return Hand(coords, np.arange(count), np.empty(0, dtype=np.int64))

    residues = Residues(atoms, component)
    centres = _bonded_centres(_named_centres(residues), coords)
    owner = component[centres[:, 0]]
    signs = np.sign(signed_volumes(*coords[centres.T]))
    # The evidence is positive for the natural hand. It is clear if over 3 in 4 centres agree.
    evidence = np.bincount(owner, signs, count).astype(float)
    known = np.abs(evidence) > np.bincount(owner, minlength=count) / 2
    for votes_of in (_backbone_votes, _trace_votes):
        if known.all():
            break
        voters, votes = votes_of(coords, residues)
        total = np.bincount(component[voters], votes, count)
        deviation = np.sqrt(np.bincount(component[voters], votes**2, count))
        evidence = np.where(known, evidence, evidence + total)
        known |= np.abs(total) > SIGNIFICANT_DEVIATIONS * deviation

    mirror = evidence < 0
    final_signs = np.where(mirror[owner], -signs, signs)
    inverted = centres[final_signs < 0, 0]
    return Hand(_mirrored(coords, component, mirror), np.flatnonzero(~known), np.unique(inverted))


def chiral_centres(atoms: Atoms, coords: Floats | None = None) -> Ints:
    """(k, 4) rows of a centre and three neighbours, with a positive volume in the natural hand.

    With (n, 3) `coords`, centres whose atoms are too far apart to be bonded are left out.
    """
    centres = _named_centres(Residues(atoms, np.zeros(len(atoms), dtype=np.int64)))
    return centres if coords is None else _bonded_centres(centres, coords)


def _mirrored(coords: Floats, component: Ints, mirror: Mask) -> Floats:
    """The chosen components, each reflected in z about its own centre."""
    middle = (np.bincount(component, coords[:, 2]) / np.bincount(component))[component]
    mirrored = coords.copy()
    mirrored[:, 2] = np.where(mirror[component], 2 * middle - coords[:, 2], coords[:, 2])
    return mirrored


def _named_centres(residues: Residues) -> Ints:
    table = data_table("handedness")
    blocks: list[Ints] = [np.empty((0, 4), dtype=np.int64)]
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
            blocks.append(centres[applies & (centres >= 0).all(axis=1)])
    return np.concatenate(blocks)


def _bonded_centres(centres: Ints, coords: Floats) -> Ints:
    bonds = coords[centres.T[1:]] - coords[centres.T[0]]
    return centres[_all_within(bonds, BOND_REACH)]


def _backbone_votes(coords: Floats, residues: Residues) -> tuple[Ints, Floats]:
    return _twist_votes(coords, residues, data_table("handedness")["twists"]["backbone"])


def _trace_votes(coords: Floats, residues: Residues) -> tuple[Ints, Floats]:
    rules = data_table("handedness")["twists"]
    polls = [_twist_votes(coords, residues, rules[name]) for name in ("trace", "beta", "beta_turn")]
    polls.append(_strand_votes(coords, residues))
    voters, votes = zip(*polls, strict=True)
    return np.concatenate(voters), np.concatenate(votes)


def _twist_votes(coords: Floats, residues: Residues, rule: dict[str, Any]) -> tuple[Ints, Floats]:
    """The first atom of each unbroken chain of four, and its vote, which is positive if natural.

    For the torsion t of the four, the vote is Σ cₖ sin kt, where the rule's `sines` are the cₖ.
    """
    members = zip(rule["atoms"], rule["ahead"], strict=True)
    chains = np.array([residues.atom(name, ahead) for name, ahead in members])
    chains = chains[:, (chains >= 0).all(axis=0)]
    chains = chains[:, _all_within(np.diff(coords[chains], axis=0), rule["reach"])]
    angles = np.outer(np.radians(torsions(*coords[chains])), 1 + np.arange(len(rule["sines"])))
    return chains[0], np.sin(angles) @ rule["sines"]


def _strand_votes(coords: Floats, residues: Residues) -> tuple[Ints, Floats]:
    """Each Cα that faces one in an antiparallel strand, and its vote. Even a flat sheet has these.

    The pleat and the direction of a strand fix the side to which an L residue turns its N–H and
    C=O. The Cα that it faces there is about 5.3 Å away, and the one on its other side only 4.3 Å.
    """
    triples = np.array([residues.atom("CA", ahead) for ahead in range(3)])
    triples = triples[:, (triples >= 0).all(axis=0)]
    steps = np.diff(coords[triples], axis=0)
    spans = np.linalg.norm(steps.sum(axis=0), axis=1)
    extended = _all_within(steps, LONGEST_STEP) & (spans > LEAST_STRAND_SPAN)
    atoms = triples[1, extended]
    first, second = steps[:, extended]

    pairs = pairs_within(coords[atoms], FACING_REACH)
    i, j = np.vstack([pairs, pairs[:, ::-1]]).T
    across = coords[atoms[j]] - coords[atoms[i]]
    directions = first + second
    normals = np.cross(first, second)[i]
    distances = np.linalg.norm(across, axis=1)
    sides = np.vecdot(normals, across) / (np.linalg.norm(normals, axis=1) * distances + TINY)
    is_facing = (np.abs(sides) > LEAST_SIDEWAYS) & (np.vecdot(directions[i], directions[j]) < 0)
    votes = np.sign(sides) * np.clip((MEAN_FACING - distances) / FACING_SPREAD, -1, 1)
    return atoms[i[is_facing]], votes[is_facing]


def _all_within(vectors: Floats, reach: float) -> Mask:
    """For (3, k, 3) vectors, which of the k sets of three are all shorter than `reach`."""
    return np.asarray((np.vecdot(vectors, vectors) < reach**2).all(axis=0))
